#include "kernel/link/tone_equalizer.h"
#include "kernel/math/simd.h"
#include "kernel/require.h"
#include <algorithm>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/link/tone_equalizer.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

constexpr int spacing = tone_equalizer::knot_spacing;

//! out += in times the straight lines between `knots`, in planes `size` apart.
void add_ramped(const float* in, const cfloat* knots, int segments, float* out, int size)
{
    for (int j = 0; j < segments; j++) {
        const planar start = broadcast(knots[j], df);
        const planar slope = broadcast((knots[j + 1] - knots[j]) / float(spacing), df);
        for (int i = 0, at = j * spacing; i < spacing; i += float_lanes, at += float_lanes) {
            const planar amount = mul_add(hn::Iota(df, i), slope, start);
            store(mul_add(amount, load(in + at, size), load(out + at, size)), out + at, size);
        }
    }
}

void sum_segments(const float* passed, const float* misses, int segments, int size, cfloat* sums,
                  int stride, float* energies)
{
    for (int j = 0; j < segments; j++) {
        planar sum = zero();
        auto energy = hn::Zero(df);
        for (int at = j * spacing; at < (j + 1) * spacing; at += float_lanes) {
            const planar value = load(passed + at, size);
            sum = conj_mul_add(value, load(misses + at, size), sum);
            energy = hn::MulAdd(value.re, value.re, hn::MulAdd(value.im, value.im, energy));
        }
        sums[j * stride] = {sum_lanes(df, sum.re), sum_lanes(df, sum.im)};
        energies[j] += sum_lanes(df, energy);
    }
}

//! One step of the solution. Its divisor holds the swing too, which steadies the tones that fade
//! within the block and does not move the result.
void improve(const tone_equalizer::block& heard, const cfloat* __restrict leak,
             cfloat* __restrict sent, int count)
{
    for (int k = 0; k < count; k++) {
        const float amplitude = heard.amplitudes[k], power = amplitude * amplitude;
        const cfloat gain = heard.gains[k], part = sent[k] - heard.known[k];
        const cfloat miss = heard.cells[k] - leak[k] - gain * sent[k];
        const float divisor = power * (std::norm(gain) + heard.swings[k]) + heard.variances[k];
        const cfloat next =
            part + (power * std::conj(gain) * miss - heard.variances[k] * part) * (1 / divisor);
        // No constellation reaches further along an axis.
        const float most = 1.35f * amplitude;
        sent[k] = heard.known[k] + cfloat(std::min(std::max(next.real(), -most), most),
                                          std::min(std::max(next.imag(), -most), most));
    }
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace simd {
HWY_EXPORT(add_ramped);
HWY_EXPORT(sum_segments);
HWY_EXPORT(improve);
static auto chosen_add_ramped() { return HWY_DYNAMIC_DISPATCH(add_ramped); }
static auto chosen_sum_segments() { return HWY_DYNAMIC_DISPATCH(sum_segments); }
static auto chosen_improve() { return HWY_DYNAMIC_DISPATCH(improve); }
} // namespace simd

namespace {
// Of the noise: a further step would gain under 0.05 dB.
constexpr float settled = 0.01f;
// Simple steps must each leave less than this of the error, or they are no cheaper than sure ones.
constexpr float least_progress = 0.35f;
constexpr int most_steps = 8, most_sure_steps = 30;
} // namespace

tone_equalizer::tone_equalizer(const tone_blocks& grid, const planar_fft& convolver,
                               std::vector<float> window, const cfloat* shapes, int count, int taps,
                               int first_tap)
    : d_grid(grid), d_convolver(convolver), d_window(std::move(window)), d_count(count),
      d_responses(count * convolver.stride()), d_passed(d_responses.size()),
      d_planes(convolver.stride()), d_spectrum(grid.scratch()), d_samples(grid.scratch()),
      d_sent(grid.count()), d_last(d_sent), d_direction(d_sent), d_gradient(d_sent),
      d_product(d_sent)
{
    const int size = convolver.size();
    require(int(d_window.size()) <= grid.period() && grid.period() <= size && taps <= size &&
                std::abs(first_tap) < size,
            "the window and the taps must fit the block");
    // Both of the tones' transforms are unitary.
    const float scale = 1.0f / size / grid.size();
    for (int r = 0; r < count; r++) {
        float* const response = &d_responses[r * convolver.stride()];
        for (int l = 0; l < taps; l++)
            convolver.put(shapes[r * taps + l] * scale, response + (first_tap + l + size) % size);
        convolver.forward(response, response);
    }
}

void tone_equalizer::to_samples(const cfloat* cells)
{
    d_grid.place(cells, d_spectrum.data());
    d_grid.transform().inverse(floats(d_spectrum.data()), floats(d_samples.data()));
    std::copy_n(d_samples.begin(), d_grid.period() - d_grid.size(), &d_samples[d_grid.size()]);
}

void tone_equalizer::leakage(const cfloat* sent, const cfloat* knots, cfloat* leak)
{
    const int size = d_convolver.size(), length = d_window.size();
    const int knot_count = knots_in(d_grid.period());
    float* const planes = d_planes.data();
    to_samples(sent);
    for (int n = 0; n < length; n++)
        d_samples[n] *= d_window[n];
    std::fill(d_planes.begin(), d_planes.end(), 0.0f);
    simd::split(d_samples.data(), length, 1, planes, size);
    d_convolver.forward(planes, planes);
    for (int at = 0; at < d_count * d_convolver.stride(); at += d_convolver.stride())
        d_convolver.convolve(planes, &d_responses[at], &d_passed[at]);

    std::fill(d_planes.begin(), d_planes.end(), 0.0f);
    for (int r = 0; r < d_count; r++)
        simd::chosen_add_ramped()(&d_passed[r * d_convolver.stride()], knots + r * knot_count,
                                  knot_count - 1, planes, size);
    to_cells(leak, false);
}

void tone_equalizer::leakage_back(const cfloat* cells, const cfloat* knots, cfloat* out)
{
    const int size = d_convolver.size(), stride = d_convolver.stride();
    const int knot_count = knots_in(d_grid.period());
    to_samples(cells);
    std::fill(d_planes.begin(), d_planes.end(), 0.0f);
    std::fill(d_passed.begin(), d_passed.end(), 0.0f);
    simd::split(d_samples.data(), d_grid.period(), 1, d_planes.data(), size);
    for (int r = 0; r < d_count; r++) {
        std::transform(knots + r * knot_count, knots + (r + 1) * knot_count, d_spectrum.begin(),
                       conjugate<cfloat>);
        float* const passed = &d_passed[r * stride];
        simd::chosen_add_ramped()(d_planes.data(), d_spectrum.data(), knot_count - 1, passed, size);
        d_convolver.forward(passed, passed);
    }
    simd::sum_correlations({d_responses.data(), stride}, {d_passed.data(), stride}, d_count, 1,
                           nullptr, d_planes.data(), size);
    d_convolver.inverse(d_planes.data(), d_passed.data());
    std::copy_n(d_passed.begin(), 2 * size, d_planes.begin());
    to_cells(out, true);
}

void tone_equalizer::to_cells(cfloat* cells, bool is_windowed)
{
    simd::join(d_planes.data(), d_convolver.size(), 1, d_samples.data(), d_grid.period());
    for (size_t n = 0; is_windowed && n < size_t(d_grid.period()); n++)
        d_samples[n] *= n < d_window.size() ? d_window[n] : 0;
    d_grid.fold(d_samples.data(), d_samples.data());
    d_grid.transform().forward(floats(d_samples.data()), floats(d_spectrum.data()));
    d_grid.pick(d_spectrum.data(), cells);
}

void tone_equalizer::solve(const block& heard, const cfloat* knots, cfloat* leak)
{
    const int count = d_grid.count();
    std::copy_n(heard.known, count, d_sent.begin());
    std::fill_n(leak, count, 0);
    // Each step leaves about this share of the last one's error.
    float share = 0;
    for (int k = 0; k < count; k++)
        share += heard.swings[k] /
                 (std::norm(heard.gains[k]) + heard.swings[k] + heard.variances[k]) / count;
    float last = INFINITY;
    for (int step = 0; step < most_steps; step++) {
        simd::chosen_improve()(heard, leak, d_sent.data(), count);
        std::copy_n(leak, count, d_last.begin());
        leakage(d_sent.data(), knots, leak);
        float change = 0;
        for (int k = 0; k < count; k++)
            change += std::norm(leak[k] - d_last[k]) / heard.variances[k];
        if (2 * share * change < settled * count)
            return;
        if (change > least_progress * std::exchange(last, change))
            break;
    }
    solve_surely(heard, knots, leak);
}

void tone_equalizer::solve_surely(const block& heard, const cfloat* knots, cfloat* leak)
{
    const int count = d_grid.count();
    // The unknowns are in units of their amplitudes, which leaves out the tones that are known.
    const auto matched = [&](cfloat* cells, cfloat* out) {
        for (int k = 0; k < count; k++)
            cells[k] /= heard.variances[k];
        leakage_back(cells, knots, out);
        for (int k = 0; k < count; k++)
            out[k] = (out[k] + std::conj(heard.gains[k]) * cells[k]) * heard.amplitudes[k];
    };
    for (int k = 0; k < count; k++)
        d_last[k] = heard.cells[k] - leak[k] - heard.gains[k] * d_sent[k];
    matched(d_last.data(), d_gradient.data());
    for (int k = 0; k < count; k++)
        if (heard.amplitudes[k] > 0)
            d_gradient[k] -= (d_sent[k] - heard.known[k]) / heard.amplitudes[k];

    std::fill(d_direction.begin(), d_direction.end(), 0);
    float last = 1;
    for (int step = 0; step < most_sure_steps; step++) {
        float size = 0, curvature = 0;
        for (int k = 0; k < count; k++) {
            const float power = heard.amplitudes[k] * heard.amplitudes[k];
            const float snr =
                power * (std::norm(heard.gains[k]) + heard.swings[k]) / heard.variances[k];
            d_product[k] = d_gradient[k] / (snr + 1);
            size += std::norm(d_gradient[k]) / (snr + 1);
        }
        if (!(size > settled * count))
            return;
        for (int k = 0; k < count; k++) {
            d_direction[k] = d_product[k] + size / last * d_direction[k];
            d_product[k] = d_direction[k] * heard.amplitudes[k];
        }
        // From here on `d_sent` holds the direction's leakage.
        leakage(d_product.data(), knots, d_sent.data());
        for (int k = 0; k < count; k++) {
            d_last[k] = d_sent[k] + heard.gains[k] * d_product[k];
            curvature += std::norm(d_last[k]) / heard.variances[k] + std::norm(d_direction[k]);
        }
        matched(d_last.data(), d_product.data());
        for (int k = 0; k < count; k++) {
            leak[k] += size / curvature * d_sent[k];
            d_gradient[k] -= size / curvature * (d_product[k] + d_direction[k]);
        }
        last = size;
    }
}

void tone_equalizer::correlate(const cfloat* cells, const cfloat* gains, const cfloat* sent,
                               const float* weights, const cfloat* knots, cfloat* sums,
                               float* energies)
{
    const int size = d_convolver.size(), segments = knots_in(d_grid.period()) - 1;
    leakage(sent, knots, d_last.data());
    for (int k = 0; k < d_grid.count(); k++)
        d_last[k] = (cells[k] - gains[k] * sent[k] - d_last[k]) * weights[k];
    to_samples(d_last.data());
    std::fill(d_planes.begin(), d_planes.end(), 0.0f);
    simd::split(d_samples.data(), d_grid.period(), 1, d_planes.data(), size);
    std::fill_n(energies, segments, 0.0f);
    for (int r = 0; r < d_count; r++)
        simd::chosen_sum_segments()(&d_passed[r * d_convolver.stride()], d_planes.data(), segments,
                                    size, sums + r, d_count, energies);
}

} // namespace gr::tlblock::kernel
#endif
