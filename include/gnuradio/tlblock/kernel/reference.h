#pragma once

#include <gnuradio/tlblock/kernel/channel_model.h>
#include <gnuradio/tlblock/kernel/mains_clock.h>

// The defining sums, in double precision with exact taps: what the fast paths must match.
// Both start at rest, with the arrays' first element at sample `first`.
namespace gr::tlblock::kernel::reference {

//! out[k] = sum_l h(phase[k], l) in[k - l].
inline void multiply(const channel_model& model, const mains_clock& clock, int64_t first,
                     const cdouble* in, cdouble* out, int64_t count)
{
    std::vector<cdouble> taps(model.memory() + 1);
    for (int64_t k = 0; k < count; k++) {
        model.taps(clock.phase(first + k), taps.data());
        out[k] = 0;
        for (int l = 0; l <= model.memory() && l <= k; l++)
            out[k] += taps[l] * in[k - l];
    }
}

//! out[n] = sum_l conj(h(phase[n + l], l)) in[n + l].
inline void adjoint(const channel_model& model, const mains_clock& clock, int64_t first,
                    const cdouble* in, cdouble* out, int64_t count)
{
    std::vector<cdouble> taps(model.memory() + 1);
    for (int64_t k = 0; k < count; k++) {
        model.taps(clock.phase(first + k), taps.data());
        out[k] = 0;
        for (int l = 0; l <= model.memory() && l <= k; l++)
            out[k - l] += std::conj(taps[l]) * in[k];
    }
}

} // namespace gr::tlblock::kernel::reference
