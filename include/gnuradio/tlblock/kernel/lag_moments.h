#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::tlblock::kernel {

/*!
 * Cross-correlations of one short segment under several real windows:
 *
 *     moments[p][lag] = sum_n windows[p][n] * conj(a[n]) * x[n - lag],   lag = 0 ... memory.
 *
 * With polynomial windows, the correlation under any slowly turning exponential is a
 * combination of these few moments, so the cost per sample does not grow with the number
 * of mains harmonics.
 */
class lag_moments
{
public:
    //! Windows are taken this many at a time, which keeps their sums in registers.
    static constexpr std::size_t window_group = 4;

    //! `windows` holds `count` rows of `length` values; `count` is a multiple of window_group.
    lag_moments(const double* windows, std::size_t count, std::size_t length, std::size_t memory);

    //! `a` holds `length` samples; `x` holds `memory` samples of history, then `length` more.
    //! `moments` receives `count` rows of memory + 1 values.
    void compute(const std::complex<double>* a, const std::complex<double>* x,
                 std::complex<double>* moments);

private:
    std::size_t d_count;
    std::size_t d_length;
    std::size_t d_memory;
    std::vector<double> d_windows;
    std::vector<double> d_real;
    std::vector<double> d_imag;
};

} // namespace gr::tlblock::kernel
