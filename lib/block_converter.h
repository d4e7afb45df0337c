#pragma once

#include "stream_support.h"
#include <gnuradio/tlblock/end_of_stream.h>

namespace gr::tlblock {

/*!
 * Turns each block of `in_length` items into `out_length` items.
 *
 * Item j of a block keeps its tags at item j of the output block, or at the last if there is no
 * such item. A block cut short by the end of the stream is completed with zeros.
 */
template <class T>
class block_converter : virtual public gr::block
{
public:
    void forecast(int, gr_vector_int& required) override
    {
        required[0] = upstream_is_done(*this) ? 1 : d_in_length;
    }

    int general_work(int room, gr_vector_int& offered, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto* in = static_cast<const T*>(inputs[0]);
        int blocks = std::min(offered[0] / d_in_length, room / d_out_length);
        int consumed = blocks * d_in_length;
        if (blocks == 0) {
            if (!are_last_items(*this, offered[0]))
                return 0;
            std::copy_n(in, offered[0], d_padded.data());
            in = d_padded.data();
            blocks = 1;
            consumed = offered[0];
        }

        get_tags_in_window(d_tags, 0, 0, consumed);
        sort_tags(d_tags);
        convert(in, outputs, blocks, d_tags);
        for (auto& tag : d_tags) {
            const int at = tag.offset - nitems_read(0);
            tag.offset = nitems_written(0) + at / d_in_length * d_out_length +
                         std::min(at % d_in_length, d_out_length - 1);
            add_item_tag(0, tag);
        }
        consume_each(consumed);
        return blocks * d_out_length;
    }

protected:
    block_converter(int in_length, int out_length)
        : d_in_length(in_length), d_out_length(out_length), d_padded(in_length)
    {
        set_output_multiple(out_length);
        // The scheduler sizes the input buffer from these two.
        set_relative_rate(uint64_t(out_length), uint64_t(in_length));
        set_tag_propagation_policy(TPP_DONT);
    }

    //! Makes the buffers hold this many blocks twice over. It still works on as few as one.
    void take_at_once(int blocks) { set_output_multiple(blocks * d_out_length); }

    //! `tags` are those on the input blocks, in order.
    virtual void convert(const T* in, gr_vector_void_star& outputs, int blocks,
                         const std::vector<gr::tag_t>& tags) = 0;

    const int d_in_length, d_out_length;

private:
    std::vector<T> d_padded;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::tlblock
