#pragma once

#include "kernel/link/tone_transform.h"
#include "kernel/math/planar_fft.h"

namespace gr::tlblock::kernel {

/*!
 * The tall matrix of a block of tones, on a line that changes while the block lasts.
 *
 * The line is its mean over the block, which is one gain for each tone, plus some `shapes` of taps
 * whose amounts move: h(n, l) = mean(l) + sum_r a_r(n) shape_r(l). What the second part adds to the
 * cells is their leakage. It costs three transforms, and one more for each shape.
 *
 * A block's `knots` hold each a_r at every `knot_spacing` samples, with straight lines between.
 */
class tone_equalizer
{
public:
    static constexpr int knot_spacing = 16;
    static int knots_in(int period) { return (period + knot_spacing - 1) / knot_spacing + 1; }

    //! `window` shapes the sent block. Each shape has `taps` taps, from the lag `first_tap` on.
    tone_equalizer(const tone_blocks& grid, const planar_fft& convolver, std::vector<float> window,
                   const cfloat* shapes, int count, int taps, int first_tap);

    //! A row for each tone. What was sent is `known`, plus an unknown part of this `amplitude`.
    struct block {
        const cfloat *cells, *gains, *known;
        const float *amplitudes, *variances;
        //! The variance of the tone's gain within the block.
        const float* swings;
    };

    //! Solves for what was sent, by least mean squares, and gives the leakage of that.
    void solve(const block& heard, const cfloat* knots, cfloat* leak);

    //! For a block that is known. Between each pair of knots, it gives the correlation of the
    //! weighted misses with what each shape passed, and the energy that all of them passed.
    void correlate(const cfloat* cells, const cfloat* gains, const cfloat* sent,
                   const float* weights, const cfloat* knots, cfloat* sums, float* energies);

private:
    void leakage(const cfloat* sent, const cfloat* knots, cfloat* leak);
    //! The transpose of that, conjugated.
    void leakage_back(const cfloat* cells, const cfloat* knots, cfloat* out);
    //! By conjugate gradients, which cost twice as much a step but converge on any line.
    void solve_surely(const block& heard, const cfloat* knots, cfloat* leak);
    //! From a period in `d_planes`.
    void to_cells(cfloat* cells, bool is_windowed);
    //! Leaves a whole period of their samples in `d_samples`.
    void to_samples(const cfloat* cells);

    const tone_blocks& d_grid;
    const planar_fft& d_convolver;
    std::vector<float> d_window;
    int d_count;
    buffer<float> d_responses, d_passed, d_planes;
    buffer<cfloat> d_spectrum, d_samples, d_sent, d_last, d_direction, d_gradient, d_product;
};

} // namespace gr::tlblock::kernel
