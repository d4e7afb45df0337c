#pragma once

#include "kernel/math/planar_fft.h"
#include "kernel/emulator/filter_plan.h"
#include "kernel/math/legendre.h"
#include "kernel/channel/phase_cells.h"
#include <optional>

namespace gr::tlblock::kernel {

/*!
 * Filters one segment of a stream with taps that are a polynomial in time:
 * y[n] = sum_p u(n)^p (g_p * x)[n]. By overlap-save that is one forward FFT and one inverse
 * for each term, whatever the number of harmonics. Through a matrix, paths are summed as spectra:
 * one forward FFT for each transmitter, and the inverses for each receiver.
 *
 * Real terms go two to a transform, as the real and imaginary parts of g_p + j g_(p+1).
 */
template <class T>
class segment_filter
{
public:
    segment_filter(const path_matrix& matrix, double tolerance, bool needs_adjoint = false);

    const path_matrix& matrix() const { return d_matrix; }
    const filter_plan& plan() const { return d_plan; }

    //! Starts a segment at `phase` and returns its length in samples.
    int begin(double phase, double step);

    //! The last `memory` samples of a history and the fewer that follow it, until the next call.
    const T* joined(const buffer<T>& history, const T* later, int count)
    {
        const auto end =
            std::copy(history.end() - (d_memory - count), history.end(), d_past.data());
        std::copy_n(later, count, end);
        return d_past.data();
    }

    //! Takes a transmitter's `count` new samples, and the `memory` that came before them.
    //! From `fresh` on, `readable` samples may be read.
    void take(int transmitter, const T* past, const T* fresh, int count, size_t readable);

    //! Computes this receiver's outputs `offset` to `offset + count` of the segment, once every
    //! transmitter's samples are taken.
    void filter(int receiver, int offset, int count, T* out);

    //! Adds the adjoint's response to the segment's first `count` outputs to the
    //! `memory + count` samples of `sum`. Needs one path, and `needs_adjoint`.
    void add_adjoint(const T* outputs, int count, T* sum);

private:
    bool mixes() const { return d_plan.segment_degree < d_plan.cell_degree; }
    void filter_spectra(ptrdiff_t first_path);
    void load_cell(const phase_cell& cell);
    float* slot_of(int cell) const;
    const float* filled_slot(const phase_cell& cell);
    void fill_table(const channel_model& path, const phase_cell& cell, float* table);
    void reduce_degree(double center, double half_length);

    path_matrix d_matrix;
    filter_plan d_plan;
    std::optional<planar_fft> d_fft;
    int d_memory, d_stride, d_table_stride;
    //! Terms that share a table, and the tables of a cell: for each path, and in all.
    int d_terms_per_table, d_path_tables, d_cell_tables;

    //! Spectra (or taps) of each cell's polynomial, computed when the cell is first entered.
    //! They are ordered by cell, receiver, transmitter and term.
    std::unique_ptr<float[], void (*)(void*)> d_tables;
    std::vector<int> d_cell_in_slot;
    //! This cell's, the next one's if they share their ends, and the next that will be needed.
    const float *d_table = nullptr, *d_end_table = nullptr, *d_upcoming_table = nullptr;
    int d_fetched = 0, d_fetched_at_once;

    //! The cell's time, in [-1, 1], at the segment's first sample and per sample.
    double d_cell_start = 0, d_cell_slope = 0;
    //! The same for the variable of the polynomial that is applied.
    double d_start = 0, d_slope = 0;
    std::array<float, legendre::max_terms * legendre::max_terms> d_mix{};

    buffer<cdouble> d_fit;
    buffer<T> d_past;
    //! The spectrum (or samples) of each transmitter's window.
    buffer<float> d_inputs;
    buffer<float> d_index, d_window, d_terms;
};

} // namespace gr::tlblock::kernel
