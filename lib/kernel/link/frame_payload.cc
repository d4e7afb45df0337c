#include "kernel/link/frame_payload.h"
#include "kernel/require.h"
#include <algorithm>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/link/frame_payload.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

namespace {

constexpr hn::CappedTag<int8_t, cell_layout::slack> d;
constexpr hn::RebindToUnsigned<decltype(d)> du;
constexpr size_t lanes = hn::MaxLanes(d);

HWY_INLINE auto is_negative(hn::Vec<decltype(d)> v) { return hn::Lt(v, hn::Zero(d)); }

//! All ones where the scrambler has a 1.
HWY_INLINE auto flips(const uint8_t* scrambler)
{
    return hn::Neg(hn::BitCast(d, hn::LoadU(du, scrambler)));
}

} // namespace

//! Packs the line's signs, and then descrambles it and adds its repeats to the first `period`.
void descramble(int8_t* line, size_t room, size_t period, const uint8_t* scrambler, uint8_t* signs)
{
    for (size_t n = 0; n < room; n += lanes) {
        const auto soft = hn::Load(d, line + n), flip = flips(scrambler + n);
        hn::StoreMaskBits(d, is_negative(soft), signs + n / 8);
        hn::Store(hn::SaturatedSub(hn::Xor(soft, flip), flip), d, line + n);
    }
    // The sums are wider, so that a repeat counts the same wherever it comes.
    const hn::Repartition<int16_t, decltype(d)> wide;
    const hn::Rebind<int8_t, decltype(wide)> narrow;
    for (size_t n = 0; n < period && n + period < room; n += lanes / 2) {
        auto sum = hn::Zero(wide);
        for (size_t start = 0; start + n < room; start += period) {
            const size_t left = std::min({lanes / 2, room - start - n, start ? period - n : lanes});
            const auto soft = hn::PromoteTo(wide, hn::LoadU(narrow, line + start + n));
            sum = hn::SaturatedAdd(sum, hn::IfThenElseZero(hn::FirstN(wide, left), soft));
        }
        hn::StoreU(hn::DemoteTo(narrow, sum), narrow, line + n);
    }
}

void scramble(const int8_t* line, size_t room, const uint8_t* scrambler, uint8_t* bits)
{
    for (size_t n = 0; n < room; n += lanes)
        hn::StoreMaskBits(d, is_negative(hn::Xor(hn::Load(d, line + n), flips(scrambler + n))),
                          bits + n / 8);
}

size_t count_differences(const uint8_t* a, const uint8_t* b, size_t bits)
{
    size_t count = 0, n = 0;
    for (uint64_t x, y; n + 64 <= bits; n += 64) {
        std::memcpy(&x, a + n / 8, 8), std::memcpy(&y, b + n / 8, 8);
        count += hwy::PopCount(x ^ y);
    }
    for (; n < bits; n++)
        count += (a[n / 8] ^ b[n / 8]) >> n % 8 & 1;
    return count;
}

//! Masks have their lowest bit first, and bytes their highest.
HWY_INLINE auto mirrored(hn::Vec<decltype(d)> v)
{
    alignas(16) static constexpr int8_t order[] = {7,  6,  5,  4,  3,  2,  1, 0,
                                                   15, 14, 13, 12, 11, 10, 9, 8};
    return hn::TableLookupBytes(v, hn::LoadDup128(d, order));
}

void unpack_word(const uint8_t* bytes, int count, int8_t* word)
{
    uint8_t padded[ldpc_code::length / 8] = {};
    std::copy_n(bytes, count, padded);
    for (int n = 0; n < count; n += lanes / 8)
        hn::StoreU(mirrored(hn::VecFromMask(d, hn::LoadMaskBits(d, padded + n))), d, word + 8 * n);
}

void pack_word(const int8_t* word, int count, uint8_t* bytes)
{
    uint8_t padded[ldpc_code::length / 8];
    for (int n = 0; n < count; n += lanes / 8)
        hn::StoreMaskBits(d, is_negative(mirrored(hn::LoadU(d, word + 8 * n))), padded + n);
    std::copy_n(padded, count, bytes);
}

} // namespace gr::tlblock::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

HWY_EXPORT(descramble);
HWY_EXPORT(scramble);
HWY_EXPORT(count_differences);
HWY_EXPORT(unpack_word);
HWY_EXPORT(pack_word);

namespace {

template <class T>
void grow(buffer<T>& memory, size_t size)
{
    memory.resize(std::max(memory.size(), size));
}

} // namespace

frame_payload::frame_payload(const ldpc_code& code, int count, int bytes)
    : d_code(code), d_count(count), d_bytes(bytes)
{
    require(count >= 0 && count <= 1 << 16, "a frame holds up to 65536 codewords, not ", count);
    require(bytes > 0 && bytes <= code.k() / 8, "a codeword cannot hold ", bytes, " bytes");
    std::vector<int> places(ldpc_code::length);
    ldpc_words::for_each_bit(code, [&](int bit, int place) { places[bit] = place; });
    places.erase(places.begin() + 8 * bytes, places.begin() + code.k());
    if (count)
        d_interleaver.emplace(count, places, ldpc_code::length);
}

size_t frame_payload::bits() const
{
    return size_t(d_count) * (8 * d_bytes + ldpc_code::length - d_code.k());
}

void frame_bits::start(const frame_payload& payload, const cell_layout& layout, size_t room,
                       const uint8_t* scrambler)
{
    require(payload.bits() <= room, "the data needs ", payload.bits(), " bits, and the frame has ",
            room);
    d_payload = &payload, d_layout = &layout, d_room = room, d_scrambler = scrambler;
    grow(d_bits, std::max(room + cell_layout::slack, size_t(payload.count()) * ldpc_code::length));
    grow(d_heard, room / 8 + cell_layout::slack);
    grow(d_sent, room / 8 + cell_layout::slack);
}

void frame_bits::hear(const equalized_cells& heard)
{
    d_layout->demodulate(heard, d_bits.data());
    HWY_DYNAMIC_DISPATCH(descramble)
    (d_bits.data(), d_room, d_payload->bits(), d_scrambler, d_heard.data());
    if (const auto& interleaver = d_payload->d_interleaver)
        interleaver->gather(d_bits.data(), ldpc_words::certain<int8_t>, d_bits.data(), d_columns);
}

ldpc_words::outcome frame_bits::decode(int number, int iterations)
{
    return ldpc_words::decode(d_payload->d_code, word(number), iterations, d_decoder);
}

void frame_bits::encode(int number, const uint8_t* bytes)
{
    int8_t* const bits = word(number);
    HWY_DYNAMIC_DISPATCH(unpack_word)(bytes, d_payload->bytes(), bits);
    std::fill(bits + 8 * d_payload->bytes(), bits + d_payload->d_code.k(), 0);
    ldpc_words::add_parity(d_payload->d_code, bits);
}

void frame_bits::soft_bits(int number, float* ratios)
{
    const int8_t* const steps = word(number);
    ldpc_words::for_each_bit(d_payload->d_code, [=](int bit, int place) {
        ratios[bit] = steps[place] * (-1.0f / ldpc_words::steps_per_nat<int8_t>);
    });
}

void frame_bits::read(int number, uint8_t* bytes)
{
    HWY_DYNAMIC_DISPATCH(pack_word)(word(number), d_payload->bytes(), bytes);
}

void frame_bits::send(cfloat* cells)
{
    int8_t* const line = d_bits.data();
    if (const auto& interleaver = d_payload->d_interleaver) {
        interleaver->spread(d_bits.data(), line, d_columns);
        for (size_t period = d_payload->bits(), start = period; start < d_room; start += period)
            std::copy_n(line, std::min(period, d_room - start), line + start);
    } else
        std::fill_n(line, d_room, 0);
    HWY_DYNAMIC_DISPATCH(scramble)(line, d_room, d_scrambler, d_sent.data());
    d_layout->modulate(d_sent.data(), cells);
}

size_t frame_bits::corrections() const
{
    return HWY_DYNAMIC_DISPATCH(count_differences)(d_heard.data(), d_sent.data(), d_room);
}

} // namespace gr::tlblock::kernel
#endif
