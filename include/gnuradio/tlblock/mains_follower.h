#pragma once

#include <gnuradio/tags.h>
#include <gnuradio/tlblock/kernel/mains_clock.h>
#include <optional>

namespace gr::tlblock {

/*!
 * Keeps a mains clock in step with a stream's tags.
 *
 * - "mains_phase" holds the tuple (phase in cycles, mains frequency in Hz) at its sample.
 * - "rx_time" holds a radio's (whole seconds, fractional seconds). Time that passed between two
 *   of them without samples, as in an overflow, moves the phase on.
 */
class mains_follower
{
public:
    //! `sample` is the tag's place on the clock's own count. Returns whether the clock changed.
    bool follow(const gr::tag_t& tag, int64_t sample, kernel::mains_clock& clock);

    //! For an "rx_time" tag after the first, the time that passed without samples before it.
    std::optional<double> lost_seconds(const gr::tag_t& tag, int64_t sample, double sample_rate);

    static const pmt::pmt_t& phase_key();
    static pmt::pmt_t phase_value(double phase, double mains_hz);

private:
    bool d_has_time = false;
    int64_t d_time_sample = 0, d_phase_sample = -1;
    double d_seconds = 0, d_fraction = 0;
};

} // namespace gr::tlblock
