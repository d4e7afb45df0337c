#include "kernel/equalizer/bin_inverses.h"
#include "kernel/math/simd.h"
#include <algorithm>

namespace gr::tlblock::kernel {

bin_inverses::bin_inverses(stream_counts counts, const planar_fft& transform)
    : d_counts(counts), d_size(transform.size()), d_stride(transform.stride()),
      d_entries(index(counts.transmitters, 0)), d_trace(d_stride)
{
}

void bin_inverses::invert(const float* responses, float ridge, float loading)
{
    const auto [receivers, streams] = d_counts;
    const auto heard = [&, apart = ptrdiff_t(streams) * d_stride](int stream) {
        return simd::spectra{responses + size_t(stream) * d_stride, apart};
    };
    std::fill(d_trace.begin(), d_trace.end(), 0.0f);
    for (int row = 0; row < streams; row++) {
        for (int column = 0; column < streams; column++)
            simd::sum_correlations(heard(row), heard(column), receivers,
                                   row == column ? 1 + loading : 1, nullptr, at(row, column),
                                   d_size);
        float* diagonal = at(row, row);
        for (int i = 0, size = d_size; i < size; i++)
            diagonal[i] += ridge;
        simd::add_scaled(d_trace.data(), 1, diagonal, d_trace.data(), d_size);
    }
    d_largest_power = simd::extremes(d_trace.data(), d_size).largest;
    // No pivot is below the ridge but by rounding; without one, the floor keeps W finite.
    for (int pivot = 0; pivot < streams; pivot++)
        eliminate(pivot, std::max(ridge, 1e-15f));
}

//! One step of Gauss and Jordan's inversion in place. A definite matrix needs no exchanges.
void bin_inverses::eliminate(int pivot, float floor)
{
    const int streams = d_counts.transmitters;
    float* scale = at(pivot, pivot);
    simd::reciprocal(scale, 0, floor, scale, d_size);
    std::fill_n(scale + d_size, d_size, 0.0f);
    for (int column = 0; column < streams; column++)
        if (column != pivot)
            simd::sum_products({scale}, {at(pivot, column)}, 1, 1, nullptr, at(pivot, column),
                               d_size);
    for (int row = 0; row < streams; row++) {
        if (row == pivot)
            continue;
        for (int column = 0; column < streams; column++)
            if (column != pivot)
                simd::sum_products({at(row, pivot)}, {at(pivot, column)}, 1, -1, at(row, column),
                                   at(row, column), d_size);
        simd::sum_products({scale}, {at(row, pivot)}, 1, -1, nullptr, at(row, pivot), d_size);
    }
}

} // namespace gr::tlblock::kernel
