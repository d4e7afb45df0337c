// The butterflies of `planar_fft`. The forward transform decimates in frequency. The inverse runs
// the same steps backwards with real and imaginary parts exchanged, which conjugates them.
#include "kernel/math/planar_fft.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/math/simd_fft.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/butterflies-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

template <int Floats>
HWY_INLINE void fetch(const float* first)
{
    for (int line = 0; line < Floats; line += 16)
        __builtin_prefetch(first + line, 0, 2);
}

HWY_INLINE planar exchanged(planar v) { return {v.im, v.re}; }

template <bool IsInterleaved>
HWY_INLINE planar read(const float* in, ptrdiff_t at, ptrdiff_t plane)
{
    if constexpr (!IsInterleaved)
        return load(in + at, plane);
    const auto first = hn::LoadU(df, in + 2 * at),
               second = hn::LoadU(df, in + 2 * at + float_lanes);
    return {hn::ConcatEven(df, second, first), hn::ConcatOdd(df, second, first)};
}

//! A negative `plane` exchanges real and imaginary parts.
template <int Radix, bool Backwards, bool IsInterleaved = false>
HWY_NOINLINE void sweep(const planar_fft::pass& pass, int size, ptrdiff_t plane, const float* in,
                        float* out)
{
    const ptrdiff_t length = pass.length, step = length / Radix;
    const float* const twiddles = pass.twiddles.data();
    for (ptrdiff_t run = 0; run < size; run += length) {
        const float* table = twiddles;
        for (ptrdiff_t i = run; i < run + step; i += float_lanes) {
            planar v[Radix];
#pragma GCC unroll 16
            for (int q = 0; q < Radix; q++)
                v[q] = read<IsInterleaved>(in, i + q * step, plane);
            if constexpr (Backwards) {
                twiddled_dft(v, table);
            } else {
                dft(v);
                twiddle(v, table);
            }
#pragma GCC unroll 16
            for (int q = 0; q < Radix; q++)
                store(v[q], out + i + q * step, plane);
            table += 2 * (Radix - 1) * float_lanes;
        }
    }
}

template <int Value>
constexpr std::integral_constant<int, Value> constant;

//! Calls `action` with the radix as a constant.
template <class Action>
HWY_INLINE void with_radix(int radix, Action action)
{
    const auto among = [&](auto... radices) {
        ((radix == radices ? action(radices) : void()), ...);
    };
    among(constant<2>, constant<3>, constant<4>, constant<5>, constant<6>, constant<8>,
          constant<10>, constant<12>);
}

//! Transposes a 2 x 2 matrix of half vectors.
HWY_INLINE void exchange_halves(float_vector& a, float_vector& b)
{
    const auto lower = hn::ConcatLowerLower(df, b, a);
    b = hn::ConcatUpperUpper(df, b, a);
    a = lower;
}

//! Transposes the 4 x 4 matrix that lies in each group of four lanes.
HWY_INLINE void transpose_lanes(float_vector& a, float_vector& b, float_vector& c, float_vector& d)
{
    const auto ac_low = hn::InterleaveLower(df, a, c), ac_high = hn::InterleaveUpper(df, a, c);
    const auto bd_low = hn::InterleaveLower(df, b, d), bd_high = hn::InterleaveUpper(df, b, d);
    a = hn::InterleaveLower(df, ac_low, bd_low);
    b = hn::InterleaveUpper(df, ac_low, bd_low);
    c = hn::InterleaveLower(df, ac_high, bd_high);
    d = hn::InterleaveUpper(df, ac_high, bd_high);
}

HWY_INLINE void transpose_groups(float_vector& a, float_vector& b, float_vector& c, float_vector& d)
{
    exchange_halves(a, b);
    exchange_halves(c, d);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3
    // The even groups of two vectors, and the odd ones; Highway takes three shuffles for these.
    const auto first = a.raw, second = b.raw;
    a.raw = _mm512_maskz_shuffle_f32x4(0xffff, first, c.raw, 0x88);
    b.raw = _mm512_maskz_shuffle_f32x4(0xffff, first, c.raw, 0xdd);
    c.raw = _mm512_maskz_shuffle_f32x4(0xffff, second, d.raw, 0x88);
    d.raw = _mm512_maskz_shuffle_f32x4(0xffff, second, d.raw, 0xdd);
#endif
}

HWY_INLINE void transpose_lanes(planar (&v)[4])
{
    transpose_lanes(v[0].re, v[1].re, v[2].re, v[3].re);
    transpose_lanes(v[0].im, v[1].im, v[2].im, v[3].im);
}

HWY_INLINE void transpose_groups(planar (&v)[4])
{
    transpose_groups(v[0].re, v[1].re, v[2].re, v[3].re);
    transpose_groups(v[0].im, v[1].im, v[2].im, v[3].im);
}

//! Of vectors of eight lanes: only the second half of a run is turned.
HWY_INLINE void twiddle_halves(planar (&v)[4], const float* table)
{
    v[1] = mul(v[1], load(table, float_lanes));
    v[3] = mul(v[3], load(table, float_lanes));
}

//! Transforms a run of four vectors: across the vectors, then across their groups of four lanes,
//! then within the groups. Transposing turns each of these into butterflies of whole vectors.
HWY_INLINE void forward_leaf(planar (&v)[4], const float* outer, const float* inner)
{
    dft(v);
    twiddle(v, outer);
    if constexpr (float_lanes == 16) {
        transpose_groups(v);
        dft(v);
        twiddle(v, inner);
    } else if constexpr (float_lanes == 8) {
        transpose_groups(v);
        dft(v[0], v[1]);
        dft(v[2], v[3]);
        twiddle_halves(v, inner);
    }
    transpose_lanes(v);
    dft(v);
}

HWY_INLINE void backward_leaf(planar (&v)[4], const float* outer, const float* inner)
{
    dft(v);
    transpose_lanes(v);
    if constexpr (float_lanes == 16) {
        twiddled_dft(v, inner);
        transpose_groups(v);
    } else if constexpr (float_lanes == 8) {
        twiddle_halves(v, inner);
        dft(v[0], v[1]);
        dft(v[2], v[3]);
        transpose_groups(v);
    }
    twiddled_dft(v, outer);
}

template <bool Backwards, bool Multiplies, int Runs>
HWY_INLINE void transform_runs(const float* twiddles, ptrdiff_t size, ptrdiff_t first,
                               const float* in, const float* response, float* out,
                               planar_fft::upcoming next)
{
    for (int array = 0; array < next.arrays; array++)
        fetch<8 * Runs * float_lanes>(next.first + 2 * (array * size + first));
    planar runs[Runs][4];
#pragma GCC unroll 8
    for (int q = 0; q < 4 * Runs; q++) {
        const ptrdiff_t at = first + q * float_lanes;
        const planar v = load(in + at, size);
        runs[q / 4][q % 4] =
            Backwards ? exchanged(Multiplies ? mul(v, load(response + at, size)) : v) : v;
    }
#pragma GCC unroll 2
    for (auto& run : runs)
        if constexpr (Backwards)
            backward_leaf(run, twiddles, twiddles + 6 * float_lanes);
        else
            forward_leaf(run, twiddles, twiddles + 6 * float_lanes);
#pragma GCC unroll 8
    for (int q = 0; q < 4 * Runs; q++) {
        const planar v = runs[q / 4][q % 4];
        store(Backwards ? exchanged(v) : v, out + first + q * float_lanes, size);
    }
}

template <bool Backwards, bool Multiplies = false>
void leaves(const planar_fft& plan, const float* in, const float* response, float* out,
            planar_fft::upcoming next)
{
    // A leaf is one long chain of results. With 32 registers, two fill each other's waits.
    constexpr int together = float_lanes == 16 ? 2 : 1, run = 4 * float_lanes;
    const float* table = plan.leaf_twiddles();
    const ptrdiff_t size = plan.size();
    ptrdiff_t i = 0;
    for (; i + together * run <= size; i += together * run)
        transform_runs<Backwards, Multiplies, together>(table, size, i, in, response, out, next);
    if (together > 1 && i < size)
        transform_runs<Backwards, Multiplies, 1>(table, size, i, in, response, out, next);
}

void forward(const planar_fft& plan, const float* in, bool is_interleaved, float* out,
             planar_fft::upcoming next)
{
    const int size = plan.size();
    for (const auto& pass : plan.passes()) {
        with_radix(pass.radix, [&](auto radix) {
            const auto loop = is_interleaved ? sweep<radix, false, true> : sweep<radix, false>;
            loop(pass, size, size, in, out);
        });
        is_interleaved = false;
        in = out;
    }
    leaves<false>(plan, in, nullptr, out, next);
}

void inverse(const planar_fft& plan, const float* in, const float* response, float* out,
             planar_fft::upcoming next)
{
    const int size = plan.size();
    (response ? leaves<true, true> : leaves<true>)(plan, in, response, out, next);
    for (auto pass = plan.passes().rbegin(); pass != plan.passes().rend(); ++pass)
        with_radix(pass->radix, [&](auto radix) {
            sweep<radix, true>(*pass, size, -size, out + size, out + size);
        });
}

planar_fft::loops fft_loops() { return {float_lanes, forward, inverse}; }

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace simd {
HWY_EXPORT(fft_loops);
planar_fft::loops fft_loops() { return HWY_DYNAMIC_DISPATCH(fft_loops)(); }
} // namespace simd

planar_fft::loops planar_fft::best_loops() { return simd::fft_loops(); }

} // namespace gr::tlblock::kernel
#endif
