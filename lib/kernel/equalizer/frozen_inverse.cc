#include "kernel/equalizer/frozen_inverse.h"

namespace gr::tlblock::kernel {

namespace {
//! Smallest power gain, relative to the largest, that is inverted as it is. Rounding is 1e-7
//! of the largest, so the weakest bin is then still known to 1 %.
constexpr float dynamic_range = 1e-5f;
//! What the corner leaves in the trailing zeros acts like an error in the input. Magnified by the
//! solve, it should stay below this: a third of what `iterative_solver` accepts at its end.
constexpr double leak_tolerance = 1e-4;
} // namespace

frozen_inverse::frozen_inverse(const planar_fft& transform, int symbols)
    : d_fft(transform), d_symbols(symbols), d_corner(transform.size() - symbols),
      d_weights(transform.stride()), d_lags(transform.stride()), d_multipliers(transform.stride())
{
}

bool frozen_inverse::factor(const float* response, float ridge)
{
    const int size = d_fft.size();
    float* weights = d_weights.data();
    simd::squared_gains(response, weights, size);
    const auto gains = simd::extremes(weights, size);
    // One empty bin does no harm, since the trailing zeros fill it in. A band of them does.
    const float floor = dynamic_range * gains.largest;
    if (!(gains.smallest + ridge > 2 * floor || d_fft.weakest_pair(weights) + ridge > 2 * floor))
        return false;
    d_is_floored = gains.smallest + ridge < floor;
    ridge = std::max(ridge, floor - gains.smallest);
    d_largest_weight = 1 / (gains.smallest + ridge);
    simd::reciprocal(weights, ridge, 0, weights, size);
    d_fft.inverse(weights, d_lags.data());
    return d_corner.factor(d_lags.data(), size, leak_tolerance / std::sqrt(d_largest_weight));
}

simd::weighed frozen_inverse::apply(float* spectrum, float* out)
{
    const int size = d_fft.size();
    d_fft.convolve(spectrum, d_weights.data(), out);
    d_corner.solve(out + d_symbols, d_multipliers.data() + d_symbols, size);
    d_fft.forward(d_multipliers.data(), out);
    return simd::subtract_and_weigh(spectrum, out, d_weights.data(), out, size);
}

} // namespace gr::tlblock::kernel
