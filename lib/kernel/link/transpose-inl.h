// Highway includes this once per target.
#if defined(TLBLOCK_TRANSPOSE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TLBLOCK_TRANSPOSE_INL_H
#undef TLBLOCK_TRANSPOSE_INL_H
#else
#define TLBLOCK_TRANSPOSE_INL_H
#endif

#include <hwy/highway.h>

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

} // namespace gr::tlblock::kernel::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
