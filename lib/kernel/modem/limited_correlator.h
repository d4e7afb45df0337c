#pragma once

#include "kernel/math/planar_fft.h"

namespace gr::tlblock::kernel {

/*!
 * Circular correlations of a window with some templates, after two limiters: one in time, which
 * tames impulses, and one in frequency, which tames carriers.
 *
 * Each clips magnitudes at a multiple of their median, and scales that level to 1. Gaussian noise
 * passes k medians in 2^-(k^2) of its values.
 */
class limited_correlator
{
public:
    //! `templates` are spectra of `size` bins, one after another. The medians come from every
    //! `thinning`th sample, and from the `watched` bins.
    limited_correlator(int size, const std::vector<cfloat>& templates, std::vector<int> watched,
                       int thinning, float sample_medians, float bin_medians);

    int size() const { return d_fft.size(); }

    //! Takes from 1 to `size` samples, less their mean, and pads them with zeros.
    void take(const cfloat* samples, int count);
    void correlate(int index, cfloat* out);
    //! The mean and the largest power of a correlation, in `rows` of `length` lags.
    void summarise(int index, int rows, int length, float* means, float* peaks);

private:
    void limit(float* values, const std::vector<int>& watched, size_t count, float medians);
    void convolve(int index);

    planar_fft d_fft;
    float d_sample_medians, d_bin_medians;
    std::vector<int> d_watched_samples, d_watched_bins;
    buffer<float> d_templates, d_spectrum, d_result, d_levels;
};

} // namespace gr::tlblock::kernel
