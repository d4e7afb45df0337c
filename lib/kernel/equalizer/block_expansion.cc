#include "kernel/equalizer/block_expansion.h"
#include "kernel/channel/phase_cells.h"
#include "kernel/math/simd.h"
#include <numeric>
#include <utility>

namespace gr::tlblock::kernel {

block_expansion::block_expansion(const planar_fft& transform, int rows, int memory, int paths)
    : d_fft(transform), d_rows(rows), d_paths(paths), d_path_width(memory + 1),
      d_width(paths * d_path_width), d_taps(legendre::max_terms * d_width + simd::padding),
      d_padded_taps(transform.stride()),
      d_responses(legendre::max_terms * paths * transform.stride()),
      d_weights(legendre::max_terms * transform.stride())
{
}

bool block_expansion::expand(const channel_model& model, double phase, double step,
                             double tolerance)
{
    const bool accurate = model.edges().empty() ? fit_polynomial(model, phase, step, tolerance)
                                                : fit_steps(model, phase, step);
    d_scale = 1 / std::sqrt(model.power());
    d_transformed = 0;
    for (int p = 0; p < d_terms; p++) {
        const cdouble* taps = &d_taps[p * d_width];
        d_powers[p] =
            simd::inner_product(taps, taps, d_width).real() * d_weight_powers[p] / model.power();
    }
    return accurate;
}

void block_expansion::transform(int terms)
{
    for (size_t row = d_transformed * d_paths; row < size_t(terms) * d_paths; row++) {
        for (int l = 0; l < d_path_width; l++)
            d_fft.put(cfloat(d_scale * d_taps[row * d_path_width + l]), &d_padded_taps[l]);
        d_fft.forward(d_padded_taps.data(), &d_responses[row * d_fft.stride()]);
    }
    d_transformed = std::max(d_transformed, terms);
}

bool block_expansion::fit_polynomial(const channel_model& model, double phase, double step,
                                     double tolerance)
{
    const int degree = legendre::lowest_degree(model, d_rows * step, tolerance);
    d_terms = degree + 1;
    model.fit(phase - step / 2, d_rows * step, degree, d_taps.data());

    if (!std::exchange(d_weights_are_polynomials, true))
        for (int i = 0; i < d_rows; i++) {
            const legendre::row values = legendre::values((2 * i + 1.0) / d_rows - 1);
            for (int p = 1; p < legendre::max_terms; p++)
                d_weights[p * d_fft.stride() + i] = values[p];
        }
    for (int p = 0; p < d_terms; p++)
        d_weight_powers[p] = 1.0 / (2 * p + 1);
    return model.span(degree, tolerance) >= d_rows * step;
}

bool block_expansion::fit_steps(const channel_model& model, double phase, double step)
{
    d_weights_are_polynomials = false;
    d_weight_powers[0] = 1;
    d_terms = 0;
    int first = 0;
    for (; first < d_rows && d_terms < legendre::max_terms; d_terms++) {
        const double start = phase + first * step;
        model.taps(start, &d_taps[d_terms * d_width]);
        if (d_terms > 0) {
            // A step at `first`, less its mean.
            const float share = 1 - float(first) / d_rows;
            float* weights = &d_weights[d_terms * d_fft.stride()];
            weights = std::fill_n(weights, first, -share);
            std::fill_n(weights, d_rows - first, 1 - share);
            d_weight_powers[d_terms] = share * (1 - share);
        }
        first += phase_cell::between(model.edges(), start).samples_left(step, d_rows - first);
    }
    for (int p = d_terms - 1; p > 0; p--)
        for (int l = 0; l < d_width; l++)
            d_taps[p * d_width + l] -= d_taps[(p - 1) * d_width + l];
    for (int p = 1; p < d_terms; p++)
        for (int l = 0; l < d_width; l++)
            d_taps[l] -= double(d_weights[p * d_fft.stride()]) * d_taps[p * d_width + l];
    return first == d_rows;
}

double block_expansion::power_from(int first) const
{
    return std::accumulate(d_powers.begin() + std::min(first, d_terms), d_powers.begin() + d_terms,
                           0.0);
}

double block_expansion::energy(int p, int path) const
{
    const cdouble* taps = &d_taps[p * d_width + path * d_path_width];
    return simd::inner_product(taps, taps, d_path_width).real();
}

double block_expansion::steepness() const
{
    double energy = 1e-300, first = 0, second = 0;
    for (int l = 0; l < d_width; l++) {
        const double own = std::norm(d_taps[l]);
        energy += own;
        first += own * l;
        second += own * l * l;
    }
    return std::sqrt(std::max(second / energy - std::pow(first / energy, 2), 1e-3) * d_powers[0]);
}

} // namespace gr::tlblock::kernel
