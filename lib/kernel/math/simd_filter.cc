#include "kernel/math/simd.h"
#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/math/simd_filter.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

//! Calls `action(tag, i)` for vectors that cover exactly `count` elements. The last may overlap.
template <class Action>
HWY_INLINE void cover(int count, Action action)
{
    if (count < float_lanes) {
        for (int i = 0; i < count; i++)
            action(hn::CappedTag<float, 1>(), i);
        return;
    }
    for (int i = 0; i < count; i += float_lanes)
        action(df, std::min(i, count - float_lanes));
}

void scale(const float* in, int count, float gain, float* out)
{
    cover(count, [=](auto d, ptrdiff_t i) HWY_ATTR {
        hn::StoreU(hn::Mul(hn::LoadU(d, in + i), hn::Set(d, gain)), d, out + i);
    });
}

void split_pairs(const float* in, int count, float gain, float* planes, int size)
{
    cover(count, [=](auto d, ptrdiff_t i) HWY_ATTR {
        auto re = hn::LoadU(d, in + 2 * i), im = hn::LoadU(d, in + 2 * i + hn::Lanes(d));
        if constexpr (hn::MaxLanes(decltype(d)()) > 1) {
            const auto even = hn::ConcatEven(d, im, re);
            im = hn::ConcatOdd(d, im, re);
            re = even;
        }
        hn::StoreU(hn::Mul(re, hn::Set(d, gain)), d, planes + i);
        hn::StoreU(hn::Mul(im, hn::Set(d, gain)), d, planes + i + size);
    });
}

void join_pairs(const float* planes, int size, float gain, float* out, int count)
{
    cover(count, [=](auto d, ptrdiff_t i) HWY_ATTR {
        const auto scale = hn::Set(d, gain);
        hn::StoreInterleaved2(hn::Mul(hn::LoadU(d, planes + i), scale),
                              hn::Mul(hn::LoadU(d, planes + i + size), scale), d, out + 2 * i);
    });
}

template <int Terms>
void mix_fixed(const float* table, const float* mix, const float* x, int inputs,
               float* HWY_RESTRICT out, bool pairs, ptrdiff_t stride, ptrdiff_t size)
{
    constexpr int sources = Terms + 2;
    for (ptrdiff_t i = 0; i < size; i += float_lanes) {
        // Mixing first saves two complex products for each input, and summing first all mixes
        // but one.
        planar source[sources], mixed[Terms + 1];
        for (int q = 0; q < sources; q++)
            source[q] = load(table + q * stride + i, size);
        const planar first = load(x + i, size);
        if (inputs > 1) {
            for (int q = 0; q < sources; q++)
                source[q] = mul(first, source[q]);
            for (int n = 1; n < inputs; n++) {
                const planar input = load(x + n * stride + i, size);
                for (int q = 0; q < sources; q++)
                    source[q] = mul_add(input, load(table + (n * sources + q) * stride + i, size),
                                        source[q]);
            }
        }
        for (int p = 0; p < Terms; p++) {
            // A power of the cell's time feeds no higher power of the segment's.
            mixed[p] = mul(hn::Set(df, mix[p * sources + p]), source[p]);
            for (int q = p + 1; q < sources; q++)
                mixed[p] = mul_add(hn::Set(df, mix[p * sources + q]), source[q], mixed[p]);
        }
        mixed[Terms] = zero();
        const auto put = [&](planar v, int p) HWY_ATTR {
            store(inputs > 1 ? v : mul(first, v), out + p * stride + i, size);
        };
        if (pairs)
            for (int p = 0; p < Terms; p += 2)
                put(add_j(mixed[p], mixed[p + 1]), p / 2);
        else
            for (int p = 0; p < Terms; p++)
                put(mixed[p], p);
    }
}

void mix_and_multiply(const float* table, const float* mix, const float* x, int inputs, float* out,
                      int terms, bool pairs, int stride, int size)
{
    constexpr std::array loops{mix_fixed<1>, mix_fixed<2>, mix_fixed<3>, mix_fixed<4>};
    loops[terms - 1](table, mix, x, inputs, out, pairs, stride, size);
}

//! `size` separates the planes of complex samples.
template <int Parts>
void horner(spectra in, int terms, const float* index, float start, float slope, float* out,
            int count, int size, bool are_ends)
{
    const float* highest = in.first + (terms - 1) * in.stride;
    cover(count, [=](auto d, ptrdiff_t i) HWY_ATTR {
        const auto u = hn::MulAdd(hn::LoadU(d, index + i), hn::Set(d, slope), hn::Set(d, start));
        const float* term = highest + i;
        auto re = hn::LoadU(d, term), im = hn::LoadU(d, term + size);
        if (are_ends) {
            re = hn::Sub(re, hn::LoadU(d, in.first + i));
            im = hn::Sub(im, hn::LoadU(d, in.first + i + size));
        }
        for (int p = 1; p < terms; p++) {
            term -= in.stride;
            re = hn::MulAdd(re, u, hn::LoadU(d, term));
            im = hn::MulAdd(im, u, hn::LoadU(d, term + size));
        }
        // The next segment's outputs will follow these.
        for (int part = 0; part < Parts; part++)
            __builtin_prefetch(out + Parts * (i + count) + part * float_lanes, 1, 2);
        if constexpr (Parts == 2)
            hn::StoreInterleaved2(re, im, d, out + 2 * i);
        else
            hn::StoreU(re, d, out + i);
    });
}

void horner_sum(spectra in, int terms, const float* index, float start, float slope, float* out,
                int count, int size, bool are_ends)
{
    (size ? horner<2> : horner<1>)(in, terms, index, start, slope, out, count, size, are_ends);
}

template <int Parts>
void fir(spectra x, spectra taps, int inputs, int tap_count, float* out, int count)
{
    constexpr int vectors = 4;
    for (ptrdiff_t i = 0; i < count * Parts; i += vectors * float_lanes) {
        float_vector sums[Parts][vectors];
        for (int part = 0; part < Parts; part++)
            for (int v = 0; v < vectors; v++)
                sums[part][v] = hn::Zero(df);
        const float *samples = x.first + i, *weights = taps.first;
        for (int n = 0; n < inputs; n++, samples += x.stride, weights += taps.stride)
            for (ptrdiff_t l = 0; l < tap_count * Parts; l += Parts)
                for (int v = 0; v < vectors; v++) {
                    const auto input = hn::LoadU(df, samples - l + v * float_lanes);
                    for (int part = 0; part < Parts; part++)
                        sums[part][v] =
                            hn::MulAdd(hn::Set(df, weights[l + part]), input, sums[part][v]);
                }
        for (int v = 0; v < vectors; v++) {
            if constexpr (Parts == 2)
                sums[0][v] = hn::Add(sums[0][v], times_j(df, sums[1][v]));
            hn::StoreU(sums[0][v], df, out + i + v * float_lanes);
        }
    }
}

void fir_sum(spectra x, spectra taps, int inputs, int tap_count, float* out, int count, int parts)
{
    (parts == 2 ? fir<2> : fir<1>)(x, taps, inputs, tap_count, out, count);
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(scale);
HWY_EXPORT(split_pairs);
HWY_EXPORT(join_pairs);
HWY_EXPORT(mix_and_multiply);
HWY_EXPORT(horner_sum);
HWY_EXPORT(fir_sum);

void split(const float* in, int count, float gain, float* planes, int)
{
    HWY_DYNAMIC_DISPATCH(scale)(in, count, gain, planes);
}

void split(const cfloat* in, int count, float gain, float* planes, int size)
{
    HWY_DYNAMIC_DISPATCH(split_pairs)(floats(in), count, gain, planes, size);
}

void join(const float* planes, int, float gain, float* out, int count)
{
    HWY_DYNAMIC_DISPATCH(scale)(planes, count, gain, out);
}

void join(const float* planes, int size, float gain, cfloat* out, int count)
{
    HWY_DYNAMIC_DISPATCH(join_pairs)(planes, size, gain, floats(out), count);
}

void mix_and_multiply(const float* table, const float* mix, const float* x, int inputs, float* out,
                      int terms, bool pairs, int stride, int size)
{
    HWY_DYNAMIC_DISPATCH(mix_and_multiply)(table, mix, x, inputs, out, terms, pairs, stride, size);
}

void horner(spectra in, int terms, const float* index, float start, float slope, float* out,
            int count)
{
    HWY_DYNAMIC_DISPATCH(horner_sum)(in, terms, index, start, slope, out, count, 0, false);
}

void horner(spectra in, int terms, const float* index, float start, float slope, cfloat* out,
            int count, int size, bool are_ends)
{
    const auto loop = HWY_DYNAMIC_DISPATCH(horner_sum);
    loop(in, terms, index, start, slope, floats(out), count, size, are_ends);
}

void fir_sum(spectra x, spectra taps, int inputs, int tap_count, float* out, int count, int parts)
{
    HWY_DYNAMIC_DISPATCH(fir_sum)(x, taps, inputs, tap_count, out, count, parts);
}

} // namespace gr::tlblock::kernel::simd
#endif
