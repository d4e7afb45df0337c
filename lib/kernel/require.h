#pragma once

#include <gnuradio/tlblock/kernel/channel_model.h>
#include <sstream>
#include <stdexcept>

namespace gr::tlblock::kernel {

//! Throws std::invalid_argument, which Python sees as ValueError, unless `holds`.
template <class... Pieces>
void require(bool holds, const Pieces&... pieces)
{
    if (holds)
        return;
    std::ostringstream message;
    (message << ... << pieces);
    throw std::invalid_argument(message.str());
}

template <class T>
void require_fits_samples(const channel_model& model)
{
    require(is_complex<T> || model.is_real(),
            "this channel has complex taps; real samples need a real channel");
}

} // namespace gr::tlblock::kernel
