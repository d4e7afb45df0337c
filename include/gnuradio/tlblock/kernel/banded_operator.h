#pragma once

#include <gnuradio/tlblock/kernel/channel_model.h>
#include <gnuradio/tlblock/kernel/mains_clock.h>

namespace gr::tlblock::kernel {

template <class T>
class segment_filter;

/*!
 * The lifted channel [H_i1 H_i0], a banded P x 2P matrix that is applied without being formed.
 * Every array holds one block of P samples.
 */
template <class T>
class banded_operator
{
public:
    banded_operator(const channel& line, int block_length, double phase, double accuracy_db);

    int block_length() const { return d_block_length; }

    //! out = H_i0 current + H_i1 previous.
    void multiply(int64_t block, const T* current, const T* previous, T* out);
    //! current = H_i0^H received and previous = H_i1^H received.
    void adjoint(int64_t block, const T* received, T* current, T* previous);

private:
    //! Calls `action(first, count)` for each segment of the block, after starting it.
    template <class Action>
    void for_each_segment(int64_t block, Action action);

    std::shared_ptr<segment_filter<T>> d_filter;
    mains_clock d_clock;
    int d_block_length, d_memory;
    //! The last `memory` samples of the previous block, then the current one.
    buffer<T> d_joined;
};

} // namespace gr::tlblock::kernel
