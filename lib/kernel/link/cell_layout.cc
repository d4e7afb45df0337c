#include "kernel/link/cell_layout.h"
#include "kernel/modem/ldpc_words.h"
#include <gnuradio/tlblock/kernel/qam.h>
#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/link/cell_layout.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/link/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::HWY_NAMESPACE {

namespace {

constexpr hn::CappedTag<float, cell_layout::fewest_tones> df;
constexpr hn::RebindToSigned<decltype(df)> di;
constexpr hn::Rebind<int8_t, decltype(df)> d8;
constexpr int lanes = hn::MaxLanes(df), axis_bits = qam::max_load / 2;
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

//! For each load, which of the two axes' `axis_bits` soft bits it has.
constexpr auto choices = [] {
    std::array<std::array<int8_t, tile>, qam::max_load + 1> table{};
    for (int load = 0; load <= qam::max_load; load++)
        for (int b = 0, real = (load + 1) / 2; b < load; b++)
            table[load][b] = b < real ? b : axis_bits + b - real;
    return table;
}();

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
    // A row for each bit of each axis.
    int8_t planes[2 * axis_bits][run] = {};
    for_each_run(layout, [&](size_t cell, const uint8_t* loads, const float* halves,
                             int count) HWY_ATTR {
        uint8_t most = 0;
        for (int n = 0; n < count; n++)
            most = std::max(most, loads[n]);
        const float *const cells = floats(heard.cells + cell), *gains = floats(heard.gains + cell);
        const float* const variances = heard.variances + cell;
        for (int next = 0; next < count; next += lanes) {
            const int n = std::min(next, count - lanes);
            hn::Vec<decltype(df)> x, y, g, h;
            hn::LoadInterleaved2(df, cells + 2 * n, x, y);
            hn::LoadInterleaved2(df, gains + 2 * n, g, h);
            const auto half = hn::LoadU(df, halves + n);
            const auto scale =
                hn::Div(hn::Mul(half, hn::Set(df, 4 * ldpc_words::steps_per_nat<int8_t>)),
                        hn::LoadU(df, variances + n));
            // In steps: the soft bit at half a spacing from a boundary, and each axis's first.
            const auto unit = hn::Mul(hn::Mul(hn::MulAdd(g, g, hn::Mul(h, h)), half), scale);
            const auto real = hn::Mul(hn::NegMulSub(x, g, hn::Mul(y, h)), scale);
            const auto imaginary = hn::Mul(hn::MulSub(x, h, hn::Mul(y, g)), scale);
            const auto is_sound =
                hn::Lt(hn::Add(hn::Add(hn::Abs(real), hn::Abs(imaginary)), hn::Abs(unit)),
                       hn::Set(df, 1e36f));
            const auto unfold = [&](auto value, auto bits, int rows, int8_t* plane) HWY_ATTR {
                const auto outer = hn::ShiftLeft<23>(hn::Add(bits, hn::Set(di, 126)));
                auto boundary = hn::IfThenElseZero(is_sound, hn::Mul(unit, hn::BitCast(df, outer)));
                value = hn::IfThenElseZero(is_sound, value);
                for (int b = 0; b < rows; b++, plane += run) {
                    hn::StoreU(hn::DemoteTo(d8, hn::NearestInt(value)), d8, plane + n);
                    value = hn::Sub(hn::Abs(value), boundary);
                    boundary = hn::Mul(boundary, hn::Set(df, 0.5f));
                }
            };
            const auto load =
                hn::PromoteTo(di, hn::LoadU(hn::RebindToUnsigned<decltype(d8)>(), loads + n));
            const auto lower = hn::ShiftRight<1>(load);
            unfold(real, hn::Sub(load, lower), (most + 1) / 2, planes[0]);
            unfold(imaginary, lower, most / 2, planes[axis_bits]);
        }
        int8_t* out = soft_bits;
        for (int n = 0; n < count; n += tile) {
            uint8_t own[tile] = {};
            if (count - n >= tile)
                std::copy_n(loads + n, tile, own);
            else
                std::copy_n(loads + n, count - n, own);
            transpose([&](int row) HWY_ATTR { return planes[row % (2 * axis_bits)] + n; },
                      [&](int j, tile_row all) HWY_ATTR {
                          const int load = own[j];
                          const auto choice = hn::LoadU(tile_tag, choices[load].data());
                          hn::StoreU(hn::TableLookupBytes(all, choice), tile_tag, out);
                          out += load;
                      });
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
