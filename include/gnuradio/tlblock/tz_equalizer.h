#pragma once

#include <gnuradio/block.h>
#include <gnuradio/tlblock/kernel/channel_model.h>

namespace gr::tlblock {

/*!
 * Solves each block of `block_length` samples for its `block_length - guard_length` symbols,
 * as `kernel::tall_solver` describes.
 *
 * It follows the tags that `mains_follower` describes. A "channel_estimate" tag replaces the
 * channel from the first block that starts at or after it; `set_channel` and the message port
 * "channel" replace it from the next block. A block in which the channel vanished, or whose
 * input was not finite, is tagged "channel_vanished" or "invalid_input".
 */
template <class T>
class tz_equalizer : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<tz_equalizer>;

    //! `unbiased` undoes the shrinking of the MMSE solution, as a QAM slicer needs.
    //! The result does not depend on `threads`.
    static sptr make(const kernel::channel& line, int block_length, int guard_length,
                     double noise_variance = 0, double phase = 0, bool unbiased = false,
                     int threads = 1);

    // These are safe from any thread.
    virtual void set_channel(const kernel::channel& line) = 0;
    virtual void set_noise_variance(double noise_variance) = 0;
    virtual uint64_t vanished_blocks() const = 0;
};

using tz_equalizer_cc = tz_equalizer<gr_complex>;
using tz_equalizer_ff = tz_equalizer<float>;

} // namespace gr::tlblock
