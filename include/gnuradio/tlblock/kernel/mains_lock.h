#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::tlblock::kernel {

struct mains_reference {
    double sample_rate;
    //! Within 10 %; 0 takes anything from 45 to 65 Hz.
    double nominal_hz = 0;
    //! 0 for the voltage or a square wave; else 1 or 2 pulses a cycle, centred on its crossings.
    int pulses = 0;
};

/*!
 * Finds the mains phase and frequency in a reference signal, once a cycle.
 *
 * A Hann window two cycles long has a null at DC and at every other harmonic, so it gives the
 * fundamental's phase whatever the waveform. A line through six such phases is the estimate, and
 * how well they lie on it says whether there is any mains at all.
 */
class mains_lock
{
public:
    struct timing {
        //! In cycles, at the next sample to be added.
        double phase;
        double mains_hz;
    };

    explicit mains_lock(const mains_reference& reference);

    //! How many more samples the next estimate needs.
    size_t wanted() const;
    //! Takes at most `wanted()` samples. Gives an estimate if they complete one that is sound.
    std::optional<timing> add(const float* samples, size_t count);
    //! Forgets the samples so far, after a gap.
    void restart();
    bool is_locked() const { return d_is_locked; }

private:
    struct line {
        double phase, step, worst_residual;
    };
    line fit(double step) const;
    std::optional<timing> estimate();
    double polarity() const;

    mains_reference d_reference;
    //! Samples are summed into bins, at most about 2000 to a cycle. Steps are cycles per bin.
    size_t d_bin_samples, d_hop, d_filled = 0, d_in_bin = 0;
    double d_lowest_step, d_highest_step, d_step = 0, d_last_phase = 0, d_sum = 0;
    bool d_is_locked = false;
    std::vector<double> d_bins;
};

} // namespace gr::tlblock::kernel
