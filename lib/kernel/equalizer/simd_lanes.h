#pragma once

#include <cstddef>

/*!
 * The vector loops of `lane_feedback`.
 *
 * An entry holds one number of each block: `lanes` real parts and then, unless the samples are
 * real, as many imaginary parts. Taps and received samples are stored as their conjugates, which
 * gives every sum the form of conj(a) b.
 */
namespace gr::tlblock::kernel::simd {

//! More would overflow the first cache, and need twice as many blocks at a time.
constexpr int lanes = 8;

//! A real number for each block.
struct alignas(4 * lanes) lane_values {
    float& operator[](int lane) { return values[lane]; }
    float values[lanes];
};

struct lane_problem {
    int parts, symbols, memory;
    //! Of H^H H, on either side of its diagonal. It is even.
    int band;

    //! Coefficients of the taps, by lag and then by power of time, from the highest down.
    const float* polynomial;
    int degree;
    //! `symbols` + `band` + 2 entries. The factorisation overwrites `matched`.
    float *received, *matched;

    //! Row i of the factor has column k at entry i * (band + 1) + k + band + 1. Column n of H has
    //! row k at entry n * (band + 2) + k + 1. The entries between are zero.
    float *factor, *columns;

    //! If there are `nodes`, H is not stored, and sample k is at the time k * `slope` - 1.
    //! Each diagonal of H^H H is computed at the nodes into `diagonals`, and interpolated.
    int nodes;
    float slope;
    const float *node_columns, *node_weights;
    float* diagonals;

    lane_values ridge;
    //! Of the constellation: half the distance between its levels, and the outermost ones.
    lane_values half_spacing, outermost[2];

    //! Results: the unbiased symbols before their decisions, and their variances.
    float* estimates;
    lane_values* variances;
    lane_values weakest_column, strongest_column, weakest_pivot;
};

//! The filters that whiten the noise, and the rows that they still need.
struct lane_whitening {
    int order;
    //! `order` + 1 entries.
    const float* taps;
    //! A ring of `order` + 1 rows, of `memory` + 2 entries. The last is the received sample.
    float* rows;
};

//! Stores row k of H, at each block's own `time`, and whitens it and its received sample.
void fill_lane_row(const lane_problem& problem, const lane_whitening& whitening, int k,
                   const lane_values& time);

//! Factors H^H H + ridge, and decides the symbols from the last to the first.
void solve_lanes(lane_problem& problem);

} // namespace gr::tlblock::kernel::simd
