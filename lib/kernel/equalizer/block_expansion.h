#pragma once

#include "kernel/math/planar_fft.h"
#include "kernel/math/legendre.h"

namespace gr::tlblock::kernel {

/*!
 * One block's channel as a few static ones: h(k) = h_0 + sum_p w_p(k) h_p, with h_0 the mean.
 *
 * The weights are Legendre polynomials for a smooth model and steps for one with edges. The
 * taps are scaled to a mean power of 1 over the mains cycle. A model of several `paths` has
 * their taps one after another, and each term then has a spectrum for each.
 */
class block_expansion
{
public:
    block_expansion(const planar_fft& transform, int rows, int memory, int paths = 1);

    //! Returns false if the most terms there is room for miss the relative error `tolerance`.
    bool expand(const channel_model& model, double phase, double step, double tolerance);

    //! Computes the spectra of the first `terms`, unless they are there.
    void transform(int terms);

    int terms() const { return d_terms; }
    bool is_polynomial() const { return d_weights_are_polynomials; }
    //! The taps of each term, one after another, and the factor that they still lack.
    const cdouble* taps() const { return d_taps.data(); }
    double scale() const { return d_scale; }
    //! The spectra of h_p and the weights w_p, each `planar_fft::stride()` floats apart.
    const float* responses() const { return d_responses.data(); }
    const float* weights() const { return d_weights.data(); }

    double power(int p) const { return d_powers[p]; }
    //! Mean power of the terms from `first` on.
    double power_from(int first) const;
    //! The sum of one path's squared taps in h_p.
    double energy(int p, int path) const;
    //! The RMS slope of the mean channel's response per radian, about its own delay.
    double steepness() const;

private:
    bool fit_polynomial(const channel_model& model, double phase, double step, double tolerance);
    bool fit_steps(const channel_model& model, double phase, double step);

    const planar_fft& d_fft;
    int d_rows, d_paths, d_path_width, d_width, d_terms = 0, d_transformed = 0;
    double d_scale = 1;
    bool d_weights_are_polynomials = false;
    legendre::row d_powers{}, d_weight_powers{};
    buffer<cdouble> d_taps;
    buffer<float> d_padded_taps, d_responses, d_weights;
};

} // namespace gr::tlblock::kernel
