#include "kernel/link/tone_transform.h"
#include "kernel/math/simd.h"
#include "kernel/require.h"
#include <algorithm>

namespace gr::tlblock::kernel {

namespace {

// The RMS error at which the series ends: -70 dB.
constexpr double series_error = 3e-4;
constexpr int most_terms = 24;

int checked_size(int period, int size)
{
    require(size >= 16 && size <= period && period <= 2 * size && period <= 1 << 16, "a block of ",
            period, " samples cannot have a transform of ", size);
    return size;
}

//! For a phase error of `angle` at the end of the block and the edge of the band.
int terms_for(double angle)
{
    int terms = 1;
    for (double next = angle; next / (2 * terms + 1) > series_error && terms < most_terms;)
        next *= angle / ++terms;
    return terms;
}

} // namespace

tone_blocks::tone_blocks(int period, int size, std::vector<int> tones)
    : d_period(period), d_fft(checked_size(period, size)), d_tones(std::move(tones))
{
    require(!d_tones.empty() && d_tones.front() >= -(size / 2) && 2 * d_tones.back() < size &&
                std::is_sorted(d_tones.begin(), d_tones.end()),
            "the tones must ascend within the band");
    for (int column = 0; column < count(); column++) {
        const int bin = (d_tones[column] + size) % size;
        if (d_runs.empty() || d_runs.back().bin + d_runs.back().length != bin)
            d_runs.push_back({column, bin, 0});
        d_runs.back().length++;
    }
}

void tone_blocks::fold(const cfloat* block, cfloat* folded) const
{
    const int guard = d_period - size();
    std::transform(block, block + guard, block + size(), folded, std::plus());
    if (folded != block)
        std::copy(block + guard, block + size(), folded + guard);
}

void tone_blocks::pick(const cfloat* spectrum, cfloat* cells) const
{
    for (const auto& [column, bin, length] : d_runs)
        std::copy_n(spectrum + bin, length, cells + column);
}

void tone_blocks::place(const cfloat* cells, cfloat* spectrum) const
{
    std::fill_n(spectrum, size(), 0);
    for (const auto& [column, bin, length] : d_runs)
        std::copy_n(cells + column, length, spectrum + bin);
}

void synthesize_blocks(const tone_blocks& grid, const cfloat* cells, int blocks,
                       const float* window, int length, int zeros, cfloat* samples)
{
    auto spectrum = grid.scratch(), block = spectrum;
    for (int b = 0; b < blocks; b++, cells += grid.count()) {
        grid.place(cells, spectrum.data());
        grid.transform().inverse(floats(spectrum.data()), floats(block.data()));
        for (int start = 0; start < length; start += grid.size()) {
            const float* const from = floats(block.data());
            float* const to = floats(samples + start);
            for (int n = 0, count = std::min(grid.size(), length - start); n < count; n++) {
                const float weight = window[start + n];
                to[2 * n] = from[2 * n] * weight, to[2 * n + 1] = from[2 * n + 1] * weight;
            }
        }
        samples = std::fill_n(samples + length, zeros, cfloat());
    }
}

void transform_blocks(const tone_blocks& grid, const cfloat* samples, int64_t length,
                      const block_clocks& clocks, int skipped, cfloat offset, float limit,
                      double gain, cfloat* cells, int blocks)
{
    const int period = grid.period(), size = grid.size(), half = (size + 1) / 2;
    const double error = period / clocks.period - 1, middle = (period - 1) / 2.0;
    require(std::abs(error) < 0.01 && std::abs(clocks.position) < 1e15 && skipped >= 0,
            "blocks need a finite position, and a clock within 1 %");
    const double angle = two_pi * error * middle;
    const int terms = terms_for(std::abs(angle) / 2);

    // Term p weighs sample n by row p of `powers`, and bin k by its frequency.
    const int stride = 2 * period + simd::padding;
    buffer<float> powers((terms - 1) * stride), frequencies(terms > 1 ? stride : 0);
    for (int p = 1; p < terms; p++)
        for (int i = 0, at = (p - 1) * stride; i < 2 * period; i++, at++)
            powers[at] = (p > 1 ? powers[at - stride] : 1) * float(i / 2 / middle - 1);
    for (int i = 0; terms > 1 && i < 2 * size; i++)
        frequencies[i] = float(i / 2 - (i / 2 < half ? 0 : size)) / size;

    auto block = grid.scratch(), weighed = block, term = block, sum = block;
    const cdouble turn = std::polar(1.0, -two_pi * clocks.frequency);
    for (int b = 0; b < blocks; b++, cells += grid.count()) {
        const double position = clocks.position + b * clocks.period;
        const int64_t first = std::llround(position + (clocks.period - period) / 2);
        const int from = std::clamp<int64_t>(std::max<int64_t>(-first, skipped), 0, period);
        const int to = std::clamp<int64_t>(length - first, from, period);
        std::fill_n(block.begin(), from, offset);
        if (to > from)
            std::copy(samples + (first + from), samples + (first + to), &block[from]);
        std::fill(block.begin() + to, block.end(), offset);
        if (simd::level_of(block.data(), period, offset).peak > limit)
            std::replace_if(
                block.begin(), block.end(),
                [&](cfloat value) { return std::norm(value - offset) > limit; }, offset);
        const double phase = clocks.phase + (first - clocks.position) * clocks.frequency;
        simd::derotate(block.data(), period, offset,
                       std::polar(gain / std::sqrt(size), -two_pi * phase), turn);

        for (int p = terms - 1; p >= 0; p--) {
            cfloat* const in = p ? weighed.data() : block.data();
            if (p)
                simd::multiply(floats(block.data()), &powers[(p - 1) * stride], floats(in),
                               2 * period);
            grid.fold(in, in);
            grid.transform().forward(floats(in), floats((p == terms - 1 ? sum : term).data()));
            if (p < terms - 1)
                simd::add_turned(floats(term.data()), -angle / (p + 1), frequencies.data(),
                                 floats(sum.data()), 2 * size);
        }

        // The ramp runs from the lowest tone up, so the halves change places meanwhile.
        const double delay = (first + middle - position) * (1 + error) - middle;
        const double step = -two_pi * delay / size;
        std::rotate_copy(&sum[0], &sum[half], &sum[size], term.begin());
        simd::derotate(term.data(), size, 0, std::polar(1.0, step * (half - size)),
                       std::polar(1.0, step));
        std::rotate_copy(&term[0], &term[size - half], &term[size], sum.begin());
        grid.pick(sum.data(), cells);
    }
}

} // namespace gr::tlblock::kernel
