#include "kernel/require.h"
#include "kernel/emulator/segment_filter.h"
#include <gnuradio/tlblock/kernel/banded_operator.h>

namespace gr::tlblock::kernel {

template <class T>
banded_operator<T>::banded_operator(const channel& line, int block_length, double phase,
                                    double accuracy_db)
    : d_filter(std::make_shared<segment_filter<T>>(path_matrix(line),
                                                   std::pow(10.0, accuracy_db / 20), true)),
      d_clock(line.sample_rate, line.mains_hz, phase), d_block_length(block_length),
      d_memory(line.model->memory())
{
    require(block_length > d_memory, "block_length must exceed the memory ", d_memory, ", not be ",
            block_length);
    d_joined.resize(size_t(d_memory) + block_length);
}

template <class T>
template <class Action>
void banded_operator<T>::for_each_segment(int64_t block, Action action)
{
    for (int first = 0, count; first < d_block_length; first += count) {
        const double phase = d_clock.phase(block * d_block_length + first);
        count = std::min(d_filter->begin(phase, d_clock.step()), d_block_length - first);
        action(first, count);
    }
}

template <class T>
void banded_operator<T>::multiply(int64_t block, const T* current, const T* previous, T* out)
{
    std::copy_n(previous + d_block_length - d_memory, d_memory, d_joined.data());
    std::copy_n(current, d_block_length, d_joined.data() + d_memory);
    for_each_segment(block, [&](int first, int count) {
        const T* past = d_joined.data() + first;
        d_filter->take(0, past, past + d_memory, count, d_block_length - first);
        d_filter->filter(0, 0, count, out + first);
    });
}

template <class T>
void banded_operator<T>::adjoint(int64_t block, const T* received, T* current, T* previous)
{
    std::fill(d_joined.begin(), d_joined.end(), T(0));
    for_each_segment(block, [&](int first, int count) {
        d_filter->add_adjoint(received + first, count, d_joined.data() + first);
    });
    std::copy_n(d_joined.data(), d_memory, std::fill_n(previous, d_block_length - d_memory, T(0)));
    std::copy_n(d_joined.data() + d_memory, d_block_length, current);
}

template class banded_operator<float>;
template class banded_operator<cfloat>;

} // namespace gr::tlblock::kernel
