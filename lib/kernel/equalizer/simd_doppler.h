#pragma once

#include <cstddef>

// The vector loops of `doppler_frame`.
namespace gr::tlblock::kernel::simd {

constexpr int doppler_terms = 2, doppler_reach = 2, doppler_shifts = 2 * doppler_reach + 1;
//! The members go by term, and then by shift.
constexpr int doppler_members = doppler_terms * doppler_shifts;

/*!
 * A spectrum lies in `runs` of `length` bins, and the next frequency up from a bin is the same
 * bin of the next run. A widened spectrum has `doppler_reach` more runs at either end.
 */
struct run_layout {
    int runs, length;
    //! From one term's spectrum to the next.
    ptrdiff_t stride;

    ptrdiff_t plane() const { return runs * length; }
    ptrdiff_t wide_plane() const { return (runs + 2 * doppler_reach) * length; }
};

//! Stores one member's spectrum among the `tables`, in the order that the loops read them.
void pack_member(const float* spectrum, int member, run_layout layout, float* tables);

//! out[t][f] = sum_k table[t][k][f] * wide[f - k].
void multiply_shifted(const float* tables, const float* wide, run_layout layout, float* out);
//! wide[f] = sum_t sum_k conj(table[t][k][f + k]) * in[t][f + k].
void correlate_shifted(const float* tables, const float* in, run_layout layout, float* wide);

} // namespace gr::tlblock::kernel::simd
