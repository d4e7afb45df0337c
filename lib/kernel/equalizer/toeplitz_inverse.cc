#include "kernel/equalizer/toeplitz_inverse.h"
#include "kernel/math/simd.h"
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/equalizer/toeplitz_inverse.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

constexpr hn::ScalableTag<double> dd;
constexpr int double_lanes = hn::MaxLanes(dd);

//! Returns the prediction error. The backward predictor is the forward one, reversed and
//! conjugated; it grows to the left from `last`.
double levinson(const double* lags, double* forward, double* last, int size, ptrdiff_t plane)
{
    forward[0] = last[0] = 1;
    double error = lags[0];
    cdouble missed(lags[1], lags[1 + plane]);
    for (int n = 1; n < size && error > 0; n++) {
        const cdouble reflection = missed * (-1 / error);
        error *= 1 - std::norm(reflection);
        const auto turn = broadcast(reflection, dd);
        double* backward = last - n;
        auto sum = zero(dd);
        for (int i = 0; i <= n; i += double_lanes) {
            const auto ahead = load(forward + i, plane, dd), behind = load(backward + i, plane, dd);
            const auto longer = conj_mul_add(turn, ahead, behind);
            store(mul_add(turn, behind, ahead), forward + i, plane);
            store(longer, backward + i, plane);
            sum = conj_mul_add(longer, load(lags + i + 1, plane, dd), sum);
        }
        missed = {sum_lanes(dd, sum.re), sum_lanes(dd, sum.im)};
    }
    return error;
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace simd {
HWY_EXPORT(levinson);
auto chosen_levinson() { return HWY_DYNAMIC_DISPATCH(levinson); }
} // namespace simd

namespace {
//! The widest vector, which the recursion may overrun by.
constexpr int margin = 8;
enum { a_spectrum, b_spectrum, matrix_spectrum, first, second, solution, residual, array_count };
} // namespace

toeplitz_inverse::toeplitz_inverse(int size)
    : d_size(size), d_plane((size / margin + 2) * margin), d_fft(planar_fft::size_from(2 * size)),
      d_recursion(6 * d_plane), d_arrays(size_t(array_count) * d_fft.stride())
{
}

void toeplitz_inverse::truncate(float* signal) const
{
    for (float* plane : {signal, signal + d_fft.size()})
        std::fill(plane + d_size, plane + d_fft.size(), 0.0f);
}

void toeplitz_inverse::transform(const double* samples, double gain, float* spectrum) const
{
    for (int part = 0; part < 2; part++, samples += d_plane)
        std::transform(samples, samples + d_size, spectrum + part * d_fft.size(),
                       [=](double value) { return gain * value; });
    truncate(spectrum);
    d_fft.forward(spectrum, spectrum);
}

bool toeplitz_inverse::factor(const float* column, int plane, double tolerance)
{
    if (d_size == 0)
        return true;
    std::fill(d_recursion.begin(), d_recursion.end(), 0.0);
    double *lags = d_recursion.data(), *a = lags + 2 * d_plane, *b = a + 2 * d_plane;
    std::copy_n(column, d_size, lags);
    std::copy_n(column + plane, d_size, lags + d_plane);
    const double error = simd::chosen_levinson()(lags, a, b + d_size, d_size, d_plane);
    if (!(error > 0))
        return false;
    // Each of the two products in a term brings in an inverse transform's factor.
    const double gain = 1 / (std::sqrt(error) * d_fft.size());
    transform(a, gain, array(a_spectrum));
    transform(b, gain, array(b_spectrum));
    // The two terms cancel, which leaves a residual of about 1e-7 times the diagonal over e.
    // Solving for the residual too brings that down to rounding.
    d_refines = 1e-7 * lags[0] > tolerance * error;
    if (d_refines) {
        // The negative lags are the conjugates, so the spectrum is twice this one's real part.
        lags[0] /= 2;
        transform(lags, 2.0 / d_fft.size(), array(matrix_spectrum));
        std::fill_n(array(matrix_spectrum) + d_fft.size(), d_fft.size(), 0.0f);
    }
    return true;
}

void toeplitz_inverse::apply(float* signal)
{
    const int size = d_fft.size();
    truncate(signal);
    d_fft.forward(signal, signal);
    for (int term = 0; term < 2; term++) {
        float* half = array(first + term);
        simd::sum_correlations({array(a_spectrum + term)}, {signal}, 1, term ? -1 : 1, nullptr,
                               half, size);
        d_fft.inverse(half, half);
        truncate(half);
        d_fft.forward(half, half);
    }
    simd::sum_products({array(a_spectrum), d_fft.stride()}, {array(first), d_fft.stride()}, 2, 1,
                       nullptr, signal, size);
    d_fft.inverse(signal, signal);
}

void toeplitz_inverse::solve(const float* values, float* out, int plane)
{
    const int size = d_fft.size();
    float *x = array(solution), *missing = array(residual);
    for (int part = 0; part < 2; part++)
        std::copy_n(values + part * plane, d_size, x + part * size);
    apply(x);
    if (d_refines) {
        truncate(x);
        d_fft.forward(x, missing);
        d_fft.convolve(missing, array(matrix_spectrum), missing);
        for (int part = 0; part < 2; part++)
            for (int i = 0; i < d_size; i++)
                missing[part * size + i] = values[part * plane + i] - missing[part * size + i];
        apply(missing);
        simd::add_scaled(x, 1, missing, x, d_fft.floats());
    }
    for (int part = 0; part < 2; part++)
        std::copy_n(x + part * size, d_size, out + part * plane);
}

} // namespace gr::tlblock::kernel
#endif
