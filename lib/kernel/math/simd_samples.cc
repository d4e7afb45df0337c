#include "kernel/math/simd.h"
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/math/simd_samples.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

void derotate(cfloat* samples, int count, cfloat offset, cdouble first, cdouble turn)
{
    constexpr int run = 16;
    cfloat powers[run], offsets[run];
    cdouble power = 1;
    for (int n = 0; n < run; n++, power *= turn) {
        powers[n] = cfloat(power);
        offsets[n] = offset;
    }
    const auto shift = hn::LoadU(df, floats(offsets));
    for (int n = 0; n < count; n += run, first *= power) {
        const factor start(hn::OddEven(hn::Set(df, first.imag()), hn::Set(df, first.real())));
        float* values = floats(samples + n);
        for (int i = 0; i < 2 * run; i += float_lanes) {
            const factor phasor(start.times(hn::LoadU(df, floats(powers) + i)));
            hn::StoreU(phasor.times(hn::Sub(hn::LoadU(df, values + i), shift)), df, values + i);
        }
    }
}

void copy_within(const float* __restrict in, size_t count, float most, float* __restrict out)
{
    for (size_t i = 0; i < count; i++)
        out[i] = std::abs(in[i]) < most ? in[i] : 0;
}

level level_of(const cfloat* samples, int count, cfloat offset)
{
    const auto shift = hn::OddEven(hn::Set(df, offset.imag()), hn::Set(df, offset.real()));
    auto sum = hn::Zero(df), energy = hn::Zero(df), peak = hn::Zero(df);
    int n = 0;
    for (; n + float_lanes / 2 <= count; n += float_lanes / 2) {
        const auto value = hn::Sub(hn::LoadU(df, floats(samples + n)), shift);
        const auto square = hn::Mul(value, value);
        sum = hn::Add(sum, value);
        energy = hn::Add(energy, square);
        peak = hn::Max(peak, hn::Add(square, hn::Reverse2(df, square)));
    }
    level found{{sum_lanes(df, hn::DupEven(sum)) / 2, sum_lanes(df, hn::DupOdd(sum)) / 2},
                sum_lanes(df, energy),
                hn::GetLane(hn::MaxOfLanes(df, peak))};
    for (; n < count; n++) {
        const cfloat value = samples[n] - offset;
        found = {found.sum + value, found.energy + std::norm(value),
                 std::max(found.peak, std::norm(value))};
    }
    return found;
}

void multiply(const float* a, const float* b, float* out, int count)
{
    for (int i = 0; i < count; i += float_lanes)
        hn::StoreU(hn::Mul(hn::LoadU(df, a + i), hn::LoadU(df, b + i)), df, out + i);
}

void add_turned(const float* a, float gain, const float* weights, float* out, int count)
{
    const auto scale = hn::Set(df, gain);
    for (int i = 0; i < count; i += float_lanes)
        hn::StoreU(hn::MulAdd(times_j(df, hn::LoadU(df, out + i)),
                              hn::Mul(scale, hn::LoadU(df, weights + i)), hn::LoadU(df, a + i)),
                   df, out + i);
}

void mix_rows(const cfloat* amounts, const cfloat* rows, int terms, cfloat* out, int count)
{
    for (int i = 0; i < 2 * count; i += float_lanes) {
        auto real = hn::Zero(df), imaginary = hn::Zero(df);
        for (int t = 0; t < terms; t++) {
            const auto row = hn::LoadU(df, floats(rows + t * count) + i);
            real = hn::MulAdd(hn::Set(df, amounts[t].real()), row, real);
            imaginary = hn::MulAdd(hn::Set(df, amounts[t].imag()), row, imaginary);
        }
        hn::StoreU(hn::Add(real, times_j(df, imaginary)), df, floats(out) + i);
    }
}

cfloat weighted_product(const cfloat* a, const cfloat* b, const float* weights, int count)
{
    auto real = hn::Zero(df), imaginary = hn::Zero(df);
    for (int i = 0; i < 2 * count; i += float_lanes) {
        const auto left = hn::Mul(hn::LoadU(df, floats(a) + i), hn::LoadU(df, weights + i));
        const auto right = hn::LoadU(df, floats(b) + i);
        real = hn::MulAdd(left, right, real);
        imaginary = hn::MulAdd(hn::Reverse2(df, left), right, imaginary);
    }
    return {sum_lanes(df, real), sum_lanes(df, hn::Mul(imaginary, signs(df)))};
}

float squared_misses(const cfloat* cells, const cfloat* gains, const cfloat* sent,
                     const float* variances, float* errors, int count)
{
    const auto squares = [&](int n) HWY_ATTR {
        const auto at = [n](const cfloat* row) HWY_ATTR { return hn::LoadU(df, floats(row + n)); };
        const auto miss = hn::Sub(at(cells), factor(at(gains)).times(at(sent)));
        return hn::Mul(miss, miss);
    };
    auto sum = hn::Zero(df);
    int n = 0;
    for (; n + float_lanes <= count; n += float_lanes) {
        const auto low = squares(n), high = squares(n + float_lanes / 2);
        const auto error = hn::Add(hn::ConcatEven(df, high, low), hn::ConcatOdd(df, high, low));
        hn::StoreU(error, df, errors + n);
        sum = hn::Add(sum, hn::Div(error, hn::LoadU(df, variances + n)));
    }
    float total = sum_lanes(df, sum);
    for (; n < count; n++)
        total += (errors[n] = std::norm(cells[n] - gains[n] * sent[n])) / variances[n];
    return total;
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(derotate);
HWY_EXPORT(copy_within);
HWY_EXPORT(level_of);
HWY_EXPORT(multiply);
HWY_EXPORT(add_turned);
HWY_EXPORT(mix_rows);
HWY_EXPORT(weighted_product);
HWY_EXPORT(squared_misses);

void mix_rows(const cfloat* amounts, const cfloat* rows, int terms, cfloat* out, int count)
{
    HWY_DYNAMIC_DISPATCH(mix_rows)(amounts, rows, terms, out, count);
}

cfloat weighted_product(const cfloat* a, const cfloat* b, const float* weights, int count)
{
    return HWY_DYNAMIC_DISPATCH(weighted_product)(a, b, weights, count);
}

void derotate(cfloat* samples, int count, cfloat offset, cdouble first, cdouble turn)
{
    HWY_DYNAMIC_DISPATCH(derotate)(samples, count, offset, first, turn);
}

void copy_within(const float* in, size_t count, float most, float* out)
{
    HWY_DYNAMIC_DISPATCH(copy_within)(in, count, most, out);
}

level level_of(const cfloat* samples, int count, cfloat offset)
{
    return HWY_DYNAMIC_DISPATCH(level_of)(samples, count, offset);
}

void multiply(const float* a, const float* b, float* out, int count)
{
    HWY_DYNAMIC_DISPATCH(multiply)(a, b, out, count);
}

void add_turned(const float* a, float gain, const float* weights, float* out, int count)
{
    HWY_DYNAMIC_DISPATCH(add_turned)(a, gain, weights, out, count);
}

float squared_misses(const cfloat* cells, const cfloat* gains, const cfloat* sent,
                     const float* variances, float* errors, int count)
{
    return HWY_DYNAMIC_DISPATCH(squared_misses)(cells, gains, sent, variances, errors, count);
}

} // namespace gr::tlblock::kernel::simd
#endif
