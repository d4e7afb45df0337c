#include "kernel/math/simd.h"
#include "kernel/require.h"
#include <gnuradio/tlblock/kernel/block_resampler.h>
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/modem/block_resampler.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

void interpolate(const cfloat* samples, const float* table, int phases, int taps, double position,
                 double step, cfloat* out, int count)
{
    for (int n = 0; n < count; n++) {
        const double at = position + n * step;
        const int whole = int(at), phase = int((at - whole) * phases + 0.5);
        const float *values = floats(samples + whole), *weights = table + 2 * taps * phase;
        auto even = hn::Zero(df), odd = hn::Zero(df);
        for (int i = 0; i < 2 * taps; i += 2 * float_lanes) {
            const int next = i + float_lanes;
            even = hn::MulAdd(hn::LoadU(df, values + i), hn::LoadU(df, weights + i), even);
            odd = hn::MulAdd(hn::LoadU(df, values + next), hn::LoadU(df, weights + next), odd);
        }
        cfloat sums[float_lanes / 2];
        hn::StoreU(hn::Add(even, odd), df, floats(sums));
        for (int width = float_lanes / 4; width > 0; width /= 2)
            for (int i = 0; i < width; i++)
                sums[i] += sums[i + width];
        out[n] = sums[0];
    }
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace simd {
HWY_EXPORT(interpolate);
static auto chosen_interpolate() { return HWY_DYNAMIC_DISPATCH(interpolate); }
} // namespace simd

namespace {
constexpr int outputs_at_once = 256;
}

block_resampler::block_resampler(const float* table, int phases, int taps)
    : d_phases(phases), d_taps(taps)
{
    require(phases > 0 && taps > 0 && taps % 16 == 0, "taps must be a multiple of 16, not ", taps);
    for (int i = 0; i < (phases + 1) * taps; i++)
        d_table.insert(d_table.end(), 2, table[i]);
    d_corrected.resize(outputs_at_once * max_step + taps + 32);
}

void block_resampler::resample(const cfloat* in, int64_t size, cfloat offset, const timing& clocks,
                               cfloat* out, int count)
{
    if (!(clocks.step > 0 && clocks.step <= max_step && std::abs(clocks.position) < 1e15))
        throw std::invalid_argument("a block needs a finite position and a step from 0 to 64");
    for (int done = 0, length; done < count; done += length) {
        length = std::min(count - done, outputs_at_once);
        const double position = clocks.position + done * clocks.step;
        const double fraction = position - std::floor(position);
        const int64_t first = int64_t(std::floor(position)) + 1 - d_taps / 2;
        const int span = int(fraction + (length - 1) * clocks.step) + d_taps + 1;

        const int from = std::clamp<int64_t>(-first, 0, span);
        const int to = std::clamp<int64_t>(size - first, from, span);
        cfloat* corrected = d_corrected.data();
        std::fill_n(corrected, from, offset);
        if (to > from)
            std::copy_n(in + (first + from), to - from, corrected + from);
        std::fill(corrected + to, corrected + span + 16, offset);

        const double phase = clocks.phase + (first - clocks.position) * clocks.frequency;
        simd::derotate(corrected, span, offset, std::polar(1.0, -two_pi * phase),
                       std::polar(1.0, -two_pi * clocks.frequency));
        simd::chosen_interpolate()(corrected, d_table.data(), d_phases, d_taps, fraction,
                                   clocks.step, out + done, length);
    }
}

} // namespace gr::tlblock::kernel
#endif
