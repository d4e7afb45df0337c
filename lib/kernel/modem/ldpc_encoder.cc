#include "kernel/modem/ldpc_words.h"
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/modem/ldpc_encoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::ldpc_words::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

//! Each bit of the bytes is encoded by itself, and so the sign is.
void encode_word(const ldpc_code& code, int8_t* word)
{
    constexpr hn::CappedTag<int8_t, 64> d;
    constexpr int width = ldpc_code::width, lanes = hn::MaxLanes(d);
    constexpr int vectors = (width + lanes - 1) / lanes;
    // The last vector overlaps the one before it.
    const auto start = [](int n) { return unsigned(std::min(n * lanes, width - lanes)); };
    const int first_parity = code.k() / width;

    // With its first vector repeated after its end, no load from a group has to wrap round.
    int8_t rows[ldpc_code::groups][width + lanes];
    for (int g = 0; g < first_parity; g++) {
        for (int n = 0; n < vectors; n++)
            hn::StoreU(hn::LoadU(d, word + g * width + start(n)), d, rows[g] + start(n));
        hn::StoreU(hn::LoadU(d, word + g * width), d, rows[g] + width);
    }

    // A parity bit is the sum of all the checks up to its own: first those of its lane,
    hn::Vec<decltype(d)> sums[vectors];
    for (auto& sum : sums)
        sum = hn::Zero(d);
    int g = first_parity;
    for (const auto& layer : code.layers()) {
        for (const auto& [group, shift, turn] : layer.circulants)
            if (group < first_parity)
                for (int n = 0; n < vectors; n++) {
                    const unsigned at = start(n) + shift;
                    sums[n] =
                        hn::Xor(sums[n], hn::LoadU(d, rows[group] + std::min(at, at - width)));
                }
        for (int n = 0; n < vectors; n++)
            hn::StoreU(sums[n], d, rows[g] + start(n));
        g++;
    }
    // and then those of all the lanes before.
    int8_t before[width], sum = 0;
    for (int lane = 0; lane < width; sum ^= rows[ldpc_code::groups - 1][lane++])
        before[lane] = sum;
    for (g = first_parity; g < ldpc_code::groups; g++)
        for (int n = 0; n < vectors; n++)
            hn::StoreU(hn::Xor(hn::LoadU(d, rows[g] + start(n)), hn::LoadU(d, before + start(n))),
                       d, word + g * width + start(n));
}

} // namespace gr::tlblock::kernel::ldpc_words::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace ldpc_words {

HWY_EXPORT(encode_word);

void add_parity(const ldpc_code& code, int8_t* word)
{
    HWY_DYNAMIC_DISPATCH(encode_word)(code, word);
}

void decide(const ldpc_code& code, const int8_t* __restrict word, uint8_t* __restrict bits)
{
    for_each_bit(code, [=](int bit, int place) { bits[bit] = word[place] < 0; });
}

} // namespace ldpc_words

void ldpc_code::encode(const uint8_t* bits, uint8_t* codeword) const
{
    int8_t word[length];
    std::transform(bits, bits + d_k, word, [](uint8_t bit) { return -(bit & 1); });
    ldpc_words::add_parity(*this, word);
    ldpc_words::decide(*this, word, codeword);
}

} // namespace gr::tlblock::kernel
#endif
