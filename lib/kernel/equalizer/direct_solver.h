#pragma once

#include <gnuradio/tlblock/kernel/tall_solver.h>

namespace gr::tlblock::kernel {

/*!
 * The tall solve by banded LDL^H factorisation of the normal equations, in double precision.
 * It costs about memory^2 operations a symbol and copes with any variation.
 *
 * Several streams are interleaved, symbol by symbol, which keeps the matrix banded. The model is
 * then a `stacked_channel`'s, and `received` and `symbols` are interleaved too.
 */
template <class T>
class direct_solver
{
public:
    //! `whitener` may be null, and must outlive this. It and feedback are for one pair.
    direct_solver(int symbols, int memory, const noise_whitener* whitener,
                  stream_counts counts = {});

    //! Rough nanoseconds per block.
    double cost() const;

    //! Returns false if the channel vanished; the symbols are then still the best guess.
    bool solve(const channel_model& model, double noise_variance, double phase, double step,
               const T* received, T* symbols, const constellation* feedback, float* variances);

private:
    using W = wide<T>;

    void fill_matrix(const channel_model& model, double phase, double step);
    //! Filters the rows of H and the received samples alike, which widens the band.
    void whiten(double phase, double step);
    //! Adds row n of H^H H, from the diagonal on, to `out`.
    void add_normal_row(int n, W* out);
    //! Returns the smallest pivot, less the ridge.
    double factor(double ridge);
    //! Adds (H^H H + ridge)^-1 (H^H residual - noise_variance solution) to the solution.
    void improve(double noise_variance);
    //! The first half of that, up to the division by the pivots.
    void substitute_forwards(double noise_variance);
    void decide_backwards(double ridge, constellation sent, T* symbols, float* variances);
    //! Removes what the ridge and the squared condition number cost a solve without noise.
    //! Returns false if some of it remains.
    bool refine(double noise_variance);

    //! Where row k of H starts in the arrays that have `d_memory` spare entries in front.
    int row_start(int k) const { return (k / d_counts.receivers + 1) * d_counts.transmitters - 1; }
    //! The `d_memory` + 1 entries of row k of H that lie in the band, followed by zeros.
    W* matrix_row(int k) { return &d_matrix[size_t(k) * d_stride]; }
    //! Column n of the unit lower factor, conjugated, from the diagonal down, followed by zeros.
    W* factor_column(int n) { return &d_factor[size_t(n) * d_stride]; }

    const noise_whitener* d_whitener;
    stream_counts d_counts;
    //! `d_memory` is the band's: the channel's and the whitener's together. It, `d_symbols` and
    //! `d_rows` count all the streams, and `d_samples` is what one receiver hears.
    int d_symbols, d_samples, d_channel_memory, d_memory, d_rows, d_stride;
    double d_weakest_column = 0, d_strongest_column = 0;
    buffer<W> d_matrix, d_factor, d_weights, d_received, d_residual, d_solution, d_update,
        d_polynomial;
    buffer<double> d_pivots;
    buffer<cdouble> d_fit;
};

} // namespace gr::tlblock::kernel
