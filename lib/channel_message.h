#pragma once

#include <gnuradio/tlblock/kernel/channel_model.h>
#include <pmt/pmt.h>
#include <optional>

namespace gr::tlblock {

//! A channel as it travels in a tag or a message; docs/blocks.md describes the dictionary.
struct channel_message {
    //! Throws if `dictionary` does not describe a channel.
    static channel_message parse(const pmt::pmt_t& dictionary);

    kernel::channel line;
    std::optional<double> noise_variance;
};

} // namespace gr::tlblock
