#pragma once

#include "restartable.h"
#include <gnuradio/io_signature.h>
#include <gnuradio/tags.h>
#include <gnuradio/tlblock/kernel/types.h>
#include <algorithm>

namespace gr::tlblock {

template <class T>
gr::io_signature::sptr one_stream()
{
    return gr::io_signature::make(1, 1, sizeof(T));
}

template <class T>
std::string typed_name(const std::string& name)
{
    return name + (kernel::is_complex<T> ? "_cc" : "_ff");
}

//! Items for the buffers of a fast block. With the default of 8191, waking the threads costs
//! nearly as much as the work; a slow stream keeps them, since more would only add delay.
//! They hold 4 ms, but no more than fits a second-level cache beside the tables.
inline int roomy_buffer(double sample_rate)
{
    return std::clamp(sample_rate * 4e-3, 8192.0, 65536.0);
}

//! Orders tags by offset, keeping the order of those on one sample.
inline void sort_tags(std::vector<gr::tag_t>& tags)
{
    if (!std::is_sorted(tags.begin(), tags.end(), gr::tag_t::offset_compare))
        std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
}

} // namespace gr::tlblock
