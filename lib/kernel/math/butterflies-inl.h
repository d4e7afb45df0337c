// Small transforms across whole vectors. Highway includes this once per target.
#if defined(TLBLOCK_BUTTERFLIES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TLBLOCK_BUTTERFLIES_INL_H
#undef TLBLOCK_BUTTERFLIES_INL_H
#else
#define TLBLOCK_BUTTERFLIES_INL_H
#endif

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

HWY_INLINE void dft(planar& a, planar& b)
{
    const planar sum = add(a, b);
    b = sub(a, b);
    a = sum;
}

HWY_INLINE void dft(planar (&v)[2]) { dft(v[0], v[1]); }

HWY_INLINE void dft(planar (&v)[3])
{
    dft(v[1], v[2]);
    const planar even = mul_add(hn::Set(df, -0.5f), v[1], v[0]);
    const planar odd = mul(hn::Set(df, 0.8660254038f), v[2]);
    v[0] = add(v[0], v[1]);
    v[1] = sub_j(even, odd);
    v[2] = add_j(even, odd);
}

HWY_INLINE void dft(planar (&v)[4])
{
    const planar a = add(v[0], v[2]), b = sub(v[0], v[2]), c = add(v[1], v[3]), d = sub(v[1], v[3]);
    v[0] = add(a, c);
    v[1] = sub_j(b, d);
    v[2] = sub(a, c);
    v[3] = add_j(b, d);
}

HWY_INLINE void dft(planar (&v)[5])
{
    // The cosines and sines of one and two fifths of a turn.
    const auto c1 = hn::Set(df, 0.3090169944f), c2 = hn::Set(df, -0.8090169944f);
    const auto s1 = hn::Set(df, 0.9510565163f), s2 = hn::Set(df, 0.5877852523f);
    dft(v[1], v[4]);
    dft(v[2], v[3]);
    const planar even1 = mul_add(c2, v[2], mul_add(c1, v[1], v[0]));
    const planar even2 = mul_add(c1, v[2], mul_add(c2, v[1], v[0]));
    const planar odd1 = mul_add(s2, v[3], mul(s1, v[4]));
    const planar odd2 = mul_add(hn::Neg(s1), v[3], mul(s2, v[4]));
    v[0] = add(v[0], add(v[1], v[2]));
    v[1] = sub_j(even1, odd1);
    v[4] = add_j(even1, odd1);
    v[2] = sub_j(even2, odd2);
    v[3] = add_j(even2, odd2);
}

HWY_INLINE void dft(planar (&v)[8])
{
    planar even[4] = {v[0], v[2], v[4], v[6]}, odd[4] = {v[1], v[3], v[5], v[7]};
    dft(even);
    dft(odd);
    const auto plus = hn::Set(df, 0.7071067812f), minus = hn::Set(df, -0.7071067812f);
    const planar first = sub_j(odd[1], odd[1]), third = add_j(odd[3], odd[3]);
    v[0] = add(even[0], odd[0]);
    v[4] = sub(even[0], odd[0]);
    v[1] = mul_add(plus, first, even[1]);
    v[5] = mul_add(minus, first, even[1]);
    v[2] = sub_j(even[2], odd[2]);
    v[6] = add_j(even[2], odd[2]);
    v[3] = mul_add(minus, third, even[3]);
    v[7] = mul_add(plus, third, even[3]);
}

//! Good and Thomas's index map splits a size into two coprime ones, with no twiddles between.
template <int Rows, int Columns>
HWY_INLINE void coprime_dft(planar (&v)[Rows * Columns])
{
    planar columns[Columns][Rows], rows[Rows][Columns];
#pragma GCC unroll 8
    for (int c = 0; c < Columns; c++) {
#pragma GCC unroll 8
        for (int r = 0; r < Rows; r++)
            columns[c][r] = v[(r * Columns + c * Rows) % (Rows * Columns)];
        dft(columns[c]);
    }
#pragma GCC unroll 8
    for (int r = 0; r < Rows; r++) {
#pragma GCC unroll 8
        for (int c = 0; c < Columns; c++)
            rows[r][c] = columns[c][r];
        dft(rows[r]);
    }
#pragma GCC unroll 16
    for (int k = 0; k < Rows * Columns; k++)
        v[k] = rows[k % Rows][k % Columns];
}

HWY_INLINE void dft(planar (&v)[6]) { coprime_dft<3, 2>(v); }
HWY_INLINE void dft(planar (&v)[10]) { coprime_dft<5, 2>(v); }
HWY_INLINE void dft(planar (&v)[12]) { coprime_dft<3, 4>(v); }

template <int Radix>
HWY_INLINE void twiddle(planar (&v)[Radix], const float* table)
{
#pragma GCC unroll 16
    for (int q = 1; q < Radix; q++)
        v[q] = mul(v[q], load(table + 2 * (q - 1) * float_lanes, float_lanes));
}

//! `twiddle` and then `dft`, with products fused into sums where that saves work.
template <int Radix>
HWY_INLINE void twiddled_dft(planar (&v)[Radix], const float* table)
{
    if constexpr (Radix == 4) {
        const auto turn = [&](int q) HWY_ATTR {
            return load(table + 2 * (q - 1) * float_lanes, float_lanes);
        };
        const auto mirror = [](planar center, planar sum) HWY_ATTR {
            const auto two = hn::Set(df, 2);
            return planar{hn::MulSub(two, center.re, sum.re), hn::MulSub(two, center.im, sum.im)};
        };
        const planar first = mul(turn(1), v[1]);
        const planar a = mul_add(turn(2), v[2], v[0]), c = mul_add(turn(3), v[3], first);
        const planar b = mirror(v[0], a), d = mirror(first, c);
        v[0] = add(a, c);
        v[1] = sub_j(b, d);
        v[2] = sub(a, c);
        v[3] = add_j(b, d);
    } else {
        twiddle(v, table);
        dft(v);
    }
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
