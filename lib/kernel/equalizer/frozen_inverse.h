#pragma once

#include "kernel/math/simd.h"
#include "kernel/equalizer/toeplitz_inverse.h"

namespace gr::tlblock::kernel {

/*!
 * (H0^H H0 + ridge)^-1 for the tall matrix H0 of a static channel, applied to spectra.
 *
 * That matrix is the leading corner of a circulant, whose inverse W is a division in frequency.
 * W alone would put energy after the last symbol; a small Toeplitz system gives the multipliers
 * that force those samples to zero.
 */
class frozen_inverse
{
public:
    frozen_inverse(const planar_fft& transform, int symbols);

    //! Takes the channel's spectrum. Returns false if single precision cannot resolve it.
    bool factor(const float* response, float ridge);

    //! Sets `out` to the inverse times `spectrum`. What `spectrum` holds after the last symbol
    //! is ignored, and replaced by the least that keeps rounding errors small.
    simd::weighed apply(float* spectrum, float* out);

    //! The largest factor by which the inverse scales any vector, roughly.
    float largest_weight() const { return d_largest_weight; }

    //! Whether an empty bin made `factor` raise the ridge, so that the inverse is approximate.
    bool is_floored() const { return d_is_floored; }

private:
    const planar_fft& d_fft;
    int d_symbols;
    float d_largest_weight = 0;
    bool d_is_floored = false;
    toeplitz_inverse d_corner;
    buffer<float> d_weights, d_lags, d_multipliers;
};

} // namespace gr::tlblock::kernel
