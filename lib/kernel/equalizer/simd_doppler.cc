#include "kernel/equalizer/simd_doppler.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/equalizer/simd_doppler.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

constexpr int member_floats = 2 * float_lanes, last_shift = doppler_shifts - 1;

void pack_member(const float* spectrum, int member, run_layout layout, float* tables)
{
    tables += member * member_floats;
    for (ptrdiff_t i = 0; i < layout.length; i += float_lanes)
        for (int run = 0; run < layout.runs; run++, tables += doppler_members * member_floats)
            store(load(spectrum + run * layout.length + i, layout.plane()), tables, float_lanes);
}

// Both loops go across the runs, with window[s] standing for the run that shift s reaches.

void multiply_shifted(const float* tables, const float* wide, run_layout layout, float* out)
{
    const ptrdiff_t length = layout.length, plane = layout.plane(), apart = layout.wide_plane();
    for (ptrdiff_t i = 0; i < length; i += float_lanes) {
        planar window[doppler_shifts];
        for (int s = 0; s < last_shift; s++)
            window[s] = load(wide + (last_shift - 1 - s) * length + i, apart);
        for (ptrdiff_t at = i; at < plane; at += length) {
            for (int s = last_shift; s > 0; s--)
                window[s] = window[s - 1];
            window[0] = load(wide + last_shift * length + at, apart);
            for (int t = 0; t < doppler_terms; t++) {
                planar sum = zero();
                for (int s = 0; s < doppler_shifts; s++, tables += member_floats)
                    sum = mul_add(load(tables, float_lanes), window[s], sum);
                store(sum, out + t * layout.stride + at, plane);
            }
        }
    }
}

void correlate_shifted(const float* tables, const float* in, run_layout layout, float* wide)
{
    const ptrdiff_t length = layout.length, plane = layout.plane(), apart = layout.wide_plane();
    for (ptrdiff_t i = 0; i < length; i += float_lanes) {
        planar window[doppler_shifts];
        for (planar& sum : window)
            sum = zero();
        for (ptrdiff_t at = i; at < plane; at += length) {
            for (int t = 0; t < doppler_terms; t++) {
                const planar term = load(in + t * layout.stride + at, plane);
                for (int s = 0; s < doppler_shifts; s++, tables += member_floats)
                    window[s] = conj_mul_add(load(tables, float_lanes), term, window[s]);
            }
            store(window[last_shift], wide + at, apart);
            for (int s = last_shift; s > 0; s--)
                window[s] = window[s - 1];
            window[0] = zero();
        }
        for (int s = 1; s <= last_shift; s++)
            store(window[s], wide + plane + (last_shift - s) * length + i, apart);
    }
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(pack_member);
HWY_EXPORT(multiply_shifted);
HWY_EXPORT(correlate_shifted);

void pack_member(const float* spectrum, int member, run_layout layout, float* tables)
{
    HWY_DYNAMIC_DISPATCH(pack_member)(spectrum, member, layout, tables);
}

void multiply_shifted(const float* tables, const float* wide, run_layout layout, float* out)
{
    HWY_DYNAMIC_DISPATCH(multiply_shifted)(tables, wide, layout, out);
}

void correlate_shifted(const float* tables, const float* in, run_layout layout, float* wide)
{
    HWY_DYNAMIC_DISPATCH(correlate_shifted)(tables, in, layout, wide);
}

} // namespace gr::tlblock::kernel::simd
#endif
