#include "kernel/link/cell_layout.h"
#include "kernel/modem/ldpc_words.h"
#include <gnuradio/tlblock/kernel/qam.h>
#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/link/cell_layout.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

namespace {

constexpr hn::CappedTag<float, cell_layout::fewest_tones> df;
constexpr hn::RebindToSigned<decltype(df)> di;
constexpr int lanes = hn::MaxLanes(df);
static_assert(qam::max_load == 12);
//! The tones that are taken at once.
constexpr int run = 512;

using levels = std::array<int8_t, 2>;

//! At 2^load + bits, the odd numbers that those bits stand for.
const levels* constellations()
{
    static const auto table = [] {
        std::array<levels, 2 << qam::max_load> points{};
        for (uint8_t load = 1; load <= qam::max_load; load++) {
            const float half = std::abs(qam::nearest(0, load).real());
            for (int label = 0; label < 1 << load; label++) {
                uint8_t bits[qam::max_load];
                for (int b = 0; b < load; b++)
                    bits[b] = label >> b & 1;
                cfloat point;
                qam::map(bits, &load, 1, &point, 1);
                points[(1 << load) + label] = {int8_t(std::lround(point.real() / half)),
                                               int8_t(std::lround(point.imag() / half))};
            }
        }
        return points;
    }();
    return table.data();
}

//! A cell's soft bits are first made for the largest load, in so many bytes: two of the real
//! axis, two of the imaginary, and so on.
constexpr int record = 16;

//! For each load, which bytes of a record it has.
constexpr auto choices = [] {
    std::array<std::array<int8_t, record>, qam::max_load + 1> table{};
    for (int load = 0; load <= qam::max_load; load++)
        for (int b = 0, real = (load + 1) / 2; b < load; b++) {
            const int of_axis = b < real ? b : b - real;
            table[load][b] = of_axis / 2 * 4 + of_axis % 2 + (b < real ? 0 : 2);
        }
    return table;
}();

//! Each lane holds a cell's two axes as 16-bit numbers.
constexpr hn::Repartition<int16_t, decltype(df)> d_axes;
using axes = hn::Vec<decltype(d_axes)>;

HWY_INLINE axes as_axes(hn::Vec<decltype(di)> real, hn::Vec<decltype(di)> imaginary)
{
    return hn::BitCast(d_axes, hn::OrAnd(hn::ShiftLeft<16>(imaginary), real, hn::Set(di, 0xffff)));
}

//! Makes the records of a vector of cells, as far as `most` bits of an axis.
HWY_INLINE void make_records(const equalized_cells& heard, size_t cell, const uint8_t* loads,
                             const float* halves, int most, int32_t* records)
{
    // Positions count 1/256 of half a spacing, and reach twice as far as the largest constellation.
    // That leaves room for weights of up to 32 nats at half a spacing from a boundary.
    constexpr float fine = 256, largest = 32767;
    constexpr float weight_unit = 4 * ldpc_words::steps_per_nat<int8_t> * 32768 / fine;
    hn::Vec<decltype(df)> x, y, g, h;
    hn::LoadInterleaved2(df, floats(heard.cells + cell), x, y);
    hn::LoadInterleaved2(df, floats(heard.gains + cell), g, h);
    g = hn::Mul(g, hn::LoadU(df, halves)), h = hn::Mul(h, hn::LoadU(df, halves));
    const auto power = hn::MulAdd(g, g, hn::Mul(h, h)), scale = hn::Div(hn::Set(df, fine), power);
    const auto snr = hn::Div(power, hn::LoadU(df, heard.variances + cell));
    const auto real = hn::Mul(hn::NegMulSub(x, g, hn::Mul(y, h)), scale);
    const auto imaginary = hn::Mul(hn::MulSub(x, h, hn::Mul(y, g)), scale);
    const auto is_sound =
        hn::And(hn::IsFinite(hn::Add(real, imaginary)), hn::Gt(snr, hn::Zero(df)));
    // Adding 1.5 × 2^23 leaves the nearest integer in a float's lowest bits.
    const auto rounded = [=](auto value) HWY_ATTR {
        value = hn::Min(hn::Max(value, hn::Set(df, -largest)), hn::Set(df, largest));
        return hn::BitCast(di, hn::Add(value, hn::Set(df, 0x1.8p23f)));
    };
    const auto weight =
        rounded(hn::IfThenElseZero(is_sound, hn::Mul(snr, hn::Set(df, weight_unit))));
    const axes weights = as_axes(weight, weight);
    axes positions = as_axes(rounded(real), rounded(imaginary));

    const auto load = hn::PromoteTo(di, hn::LoadU(hn::Rebind<uint8_t, decltype(df)>(), loads));
    const auto outermost = [](auto bits) HWY_ATTR { return hn::Shl(hn::Set(di, fine / 2), bits); };
    const auto lower = hn::ShiftRight<1>(load);
    axes boundaries = as_axes(outermost(hn::Sub(load, lower)), outermost(lower));
    const auto next_bit = [&]() HWY_ATTR {
        const axes soft = hn::MulFixedPoint15(positions, weights);
        positions = hn::Sub(hn::Abs(positions), boundaries);
        boundaries = hn::ShiftRight<1>(boundaries);
        return hn::Min(hn::Max(soft, hn::Set(d_axes, -127)), hn::Set(d_axes, 127));
    };
    const auto next_two = [&]() HWY_ATTR {
        const axes first = next_bit();
        return hn::BitCast(di,
                           hn::OrAnd(hn::ShiftLeft<8>(next_bit()), first, hn::Set(d_axes, 0xff)));
    };
    const auto first = next_two();
    const auto second = most > 2 ? next_two() : first;
    const auto third = most > 4 ? next_two() : first;
    hn::StoreInterleaved4(first, second, third, third, di, records);
}

//! Calls `action(first cell, loads, half spacings, count)`, with no count under `fewest_tones`.
template <class Action>
HWY_INLINE void for_each_run(const cell_layout& layout, Action action)
{
    uint8_t loads[run];
    for (size_t block = 0; block < size_t(layout.blocks); block++)
        for (int tone = 0, count; tone < layout.tones; tone += count) {
            const int left = layout.tones - tone;
            count = left <= run ? left : std::min(run, left - cell_layout::fewest_tones);
            const size_t cell = block * layout.tones + tone;
            const size_t entry = layout.slots[block] * layout.tones + tone;
            const uint8_t *const planned = layout.loads + entry, *const on = layout.is_data + cell;
            for (int n = 0; n < count; n++)
                loads[n] = planned[n] & -on[n];
            action(cell, loads, layout.half_spacings + entry, count);
        }
}

} // namespace

void modulate_cells(const cell_layout& layout, const uint8_t* bits, cfloat* cells)
{
    const levels* const points = constellations();
    size_t taken = 0;
    for_each_run(layout, [&](size_t cell, const uint8_t* loads, const float* halves,
                             int count) HWY_ATTR {
        levels chosen[run];
        size_t at = taken;
        for (int n = 0; n < count; at += loads[n++]) {
            const uint8_t* const from = bits + at / 8;
            const uint32_t word = from[0] | from[1] << 8 | from[2] << 16 | uint32_t(from[3]) << 24;
            const uint32_t first = 1u << loads[n];
            chosen[n] = points[first | (word >> at % 8 & (first - 1))];
        }
        taken = at;
        const float* HWY_RESTRICT known = floats(layout.known + cell);
        float* HWY_RESTRICT out = floats(cells + cell);
        const hn::Rebind<int16_t, decltype(df)> d16;
        for (int next = 0; next < count; next += lanes) {
            const int n = std::min(next, count - lanes);
            const hn::Repartition<int8_t, decltype(d16)> pairs;
            const auto both =
                hn::PromoteTo(di, hn::BitCast(d16, hn::LoadU(pairs, chosen[n].data())));
            const auto half = hn::LoadU(df, halves + n);
            const auto real = hn::ConvertTo(df, hn::ShiftRight<24>(hn::ShiftLeft<24>(both)));
            const auto imaginary = hn::ConvertTo(df, hn::ShiftRight<8>(both));
            hn::Vec<decltype(df)> x, y;
            hn::LoadInterleaved2(df, known + 2 * n, x, y);
            hn::StoreInterleaved2(hn::MulAdd(real, half, x), hn::MulAdd(imaginary, half, y), df,
                                  out + 2 * n);
        }
    });
}

void demodulate_cells(const cell_layout& layout, const equalized_cells& heard, int8_t* soft_bits)
{
    for_each_run(
        layout, [&](size_t cell, const uint8_t* loads, const float* halves, int count) HWY_ATTR {
            uint8_t most = 0;
            for (int n = 0; n < count; n++)
                most = std::max(most, loads[n]);
            HWY_ALIGN int32_t records[run][record / 4];
            for (int next = 0; next < count; next += lanes) {
                const int n = std::min(next, count - lanes);
                make_records(heard, cell + n, loads + n, halves + n, (most + 1) / 2, records[n]);
            }
            const hn::Full128<int8_t> d;
            int8_t* out = soft_bits;
            HWY_UNROLL(4)
            for (int n = 0; n < count; n++) {
                const int load = loads[n];
                const auto all = hn::BitCast(d, hn::Load(hn::Full128<int32_t>(), records[n]));
                hn::StoreU(hn::TableLookupBytes(all, hn::LoadU(d, choices[load].data())), d, out);
                out += load;
            }
            soft_bits = out;
        });
}

} // namespace gr::tlblock::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

HWY_EXPORT(modulate_cells);
HWY_EXPORT(demodulate_cells);

int cell_layout::room(int block) const
{
    const uint8_t *const planned = loads + slots[block] * tones,
                         *on = is_data + size_t(block) * tones;
    int sum = 0;
    for (int n = 0; n < tones; n++)
        sum += uint8_t(planned[n] & -on[n]);
    return sum;
}

void cell_layout::modulate(const uint8_t* bits, cfloat* cells) const
{
    HWY_DYNAMIC_DISPATCH(modulate_cells)(*this, bits, cells);
}

void cell_layout::demodulate(const equalized_cells& heard, int8_t* soft_bits) const
{
    HWY_DYNAMIC_DISPATCH(demodulate_cells)(*this, heard, soft_bits);
}

} // namespace gr::tlblock::kernel
#endif
