#pragma once

#include <gnuradio/block.h>

namespace gr::tlblock {

/*!
 * Appends `guard_length` zeros to every `block_length - guard_length` symbols.
 * When the stream ends inside a block, the rest of the block is zeros too.
 */
template <class T>
class tz_precoder : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<tz_precoder>;

    static sptr make(int block_length, int guard_length);
};

using tz_precoder_cc = tz_precoder<gr_complex>;
using tz_precoder_ff = tz_precoder<float>;

} // namespace gr::tlblock
