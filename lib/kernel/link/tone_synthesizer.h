#pragma once

#include "kernel/math/fft.h"
#include <vector>

namespace gr::tlblock::kernel {

//! Blocks from their cells: sample n is window[n] Σ cell[k] exp(j2π tones[k] n / size).
//! Threads may share it.
class tone_synthesizer
{
public:
    //! The window has `size` samples or more.
    tone_synthesizer(int size, const std::vector<int>& tones, const std::vector<float>& window);

    int tones() const { return d_tones; }
    int samples() const { return d_window.size() / 2; }

    //! Each block's `samples()` are followed by `zeros`.
    void synthesize(const cfloat* cells, int blocks, int zeros, cfloat* out) const;

private:
    //! Tones in neighbouring bins.
    struct band {
        int bin, count;
    };

    fft<cfloat> d_fft;
    int d_tones;
    std::vector<band> d_bands;
    //! Each value twice.
    std::vector<float> d_window;
};

} // namespace gr::tlblock::kernel
