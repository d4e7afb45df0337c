#include "kernel/math/simd.h"
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/math/simd_spectra.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

template <bool Conjugates>
void products(spectra a, spectra b, int terms, float gain, const float* offset, float* out,
              ptrdiff_t size)
{
    // Four sums at a time, since each must wait for its last product.
    constexpr int vectors = 4;
    const auto scale = hn::Set(df, gain);
    for (ptrdiff_t i = 0; i < size; i += vectors * float_lanes) {
        planar sums[vectors] = {zero(), zero(), zero(), zero()};
        const float *left = a.first + i, *right = b.first + i;
        for (int term = 0; term < terms; term++, left += a.stride, right += b.stride)
#pragma GCC unroll 4
            for (int v = 0; v < vectors; v++) {
                const planar x = load(left + v * float_lanes, size);
                const planar y = load(right + v * float_lanes, size);
                sums[v] = Conjugates ? conj_mul_add(x, y, sums[v]) : mul_add(x, y, sums[v]);
            }
#pragma GCC unroll 4
        for (int v = 0; v < vectors; v++) {
            const ptrdiff_t at = i + v * float_lanes;
            store(mul_add(scale, sums[v], offset ? load(offset + at, size) : zero()), out + at,
                  size);
        }
    }
}

void signed_products(bool conjugates, spectra a, spectra b, int terms, float gain,
                     const float* offset, float* out, int size)
{
    (conjugates ? products<true> : products<false>)(a, b, terms, gain, offset, out, size);
}

void weigh_and_spread(float* in, const float* weights, const float* offset, float gain, int terms,
                      int stride, int size)
{
    const auto scale = hn::Set(df, gain);
    for (ptrdiff_t i = 0; i < size; i += float_lanes) {
        planar sum = load(in + i, size);
        for (ptrdiff_t p = 1, at = i + stride; p < terms; p++, at += stride)
            sum = mul_add(hn::LoadU(df, weights + at), load(in + at, size), sum);
        sum = mul_add(scale, sum, offset ? load(offset + i, size) : zero());
        store(sum, in + i, size);
        for (ptrdiff_t p = 1, at = i + stride; p < terms; p++, at += stride)
            store(mul(hn::LoadU(df, weights + at), sum), in + at, size);
    }
}

weighed subtract_and_weigh(float* x, const float* less, const float* weights, float* out, int size)
{
    planar energy = zero(), alignment = zero();
    for (ptrdiff_t i = 0; i < size; i += float_lanes) {
        const planar left = sub(load(x + i, size), load(less + i, size));
        const planar v = mul(hn::LoadU(df, weights + i), left);
        store(left, x + i, size);
        store(v, out + i, size);
        energy = {hn::MulAdd(v.re, v.re, energy.re), hn::MulAdd(v.im, v.im, energy.im)};
        alignment = {hn::MulAdd(left.re, v.re, alignment.re),
                     hn::MulAdd(left.im, v.im, alignment.im)};
    }
    return {sum_lanes(df, hn::Add(energy.re, energy.im)),
            sum_lanes(df, hn::Add(alignment.re, alignment.im))};
}

void squared_gains(const float* spectrum, float* out, int size)
{
    for (ptrdiff_t i = 0; i < size; i += float_lanes) {
        const planar bin = load(spectrum + i, size);
        hn::StoreU(hn::MulAdd(bin.re, bin.re, hn::Mul(bin.im, bin.im)), df, out + i);
    }
}

void limit(float* values, float gain, int size)
{
    const auto scale = hn::Set(df, gain), one = hn::Set(df, 1);
    for (ptrdiff_t i = 0; i < size; i += float_lanes) {
        const planar v = mul(scale, load(values + i, size));
        const auto power = hn::MulAdd(v.re, v.re, hn::Mul(v.im, v.im));
        store(mul(hn::Div(one, hn::Sqrt(hn::Max(power, one))), v), values + i, size);
    }
}

range extremes(const float* values, int size)
{
    auto smallest = hn::LoadU(df, values), largest = smallest;
    for (ptrdiff_t i = 0; i < size; i += float_lanes) {
        smallest = hn::Min(smallest, hn::LoadU(df, values + i));
        largest = hn::Max(largest, hn::LoadU(df, values + i));
    }
    return {hn::GetLane(hn::MinOfLanes(df, smallest)), hn::GetLane(hn::MaxOfLanes(df, largest))};
}

void reciprocal(const float* x, float offset, float floor, float* out, int count)
{
    const auto one = hn::Set(df, 1), shift = hn::Set(df, offset), least = hn::Set(df, floor);
    for (ptrdiff_t i = 0; i < count; i += float_lanes)
        hn::StoreU(hn::Div(one, hn::Max(hn::Add(hn::LoadU(df, x + i), shift), least)), df, out + i);
}

void add_scaled(const float* a, float gain, const float* b, float* out, int count)
{
    const auto scale = hn::Set(df, gain);
    for (ptrdiff_t i = 0; i < count; i += float_lanes)
        hn::StoreU(hn::MulAdd(scale, hn::LoadU(df, b + i), hn::LoadU(df, a + i)), df, out + i);
}

float dot(const float* a, const float* b, int count)
{
    float_vector sums[4] = {hn::Zero(df), hn::Zero(df), hn::Zero(df), hn::Zero(df)};
    ptrdiff_t i = 0;
    while (i + 4 * float_lanes <= count)
        for (int v = 0; v < 4; v++, i += float_lanes)
            sums[v] = hn::MulAdd(hn::LoadU(df, a + i), hn::LoadU(df, b + i), sums[v]);
    float sum = sum_lanes(df, hn::Add(hn::Add(sums[0], sums[1]), hn::Add(sums[2], sums[3])));
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(signed_products);
HWY_EXPORT(weigh_and_spread);
HWY_EXPORT(subtract_and_weigh);
HWY_EXPORT(squared_gains);
HWY_EXPORT(limit);
HWY_EXPORT(extremes);
HWY_EXPORT(reciprocal);
HWY_EXPORT(add_scaled);
HWY_EXPORT(dot);

void sum_products(spectra a, spectra b, int terms, float gain, const float* offset, float* out,
                  int size)
{
    HWY_DYNAMIC_DISPATCH(signed_products)(false, a, b, terms, gain, offset, out, size);
}

void sum_correlations(spectra a, spectra b, int terms, float gain, const float* offset, float* out,
                      int size)
{
    HWY_DYNAMIC_DISPATCH(signed_products)(true, a, b, terms, gain, offset, out, size);
}

void weigh_and_spread(float* in, const float* weights, const float* offset, float gain, int terms,
                      int stride, int size)
{
    HWY_DYNAMIC_DISPATCH(weigh_and_spread)(in, weights, offset, gain, terms, stride, size);
}

weighed subtract_and_weigh(float* x, const float* less, const float* weights, float* out, int size)
{
    return HWY_DYNAMIC_DISPATCH(subtract_and_weigh)(x, less, weights, out, size);
}

void squared_gains(const float* spectrum, float* out, int size)
{
    HWY_DYNAMIC_DISPATCH(squared_gains)(spectrum, out, size);
}

void limit(float* values, float gain, int size) { HWY_DYNAMIC_DISPATCH(limit)(values, gain, size); }

range extremes(const float* values, int size)
{
    return HWY_DYNAMIC_DISPATCH(extremes)(values, size);
}

void reciprocal(const float* x, float offset, float floor, float* out, int count)
{
    HWY_DYNAMIC_DISPATCH(reciprocal)(x, offset, floor, out, count);
}

void add_scaled(const float* a, float gain, const float* b, float* out, int count)
{
    HWY_DYNAMIC_DISPATCH(add_scaled)(a, gain, b, out, count);
}

float dot(const float* a, const float* b, int count)
{
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

} // namespace gr::tlblock::kernel::simd
#endif
