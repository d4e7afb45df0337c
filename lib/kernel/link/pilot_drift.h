#pragma once

#include <gnuradio/tlblock/kernel/types.h>

namespace gr::tlblock::kernel {

struct delay_match {
    double delay;
    //! The sum of the values, with that delay taken out.
    cdouble sum;
};

//! The delay within about `reach` samples of `guess` that best explains the phases of `values`,
//! whose `frequencies` are in cycles a sample.
delay_match best_delay(const cfloat* values, const float* frequencies, int count, double guess,
                       double reach);

//! From one row to the next: the cycles that the carrier turns, and how much later the signal is.
struct drift {
    double turn = 0, delay = 0;
};

//! Each of `rows` has `combs` blocks of `count` pilots, and `weights` and `frequencies` have one
//! such row. The delay is at most about `most_delay`.
drift find_drift(const cfloat* gains, const float* weights, const float* frequencies, int combs,
                 int rows, int count, double most_delay);

} // namespace gr::tlblock::kernel
