#pragma once

#include "kernel/math/planar_fft.h"
#include <gnuradio/tlblock/kernel/tall_solver.h>

namespace gr::tlblock::kernel {

//! W(f) = (H(f)^H H(f) + ridge)^-1 in every bin of a matrix of spectra.
class bin_inverses
{
public:
    bin_inverses(stream_counts counts, const planar_fft& transform);

    //! `responses` is indexed by receiver and transmitter. The diagonal also grows by the share
    //! `loading` of itself.
    void invert(const float* responses, float ridge, float loading = 0);

    const float* entry(int row, int column) const { return &d_entries[index(row, column)]; }
    //! The largest trace of H^H H + ridge in any bin.
    float largest_power() const { return d_largest_power; }

private:
    size_t index(int row, int column) const
    {
        return size_t(row * d_counts.transmitters + column) * d_stride;
    }
    float* at(int row, int column) { return &d_entries[index(row, column)]; }
    void eliminate(int pivot, float floor);

    stream_counts d_counts;
    int d_size, d_stride;
    float d_largest_power = 0;
    buffer<float> d_entries, d_trace;
};

} // namespace gr::tlblock::kernel
