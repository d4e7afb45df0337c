#pragma once

#include "kernel/equalizer/block_expansion.h"
#include "kernel/equalizer/frozen_matrix_inverse.h"

namespace gr::tlblock::kernel {

/*!
 * The tall solve for several streams, by conjugate gradients on spectra, preconditioned by the
 * block's mean channel.
 *
 * `iterative_solver` judges its error by how a scalar response passes through zero, which has no
 * counterpart here. This bounds the error, and confirms it with a residual computed afresh.
 */
template <class T>
class iterative_matrix_solver
{
public:
    iterative_matrix_solver(int symbols, int memory, stream_counts counts);

    //! Whether the system for the trailing zeros is small enough to store.
    static bool suits(int symbols, int memory, stream_counts counts);

    //! `model` is a `stacked_channel`'s. Returns false if it cannot vouch for -60 dB within about
    //! `budget` nanoseconds.
    bool solve(const channel_model& model, double noise_variance, double phase, double step,
               const T* const* received, T* const* symbols, double budget, int& iterations);

private:
    bool prepare(const channel_model& model, double phase, double step);
    double hidden_gain(const channel_model& model);
    double growth_near_zeros(const float* mismatch) const;
    bool iterate(int max_iterations, int& iterations);
    //! Steps until a correction's squared size is at most `enough`.
    bool descend(double enough, int max_iterations, int& iterations);
    //! Clears what rounding left in the trailing zeros, and sets the residual and its correction.
    void measure_solution();

    //! out = H^H (offset + sign H x) + sign ridge x.
    void normal_product(const buffer<float>& x, const float* offset, float sign,
                        buffer<float>& out);
    double dot(const buffer<float>& a, const buffer<float>& b) const;
    //! out = a + gain b.
    void add(const buffer<float>& a, float gain, const buffer<float>& b, buffer<float>& out) const;
    const float* response(int term, int receiver, int stream) const;

    stream_counts d_counts;
    int d_symbols, d_rows;
    planar_fft d_fft;
    ptrdiff_t d_stride;
    block_expansion d_expansion;
    frozen_matrix_inverse<T> d_frozen;
    float d_ridge = 0;
    //! The error may exceed the correction by this factor.
    double d_hidden_gain = 1;
    buffer<float> d_received, d_solution, d_residual, d_correction, d_direction, d_product;
    buffer<float> d_spectra, d_signals;
};

} // namespace gr::tlblock::kernel
