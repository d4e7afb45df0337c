#pragma once

#include <cmath>
#include <cstdint>

namespace gr::tlblock::kernel {

inline double wrap_phase(double phase)
{
    const double wrapped = phase - std::floor(phase);
    return wrapped < 1.0 ? wrapped : 0.0;
}

/*!
 * Mains phase, in cycles, as a function of the sample index.
 *
 * The phase is computed from the index, never accumulated, and the step is held as the sum of
 * two doubles, so it is as accurate after 10^15 samples as at the start.
 */
class mains_clock
{
public:
    mains_clock(double sample_rate, double mains_hz, double phase) : d_sample_rate(sample_rate)
    {
        anchor(0, phase, mains_hz);
    }

    //! From now on, `sample` is at `phase` and the mains runs at `mains_hz`.
    void anchor(int64_t sample, double phase, double mains_hz)
    {
        d_sample = sample;
        d_phase = wrap_phase(phase);
        d_mains_hz = mains_hz;
        d_step = mains_hz / d_sample_rate;
        d_step_error = std::fma(-d_step, d_sample_rate, mains_hz) / d_sample_rate;
    }

    //! Changes the rates at `sample` without a jump in phase.
    void retune(int64_t sample, double sample_rate, double mains_hz)
    {
        const double now = phase(sample);
        d_sample_rate = sample_rate;
        anchor(sample, now, mains_hz);
    }

    //! In [0, 1).
    double phase(int64_t sample) const
    {
        const double elapsed = double(sample - d_sample);
        const double cycles = elapsed * d_step;
        const double rounding = std::fma(elapsed, d_step, -cycles) + elapsed * d_step_error;
        return wrap_phase(cycles - std::floor(cycles) + rounding + d_phase);
    }

    double step() const { return d_step; }
    double mains_hz() const { return d_mains_hz; }
    double sample_rate() const { return d_sample_rate; }

private:
    double d_sample_rate, d_mains_hz, d_phase, d_step, d_step_error;
    int64_t d_sample;
};

} // namespace gr::tlblock::kernel
