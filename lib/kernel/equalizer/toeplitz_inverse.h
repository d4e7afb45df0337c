#pragma once

#include "kernel/math/planar_fft.h"

namespace gr::tlblock::kernel {

/*!
 * The inverse of a Hermitian positive definite Toeplitz matrix.
 *
 * Levinson's recursion gives the prediction filter a and its error e. By Gohberg and Semencul
 * the inverse is (A A^H - B B^H) / e, where A and B are lower triangular Toeplitz matrices with
 * first columns a and (0, conj(a[size-1]), ..., conj(a[1])). The recursion is in double
 * precision, and the four products are short FFTs.
 *
 * Arguments have their imaginary parts `plane` floats after their real parts.
 */
class toeplitz_inverse
{
public:
    explicit toeplitz_inverse(int size);

    //! `column` is the matrix's first column. Returns false if it is not positive definite.
    //! `solve` then aims at this relative residual, as far as single precision allows.
    bool factor(const float* column, int plane, double tolerance);
    //! Sets `out` to the inverse times `values`.
    void solve(const float* values, float* out, int plane);

private:
    //! Replaces a signal of `size` samples by the inverse times it.
    void apply(float* signal);
    //! Clears all but the first `size` samples.
    void truncate(float* signal) const;
    //! Sets `spectrum` to that of `size` samples with their planes `d_plane` apart.
    void transform(const double* samples, double gain, float* spectrum) const;
    float* array(int index) { return &d_arrays[size_t(index) * d_fft.stride()]; }

    int d_size, d_plane;
    planar_fft d_fft;
    bool d_refines = false;
    buffer<double> d_recursion;
    buffer<float> d_arrays;
};

} // namespace gr::tlblock::kernel
