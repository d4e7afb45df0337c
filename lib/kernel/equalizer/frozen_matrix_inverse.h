#pragma once

#include "kernel/equalizer/bin_inverses.h"
#include "kernel/equalizer/block_toeplitz_inverse.h"

namespace gr::tlblock::kernel {

//! `frozen_inverse` for several streams: W is a matrix in each bin, and the system that keeps
//! the trailing zeros is block Toeplitz. Each argument has a spectrum for each stream.
template <class T>
class frozen_matrix_inverse
{
public:
    frozen_matrix_inverse(const planar_fft& transform, int symbols, stream_counts counts);

    //! Takes each path's spectrum. Returns false if single precision cannot resolve them.
    bool factor(const float* responses, float ridge);
    //! Sets `out` to the inverse times `spectra`, which change only after the last symbol.
    void apply(float* spectra, float* out);

    const bin_inverses& weights() const { return d_weights; }
    //! At least the largest factor by which the inverse scales any vector.
    float largest_weight() const { return d_largest_weight; }
    //! Above 1 if an empty bin made `factor` raise the ridge: how much too small a result may be.
    float understatement() const { return d_understatement; }

private:
    //! Returns whether single precision resolves every bin. Leaves 1 / trace(W) in `d_spectrum`.
    bool invert_bins(const float* responses, float ridge);
    void weigh(const float* spectra, int stream, float* out) const;

    const planar_fft& d_fft;
    int d_symbols, d_streams, d_zeros;
    float d_largest_weight = 0, d_understatement = 1;
    bin_inverses d_weights;
    block_toeplitz_inverse<wide<T>> d_corner;
    buffer<wide<T>> d_lags, d_tails;
    buffer<float> d_spectrum, d_samples, d_multipliers;
};

} // namespace gr::tlblock::kernel
