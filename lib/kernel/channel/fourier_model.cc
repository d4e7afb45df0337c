#include "kernel/math/legendre.h"
#include "kernel/require.h"
#include "kernel/math/simd.h"
#include <algorithm>
#include <limits>

namespace gr::tlblock::kernel {

namespace {

double* doubles(cdouble* values) { return reinterpret_cast<double*>(values); }
const double* doubles(const cdouble* values) { return reinterpret_cast<const double*>(values); }

class fourier_model final : public channel_model
{
public:
    fourier_model(const std::vector<cdouble>& harmonics, int memory)
    {
        require(memory >= 0 && harmonics.size() % (2 * size_t(memory) + 2) == size_t(memory) + 1,
                "harmonics must be an odd number of rows of ", memory + 1L, " taps");
        d_memory = memory;
        d_rows = harmonics.size() / width();
        d_order = d_rows / 2;
        d_harmonics.assign(harmonics.begin(), harmonics.end());
        d_stride = (width() + 3) / 4 * 4;
        d_cosines_and_sines.resize(size_t(d_rows) * d_stride + simd::padding);
        for (int m = 1; m <= d_order; m++)
            for (int l = 0; l < width(); l++) {
                const cdouble above = row(d_order + m)[l], below = row(d_order - m)[l];
                cdouble* pair = &d_cosines_and_sines[2 * (m - 1) * size_t(d_stride) + l];
                pair[0] = above + below;
                pair[d_stride] = cdouble(0, 1) * (above - below);
            }

        double asymmetry = 0;
        for (int r = 0; r < d_rows; r++)
            for (int l = 0; l < width(); l++) {
                d_power += std::norm(row(r)[l]);
                asymmetry += std::norm(row(r)[l] - std::conj(row(d_rows - 1 - r)[l]));
            }
        require(std::isfinite(d_power), "harmonics must be finite");
        d_is_real = asymmetry <= 1e-12 * d_power;
        if (d_power > 0 && d_order > 0)
            d_order <= 128 ? measure_roughness() : bound_roughness();
    }

    void taps(double phase, cdouble* out) const override { fit(phase, 0, 0, out); }

    double span(int degree, double tolerance) const override
    {
        if (d_roughness[degree] == 0)
            return std::numeric_limits<double>::infinity();
        // Over a half-length w the RMS error is |h^(d+1)| w^(d+1) / ((2d+1)!! sqrt(2d+3)).
        double divisor = std::sqrt(2 * degree + 3.0);
        for (int odd = 3; odd <= 2 * degree + 1; odd += 2)
            divisor *= odd;
        return 2 * std::pow(tolerance * divisor / d_roughness[degree], 1.0 / (degree + 1)) / two_pi;
    }

    void fit(double start, double length, int degree, cdouble* out) const override
    {
        const auto& rule = legendre::gauss(degree);
        cdouble turn[legendre::max_terms], phasor[legendre::max_terms];
        for (int n = 0; n <= degree; n++) {
            turn[n] = std::polar(1.0, two_pi * (start + length * (rule.nodes[n] + 1) / 2));
            phasor[n] = turn[n];
        }
        std::fill_n(out, (degree + 1) * width(), 0.0);
        std::copy_n(row(d_order), width(), out);

        // Harmonics go in batches, so that their weights fit on the stack, and taps in strips, so
        // that each degree finds them in the first cache.
        constexpr int batch = 48, strip = 16;
        cdouble weights[legendre::max_terms][batch];
        for (int first = 0; first < d_order; first += batch) {
            const int count = std::min(batch, d_order - first);
            for (int i = 0; i < count; i++) {
                for (int p = 0; p <= degree; p++) {
                    cdouble weight = 0;
                    for (int n = 0; n <= degree; n++)
                        weight += rule.weights[p][n] * phasor[n];
                    weights[p][i] = weight;
                }
                for (int n = 0; n <= degree; n++)
                    phasor[n] *= turn[n];
            }
            const cdouble* rows = &d_cosines_and_sines[2 * first * size_t(d_stride)];
            for (int l = 0; l < width(); l += strip)
                for (int p = 0; p <= degree; p++)
                    simd::add_rows(doubles(rows + l), 2 * d_stride, doubles(weights[p]), 2 * count,
                                   doubles(out + p * width() + l),
                                   2 * std::min(strip, width() - l));
        }
    }

private:
    int width() const { return d_memory + 1; }
    const cdouble* row(int r) const { return d_harmonics.data() + size_t(r) * width(); }

    //! The worst phase counts, not the average: harmonics add up at a cusp. The squared size of
    //! each derivative is a Fourier series whose terms follow from the harmonics' inner products.
    void measure_roughness()
    {
        constexpr int derivatives = legendre::max_terms + 1;
        std::vector<std::array<cdouble, derivatives>> series(d_rows);
        for (int r = 0; r < d_rows; r++)
            for (int s = 0; s <= r; s++) {
                cdouble term = simd::inner_product(row(s), row(r), width()) * (r == s ? 1.0 : 2.0);
                for (auto& sum : series[r - s]) {
                    sum += term;
                    term *= double(r - d_order) * (s - d_order);
                }
            }
        const int points = 4 * d_rows;
        for (int point = 0; point < points; point++) {
            const cdouble turn = std::polar(1.0, two_pi * point / points);
            cdouble phasor = 1;
            std::array<double, derivatives> energy{};
            for (const auto& terms : series) {
                for (int q = 0; q < derivatives; q++)
                    energy[q] += (terms[q] * phasor).real();
                phasor *= turn;
            }
            const double local_power = std::max(energy[0], d_power / 100);
            for (int d = 0; d <= max_degree; d++)
                d_roughness[d] =
                    std::max(d_roughness[d], std::sqrt(std::max(energy[d + 1], 0.0) / local_power));
        }
    }

    //! For many harmonics, a bound that assumes they all add up.
    void bound_roughness()
    {
        for (int r = 0; r < d_rows; r++) {
            double size = std::sqrt(simd::inner_product(row(r), row(r), width()).real() / d_power);
            for (double& roughness : d_roughness)
                roughness += size *= std::abs(r - d_order);
        }
    }

    //! The stride keeps the rows of cosines and sines on whole cache lines.
    int d_rows, d_order, d_stride;
    buffer<cdouble> d_harmonics;
    //! The rows for cos and sin of each m > 0. Their weights are real, which halves the work.
    buffer<cdouble> d_cosines_and_sines;
    //! [d] is the largest relative size of derivative d+1, per radian of mains phase.
    legendre::row d_roughness{};
};

} // namespace

channel_model::sptr channel_model::fourier(const std::vector<cdouble>& harmonics, int memory)
{
    return std::make_shared<fourier_model>(harmonics, memory);
}

} // namespace gr::tlblock::kernel
