#pragma once

#include "kernel/equalizer/doppler_frame.h"
#include "kernel/equalizer/frozen_inverse.h"

namespace gr::tlblock::kernel {

/*!
 * The tall solve by conjugate gradients on spectra, preconditioned by the block's mean channel.
 * A slowly varying block takes one to three iterations of a few FFTs each. Real samples are
 * solved as complex ones.
 */
template <class T>
class iterative_solver
{
public:
    iterative_solver(int symbols, int memory);

    void set_channel(const channel_model* model, double noise_variance);

    //! Returns false if it cannot vouch for -60 dB within about `budget` nanoseconds.
    bool solve(double phase, double step, const T* received, T* symbols, double budget,
               int& iterations);

private:
    bool prepare(double phase, double step);
    double hidden_gain(double variation) const;
    bool iterate(int max_iterations, int& iterations);
    bool finish(T* symbols);

    //! out = H^H (offset + sign H x) + sign ridge x, using the first `terms` of the expansion.
    void normal_product(const float* x, const float* offset, float sign, int terms, float* out);

    int d_symbols, d_rows;
    planar_fft d_fft;
    block_expansion d_expansion;
    doppler_frame d_frame;
    bool d_uses_frame = false;
    frozen_inverse d_frozen;
    const channel_model* d_model = nullptr;
    float d_ridge = 0;
    //! How much the solve magnifies a relative error in the taps.
    double d_amplification = 1;
    double d_hidden_gain = 0;
    buffer<float> d_received, d_solution, d_residual, d_correction, d_direction, d_product;
    buffer<float> d_signals;
};

} // namespace gr::tlblock::kernel
