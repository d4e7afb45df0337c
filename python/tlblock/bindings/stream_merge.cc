#include "../../../lib/restartable.h"
#include "arrays.h"
#include <gnuradio/io_signature.h>
#include <gnuradio/tlblock/end_of_stream.h>
#include <cstring>

namespace {

/*!
 * Passes on the items and tags of two inputs as they come, and ends when both have ended.
 *
 * The inputs take turns. A turn is all that an input held when the turn began, so a full output
 * does not let the other input cut into it.
 */
class stream_merge : public gr::tlblock::restartable<>
{
public:
    explicit stream_merge(int item_size)
        : gr::block("stream_merge", gr::io_signature::make(2, 2, item_size),
                    gr::io_signature::make(1, 1, item_size))
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    //! Asking for nothing would spin, and asking an input that has ended ends the block. While it
    //! waits for one input, the scheduler wakes for news of either and asks here again.
    void forecast(int, gr_vector_int& required) override
    {
        // In this order, so that items written just before an end are not missed.
        const bool first_is_done = gr::tlblock::upstream_is_done(*this, 0);
        const bool second_is_done = gr::tlblock::upstream_is_done(*this, 1);
        const int port = has_items(0) ? 0 : has_items(1) || (first_is_done && !second_is_done);
        required[port] = 1;
        required[1 - port] = 0;
    }

    int general_work(int room, gr_vector_int& offered, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_left == 0) {
            if (offered[1 - d_port] > 0)
                d_port = 1 - d_port;
            d_left = offered[d_port];
        }
        const int count = std::min(room, d_left);
        std::memcpy(outputs[0], inputs[d_port],
                    size_t(count) * output_signature()->sizeof_stream_item(0));
        std::vector<gr::tag_t> tags;
        get_tags_in_window(tags, d_port, 0, count);
        for (auto& tag : tags) {
            tag.offset += nitems_written(0) - nitems_read(d_port);
            add_item_tag(0, tag);
        }
        consume(d_port, count);
        d_left -= count;
        return count;
    }

private:
    void restart() override
    {
        d_port = 1;
        d_left = 0;
    }

    bool has_items(int port)
    {
        const auto reader = detail()->input(port);
        gr::thread::scoped_lock lock(*reader->mutex());
        return reader->items_available() > 0;
    }

    int d_port = 1, d_left = 0;
};

} // namespace

void bind_stream_merge(py::module& module)
{
    py::class_<stream_merge, gr::block, gr::basic_block, std::shared_ptr<stream_merge>>(
        module, "stream_merge")
        .def(py::init(
                 [](int item_size) { return gnuradio::make_block_sptr<stream_merge>(item_size); }),
             py::arg("item_size"));
}
