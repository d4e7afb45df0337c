#pragma once

#include <gnuradio/tlblock/kernel/mains_clock.h>
#include <algorithm>
#include <vector>

namespace gr::tlblock::kernel {

//! The part of the mains cycle that holds some phase.
struct phase_cell {
    int index;
    double start, length;
    //! Cycles from `start` to that phase.
    double offset;

    //! A phase this close below an edge counts as on it, so that rounding cannot move a sample
    //! that falls exactly there. The Python model does the same.
    static constexpr double nudge = 1e-12;

    static phase_cell equal(int cells, int index, double share = 0)
    {
        return {index, double(index) / cells, 1.0 / cells, share / cells};
    }

    static phase_cell among_equal(int cells, double phase)
    {
        const double scaled = wrap_phase(phase + nudge) * cells;
        const int index = std::min(int(scaled), cells - 1);
        return equal(cells, index, scaled - index);
    }

    static phase_cell between(const std::vector<double>& edges, double phase)
    {
        double at = wrap_phase(phase + nudge);
        if (at < edges.front())
            at += 1;
        const size_t next = std::upper_bound(edges.begin(), edges.end(), at) - edges.begin();
        const double start = edges[next - 1];
        const double end = next < edges.size() ? edges[next] : edges.front() + 1;
        return {int(next - 1), start, end - start, at - start};
    }

    //! Samples, from the one at that phase, that lie in the cell: from 1 to `limit`.
    int samples_left(double step, int limit) const
    {
        return int(std::clamp(std::ceil((length - offset) / step), 1.0, double(limit)));
    }
};

} // namespace gr::tlblock::kernel
