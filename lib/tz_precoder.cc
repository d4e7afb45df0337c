#include "block_converter.h"
#include <gnuradio/tlblock/kernel/tall_solver.h>
#include <gnuradio/tlblock/tz_precoder.h>

namespace gr::tlblock {

namespace {

template <class T>
class tz_precoder_impl final : public tz_precoder<T>, public block_converter<T>
{
public:
    explicit tz_precoder_impl(kernel::block_layout layout)
        : gr::block(typed_name<T>("tz_precoder"), one_stream<T>(), one_stream<T>()),
          block_converter<T>(layout.symbols(), layout.block_length), d_layout(layout)
    {
    }

private:
    void convert(const T* in, gr_vector_void_star& outputs, int blocks,
                 const std::vector<gr::tag_t>&) override
    {
        auto* out = static_cast<T*>(outputs[0]);
        for (int block = 0; block < blocks; block++, in += d_layout.symbols())
            out =
                std::fill_n(std::copy_n(in, d_layout.symbols(), out), d_layout.guard_length, T(0));
    }

    const kernel::block_layout d_layout;
};

} // namespace

template <class T>
auto tz_precoder<T>::make(int block_length, int guard_length) -> sptr
{
    const kernel::block_layout layout(block_length, guard_length);
    return gnuradio::make_block_sptr<tz_precoder_impl<T>>(layout);
}

template class tz_precoder<gr_complex>;
template class tz_precoder<float>;

} // namespace gr::tlblock
