#include "kernel/link/golden_interleaver.h"
#include "kernel/require.h"
#include <algorithm>
#include <numeric>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/link/golden_interleaver.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include <hwy/cache_control.h>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

constexpr int tile = 16;
constexpr hn::Full128<int8_t> tile_tag;
using tile_row = hn::Vec128<int8_t>;

//! Reads a square of bytes from the addresses `row(i)`, and calls `take(j, column)`.
template <class Row, class Take>
HWY_INLINE void transpose(Row row, Take take)
{
    tile_row a[tile], b[tile];
    const auto shuffle = [](const tile_row* from, tile_row* to) HWY_ATTR {
        for (int i = 0; i < tile / 2; i++) {
            to[2 * i] = hn::InterleaveLower(tile_tag, from[i], from[i + tile / 2]);
            to[2 * i + 1] = hn::InterleaveUpper(tile_tag, from[i], from[i + tile / 2]);
        }
    };
    HWY_UNROLL(16)
    for (int i = 0; i < tile; i++)
        a[i] = hn::LoadU(tile_tag, row(i));
    shuffle(a, b), shuffle(b, a), shuffle(a, b), shuffle(b, a);
    HWY_UNROLL(16)
    for (int j = 0; j < tile; j++)
        take(j, a[j]);
}

//! The processor cannot foresee so many rows, so each is fetched this far ahead, a cache line in
//! every four tiles.
constexpr int line = 4 * tile, ahead = 2 * line;

//! `back` is the opposite move, which describes `in`. The column after its last is `unsent`.
void move_bytes(const golden_interleaver::move& forth, const golden_interleaver::move& back,
                unsigned count, const int8_t* in, int8_t unsent, int8_t* out,
                buffer<int8_t>& scratch)
{
    // A column's start is repeated after its end, so that no load has to wrap round.
    const size_t height = back.rows.size();
    const int columns_in = back.sources.size(), columns_out = forth.sources.size();
    scratch.resize(std::max(scratch.size(), (columns_in + 1) * height));
    int8_t* const columns = scratch.data();
    const size_t *const rows_in = back.rows.data(), *const rows_out = forth.rows.data();

    for (int next = 0; next < columns_in; next += tile) {
        const int first = std::min(next, columns_in - tile);
        for (unsigned r = next / tile % 4; r < count; r += 4)
            hwy::Prefetch(in + rows_in[r] + std::min(first + ahead, columns_in - 1));
        for (size_t r = 0; r < height; r += tile)
            transpose([&](int i) HWY_ATTR { return in + first + rows_in[r + i]; },
                      [&](int j, tile_row column) HWY_ATTR {
                          hn::StoreU(column, tile_tag, columns + (first + j) * height + r);
                      });
    }
    std::fill_n(columns + columns_in * height, height, unsent);

    for (int next = 0; next < columns_out; next += tile) {
        const int first = std::min(next, columns_out - tile);
        const auto* const sources = forth.sources.data() + first;
        for (unsigned r = next / tile % 4; r < count; r += 4)
            hwy::Prefetch(out + rows_out[r] + std::min(first + ahead, columns_out - 1));
        for (int j = first + tile; j < std::min(first + 2 * tile, columns_out); j++)
            for (size_t r = 0; r < height + line - tile; r += line)
                hwy::Prefetch(columns + forth.sources[j].column * height + std::min(r, height - 1));
        for (unsigned r = 0; r < count; r += tile)
            transpose(
                [&](int j) HWY_ATTR {
                    const unsigned row = r + sources[j].rotation;
                    return columns + sources[j].column * height + std::min(row, row - count);
                },
                [&](int i, tile_row row)
                    HWY_ATTR { hn::StoreU(row, tile_tag, out + first + rows_out[r + i]); });
    }
}

} // namespace gr::tlblock::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

HWY_EXPORT(move_bytes);

golden_interleaver::golden_interleaver(int count, const std::vector<int>& places, int pitch)
    : d_count(count)
{
    using HWY_NAMESPACE::tile;
    const int64_t length = places.size(), total = count * length;
    require(count > 0 && length >= tile, "there is too little to interleave");
    int64_t stride = total * 618034 / 1000000;
    while (std::gcd(stride, total) > 1)
        stride++;

    // With word r s mod count as row r, each row of the line is one row further in the words.
    std::vector<uint32_t> row_of_word(count);
    for (int r = 0; r < (count + 2 * (tile - 1)) / tile * tile; r++) {
        const int word = r * stride % count;
        row_of_word[word] = r % count;
        d_to_words.rows.push_back(size_t(word) * pitch);
        d_to_line.rows.push_back(r % count * length);
    }
    d_to_words.sources.assign(pitch, {uint32_t(length), 0});
    d_to_line.sources.resize(length);
    const int64_t bytes_on = stride % length, words_on = stride / length;
    for (int64_t column = 0, byte = 0, word = 0; column < length; column++) {
        const uint32_t place = places[byte], row = row_of_word[word];
        d_to_line.sources[column] = {place, row};
        d_to_words.sources[place] = {uint32_t(column), row ? count - row : 0};
        byte += bytes_on, word += words_on + (byte >= length);
        byte -= byte >= length ? length : 0, word -= word >= count ? count : 0;
    }
}

void golden_interleaver::gather(const int8_t* line, int8_t unsent, int8_t* words,
                                buffer<int8_t>& scratch) const
{
    HWY_DYNAMIC_DISPATCH(move_bytes)(d_to_words, d_to_line, d_count, line, unsent, words, scratch);
}

void golden_interleaver::spread(const int8_t* words, int8_t* line, buffer<int8_t>& scratch) const
{
    HWY_DYNAMIC_DISPATCH(move_bytes)(d_to_line, d_to_words, d_count, words, 0, line, scratch);
}

} // namespace gr::tlblock::kernel
#endif
