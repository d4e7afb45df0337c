#pragma once

#include <gnuradio/tlblock/kernel/ldpc_code.h>

/*!
 * Codewords as the vector loops hold them: the groups of `ldpc_code` in turn, so that the parity
 * is transposed. An element is log(P(0) / P(1)) in steps, and so a bit is 1 where it is negative.
 */
namespace gr::tlblock::kernel::ldpc_words {

template <class T>
constexpr int steps_per_nat = sizeof(T) == 1 ? 8 : 32;

//! 16 nats, or 72. No bit is in more than 13 checks, so the wider kind's sums stay under 2^15.
template <class T>
constexpr T certain = sizeof(T) == 1 ? 127 : 2300;

//! Calls `action(bit, place)` with each bit's number in the standard, and where a word holds it.
template <class Action>
void for_each_bit(const ldpc_code& code, Action action)
{
    const int k = code.k(), q = code.layers().size();
    for (int bit = 0; bit < k; bit++)
        action(bit, bit);
    for (int r = 0; r < q; r++)
        for (int lane = 0; lane < ldpc_code::width; lane++)
            action(k + r + q * lane, k + r * ldpc_code::width + lane);
}

//! From the standard's order.
template <class T>
void arrange(const ldpc_code& code, const T* __restrict values, T* __restrict word)
{
    for_each_bit(code, [=](int bit, int place) { word[place] = values[bit]; });
}

//! Sets the signs of the parity from those of the first k elements.
void add_parity(const ldpc_code& code, int8_t* word);

//! To the standard's order, a bit in each byte.
void decide(const ldpc_code& code, const int8_t* word, uint8_t* bits);

struct outcome : ldpc_code::outcome {
    //! Whether all but a few checks held at some time. If not, `solve` seldom helps.
    bool came_near;
};

//! Replaces a word by one whose signs are the decisions.
outcome decode(const ldpc_code& code, int8_t* word, int iterations, ldpc_code::workspace& memory);

//! Each place's beliefs, added up over the careful rule's iterations.
void sum_beliefs(const ldpc_code& code, const float* ratios, int iterations, int* sums,
                 ldpc_code::workspace& memory);

//! Up to `most` codewords that differ from the decoder's guess only in its least sure bits, the
//! likeliest first. They and the `ratios` are as `ldpc_code::decode` has them.
std::vector<uint8_t> solve(const ldpc_code& code, const float* ratios, int iterations, size_t most,
                           ldpc_code::workspace& memory);

} // namespace gr::tlblock::kernel::ldpc_words
