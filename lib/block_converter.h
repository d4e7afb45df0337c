#pragma once

#include "stream_support.h"
#include <gnuradio/tlblock/end_of_stream.h>

namespace gr::tlblock {

/*!
 * Turns each block of `in_length` items into `out_length` items. Training blocks exist only on
 * the longer side, the line's.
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
        const int needed = lengths(d_index).in;
        required[0] = upstream_is_done(*this) ? std::min(needed, 1) : needed;
    }

    int general_work(int room, gr_vector_int& offered, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto* in = static_cast<const T*>(inputs[0]);
        int consumed = 0, produced = 0;
        d_pieces.clear();
        while (d_pieces.size() < most_pieces) {
            const sizes next = lengths(d_index);
            const bool is_whole = consumed + next.in <= offered[0];
            const bool is_last = !is_whole && d_pieces.empty() && offered[0] > 0 &&
                                 are_last_items(*this, offered[0]);
            if (produced + next.out > room || !(is_whole || is_last))
                break;
            if (is_last) {
                std::copy_n(in, offered[0], d_padded.data());
                in = d_padded.data();
            }
            d_pieces.push_back({d_index, is_training(d_index), consumed, produced, next});
            d_index++;
            consumed = std::min(consumed + next.in, offered[0]);
            produced += next.out;
        }

        get_tags_in_window(d_tags, 0, 0, consumed);
        sort_tags(d_tags);
        move_tags(outputs.size());
        convert(in, outputs, d_pieces, d_tags);
        consume_each(consumed);
        return produced;
    }

protected:
    struct sizes {
        int in, out;
    };
    struct piece {
        int64_t index;
        bool is_training;
        int in_at, out_at;
        sizes length;
    };
    static constexpr size_t most_pieces = 512;

    //! `training` says which blocks are, and repeats. `adds_training` is for the precoder.
    block_converter(int in_length, int out_length, std::vector<bool> training, bool adds_training)
        : d_lengths{in_length, out_length}, d_training(std::move(training)),
          d_adds_training(adds_training), d_padded(in_length)
    {
        if (!d_training.empty() && std::count(d_training.begin(), d_training.end(), false) == 0)
            throw std::invalid_argument("the training leaves no room for data");
        d_pieces.reserve(most_pieces);
        set_output_multiple(out_length);
        // The scheduler sizes the input buffer from these two.
        set_relative_rate(uint64_t(out_length), uint64_t(in_length));
        set_tag_propagation_policy(TPP_DONT);
    }

    //! Makes the buffers hold this many blocks twice over. It still works on as few as one.
    void take_at_once(int blocks) { set_output_multiple(blocks * d_lengths.out); }

    //! `tags` are those on the input blocks, in order, each at its sample on the line.
    virtual void convert(const T* in, gr_vector_void_star& outputs,
                         const std::vector<piece>& pieces, const std::vector<gr::tag_t>& tags) = 0;

private:
    bool is_training(int64_t index) const
    {
        return !d_training.empty() && d_training[index % d_training.size()];
    }

    sizes lengths(int64_t index) const
    {
        if (!is_training(index))
            return d_lengths;
        return d_adds_training ? sizes{0, d_lengths.out} : sizes{d_lengths.in, 0};
    }

    void move_tags(int ports)
    {
        auto own = d_pieces.begin();
        for (auto& tag : d_tags) {
            const int at = tag.offset - nitems_read(0);
            while (at >= own->in_at + own->length.in)
                ++own;
            const int within = at - own->in_at;
            tag.offset = nitems_written(0) + own->out_at +
                         std::min(within, std::max(own->length.out - 1, 0));
            for (int port = 0; port < ports; port++)
                add_item_tag(port, tag);
            tag.offset = own->index * std::max(d_lengths.in, d_lengths.out) + within;
        }
    }

    const sizes d_lengths;
    const std::vector<bool> d_training;
    const bool d_adds_training;
    int64_t d_index = 0;
    std::vector<T> d_padded;
    std::vector<piece> d_pieces;
    std::vector<gr::tag_t> d_tags;
};

} // namespace gr::tlblock
