#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::tlblock {

//! Whether an input will get no more items. The scheduler does not say, so a block that must
//! flush asks here, in `forecast` and again in `general_work`.
inline bool upstream_is_done(gr::block& block, int port = 0)
{
    const auto reader = block.detail()->input(port);
    gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done();
}

//! Whether the `offered` items of this call to `general_work` are the last of their stream.
inline bool are_last_items(gr::block& block, int offered, int port = 0)
{
    const auto reader = block.detail()->input(port);
    gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == offered;
}

} // namespace gr::tlblock
