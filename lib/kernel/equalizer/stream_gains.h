#pragma once

#include "kernel/equalizer/bin_inverses.h"
#include <algorithm>

namespace gr::tlblock::kernel {

//! The share of its own symbols that the MMSE solve leaves in each stream: the mean over
//! frequency of 1 - ridge W(f) on the diagonal, for the channel at one phase.
class stream_gains
{
public:
    stream_gains(stream_counts counts, int memory)
        : d_counts(counts), d_width(memory + 1), d_fft(planar_fft::size_from(8 * d_width)),
          d_weights(counts, d_fft), d_taps(counts.paths() * d_width), d_padded(d_fft.floats()),
          d_responses(size_t(counts.paths()) * d_fft.stride())
    {
    }

    void look_at(const channel_model& model, double phase, double noise_variance)
    {
        model.taps(phase, d_taps.data());
        const double scale = 1 / std::sqrt(model.power());
        for (size_t path = 0; path < size_t(d_counts.paths()); path++) {
            for (int l = 0; l < d_width; l++)
                d_fft.put(cfloat(scale * d_taps[path * d_width + l]), &d_padded[l]);
            d_fft.forward(d_padded.data(), &d_responses[path * d_fft.stride()]);
        }
        d_ridge = std::min(noise_variance / model.power(), 1e12);
        d_weights.invert(d_responses.data(), d_ridge, loading);
    }

    float gain(int stream) const
    {
        const float* weights = d_weights.entry(stream, stream);
        double sum = 0;
        for (int f = 0; f < d_fft.size(); f++)
            sum += weights[f];
        return std::max(smallest_gain, 1 - d_ridge * sum / d_fft.size());
    }

private:
    //! A few roundings of single precision, which keeps a singular bin's pivots positive.
    static constexpr float loading = 5e-7f;
    //! Keeps an unseen stream from being amplified without bound.
    static constexpr double smallest_gain = 1e-3;

    stream_counts d_counts;
    int d_width;
    planar_fft d_fft;
    bin_inverses d_weights;
    double d_ridge = 0;
    buffer<cdouble> d_taps;
    buffer<float> d_padded, d_responses;
};

} // namespace gr::tlblock::kernel
