#pragma once

#include <gnuradio/tlblock/kernel/path_matrix.h>

namespace gr::tlblock::kernel {

/*!
 * How the emulator approximates a channel.
 *
 * The mains cycle is cut into cells, over each of which the taps are one polynomial. A cell is
 * filtered in segments, which either use that polynomial or, where the taps change slowly, one
 * of two degrees less: each degree saved is an inverse FFT saved.
 */
struct filter_plan {
    int fft_size; //!< 0 filters in the time domain
    int cells;    //!< equal ones, unless the model has edges
    int cell_degree;
    int segment_degree;
    int segment_length;  //!< at most, in samples
    double segment_span; //!< at most, in cycles; infinite if only the cell limits it
    double segments_per_cell = 1;
    bool is_static = false;
    //! Straight lines meet at the cells' ends, so that a cell needs only the taps at its start.
    bool shares_ends = false;

    //! The transforms that this many terms take.
    template <class T>
    static int transforms(int terms)
    {
        return is_complex<T> ? terms : (terms + 1) / 2;
    }
    //! Real terms are stored in their pairs, unless they have to be mixed first.
    template <class T>
    int terms_per_table() const
    {
        return !is_complex<T> && fft_size && cell_degree == segment_degree ? 2 : 1;
    }

    //! For each path of a cell.
    template <class T>
    int tables() const
    {
        return shares_ends ? 1 : (cell_degree + terms_per_table<T>()) / terms_per_table<T>();
    }

    //! Bytes of cell tables that are kept; beyond them, cells are computed on entry.
    static double table_budget(const path_matrix& matrix);

    //! The plan that is estimated to run fastest within a relative RMS error of `tolerance`.
    template <class T>
    static filter_plan choose(const path_matrix& matrix, double tolerance, bool needs_adjoint);
};

} // namespace gr::tlblock::kernel
