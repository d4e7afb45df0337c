#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <cstdint>

namespace gr::tlblock::kernel {

/*!
 * Removes a DC offset and a carrier from a signal, filters it, and samples it at any instants.
 * Each block of outputs has clocks of its own, so no error builds up between blocks.
 */
class block_resampler
{
public:
    struct timing {
        double position;  //!< of the first output, in input samples
        double step;      //!< input samples per output
        double phase;     //!< of the carrier at `position`, in cycles
        double frequency; //!< of the carrier, in cycles per input sample
    };

    static constexpr double max_step = 64;

    //! Row p of `table` (phases + 1 rows of `taps`, a multiple of 16) weighs the input samples
    //! from 1 - taps/2 to taps/2 around an instant p/phases after sample 0.
    block_resampler(const float* table, int phases, int taps);

    //! Input outside [0, size) counts as zero, after `offset` has been taken away.
    void resample(const cfloat* in, int64_t size, cfloat offset, const timing& clocks, cfloat* out,
                  int count);

private:
    int d_phases, d_taps;
    //! Each tap twice, for the two parts of a sample.
    buffer<float> d_table;
    buffer<cfloat> d_corrected;
};

} // namespace gr::tlblock::kernel
