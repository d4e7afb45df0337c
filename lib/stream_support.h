#pragma once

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

//! Orders tags by offset, keeping the order of those on one sample.
inline void sort_tags(std::vector<gr::tag_t>& tags)
{
    if (!std::is_sorted(tags.begin(), tags.end(), gr::tag_t::offset_compare))
        std::stable_sort(tags.begin(), tags.end(), gr::tag_t::offset_compare);
}

} // namespace gr::tlblock
