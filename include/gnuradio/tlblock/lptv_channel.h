#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/tlblock/kernel/channel_model.h>

namespace gr::tlblock {

/*!
 * The channel emulator: N samples in give N out, with their tags in place.
 *
 * It follows the tags that `mains_follower` describes, and takes a new channel from
 * `set_channel` or on the message port "channel".
 */
template <class T>
class lptv_channel : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<lptv_channel>;

    //! `phase` is the mains phase of sample 0, and the stream begins at `start_sample`.
    static sptr make(const kernel::channel& line, double phase = 0, double accuracy_db = -80,
                     int64_t start_sample = 0);

    //! Safe from any thread. Takes effect between two samples, without a jump in phase.
    virtual void set_channel(const kernel::channel& line) = 0;
};

using lptv_channel_cc = lptv_channel<gr_complex>;
using lptv_channel_ff = lptv_channel<float>;

} // namespace gr::tlblock
