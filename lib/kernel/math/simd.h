#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <cstddef>

/*!
 * Vector loops, compiled for each instruction set and chosen at run time.
 *
 * A loop that takes a `size` works on the arrays of a `planar_fft` of that size. One that takes a
 * `count` of floats rounds it up to whole vectors, so its arrays need `padding` spare floats.
 * An argument with a `stride` is several arrays, that many elements apart.
 */
namespace gr::tlblock::kernel::simd {

constexpr int padding = 16;

//! Arrays that lie `stride` floats apart.
struct spectra {
    const float* first;
    ptrdiff_t stride = 0;
};

// Filtering (simd_filter.cc).

//! Copies exactly `count` samples into, or out of, planes `size` apart, times `gain`.
//! Real samples have no use for the second plane, and leave it alone.
void split(const float* in, int count, float gain, float* planes, int size);
void split(const cfloat* in, int count, float gain, float* planes, int size);
void join(const float* planes, int size, float gain, float* out, int count);
void join(const float* planes, int size, float gain, cfloat* out, int count);

//! out[p] = sum_n x[n] * sum_q mix[p * (terms + 2) + q] * table[n][q], for n < inputs,
//! p < terms <= 4 and q < terms + 2. With `pairs`, out[p] gets terms 2p and j times 2p + 1.
void mix_and_multiply(const float* table, const float* mix, const float* x, int inputs, float* out,
                      int terms, bool pairs, int stride, int size);

//! out = sum_p u^p * in[p] with u = start + slope * index. Writes exactly `count` floats.
void horner(spectra in, int terms, const float* index, float start, float slope, float* out,
            int count);
//! The same from planes `size` apart, for exactly `count` samples. With `are_ends`, the two
//! terms are the values at u = 0 and at u = 1.
void horner(spectra in, int terms, const float* index, float start, float slope, cfloat* out,
            int count, int size, bool are_ends);

//! out[n] = sum_l taps[l] * x[n - l], summed over several inputs with their own taps.
//! `count` is in samples of `parts` floats, and the padding is four vectors.
void fir_sum(spectra x, spectra taps, int inputs, int tap_count, float* out, int count, int parts);

// Spectra and their signals (simd_spectra.cc).

//! out = offset + gain * sum_i a[i] * b[i], bin by bin. A null `offset` is zero, and `out` may
//! be any of the inputs.
void sum_products(spectra a, spectra b, int terms, float gain, const float* offset, float* out,
                  int size);
//! The same with conj(a[i]).
void sum_correlations(spectra a, spectra b, int terms, float gain, const float* offset, float* out,
                      int size);

//! With v = offset + gain * (in[0] + sum_p weights[p] * in[p]) over 0 < p < terms, replaces
//! in[0] by v and in[p] by weights[p] * v. The weights are real, and a null `offset` is zero.
void weigh_and_spread(float* in, const float* weights, const float* offset, float gain, int terms,
                      int stride, int size);

struct weighed {
    //! The real parts of out^H out and of x^H out.
    float energy, alignment;
};
//! Takes `less` from `x`, and then sets out = weights * x, for one plane of real weights.
weighed subtract_and_weigh(float* x, const float* less, const float* weights, float* out, int size);

//! Sets one plane to |spectrum|^2.
void squared_gains(const float* spectrum, float* out, int size);

//! Multiplies by `gain`, and then clips the magnitudes at 1.
void limit(float* values, float gain, int size);

struct range {
    float smallest, largest;
};
//! Of one plane.
range extremes(const float* values, int size);

//! out = 1 / max(x + offset, floor).
void reciprocal(const float* x, float offset, float floor, float* out, int count);
//! out = a + gain * b.
void add_scaled(const float* a, float gain, const float* b, float* out, int count);
//! Counts exactly.
float dot(const float* a, const float* b, int count);

// Ordinary complex samples (simd_samples.cc).

//! samples[n] = (samples[n] - offset) * first * turn^n. Rounds `count` samples up to 16.
void derotate(cfloat* samples, int count, cfloat offset, cdouble first, cdouble turn);
//! Copies exactly `count`, with 0 for any that is not smaller than `most`.
void copy_within(const float* in, size_t count, float most, float* out);

struct level {
    cfloat sum;
    float energy, peak;
};
//! Of exactly `count` samples less `offset`. The peak is a power.
level level_of(const cfloat* samples, int count, cfloat offset);

//! out = a * b.
void multiply(const float* a, const float* b, float* out, int count);
//! out = a + j * gain * weights * out, where each real weight stands twice.
void add_turned(const float* a, float gain, const float* weights, float* out, int count);
//! out = sum_t amounts[t] * rows[t], for rows of `count` samples, a multiple of 8.
void mix_rows(const cfloat* amounts, const cfloat* rows, int terms, cfloat* out, int count);
//! sum conj(a) * weights * b, where each weight stands twice. Rounds `count` samples up to 8.
cfloat weighted_product(const cfloat* a, const cfloat* b, const float* weights, int count);
//! errors = |cells - gains * sent|^2 for exactly `count`. Returns the sum of errors / variances.
float squared_misses(const cfloat* cells, const cfloat* gains, const cfloat* sent,
                     const float* variances, float* errors, int count);

// Double precision (simd_rows.cc). These count in elements and write exactly `count`, but read
// up to `padding` elements further along each row.

//! out[j] += sum_i weights[i] * rows[i * stride + j] for i < row_count.
//! If `triangular`, row i must be zero from column count - i on, for `padding` elements.
void add_rows(const double* rows, ptrdiff_t stride, const double* weights, int row_count,
              double* out, int count, bool triangular = false);
void add_rows(const cdouble* rows, ptrdiff_t stride, const cdouble* weights, int row_count,
              cdouble* out, int count, bool triangular = false);

//! sum_j conj(a[j]) * b[j]. Reads exactly `count`.
double inner_product(const double* a, const double* b, int count);
cdouble inner_product(const cdouble* a, const cdouble* b, int count);

} // namespace gr::tlblock::kernel::simd
