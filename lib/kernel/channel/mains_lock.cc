#include <gnuradio/tlblock/kernel/mains_clock.h>
#include <gnuradio/tlblock/kernel/mains_lock.h>
#include <gnuradio/tlblock/kernel/types.h>
#include <algorithm>
#include <array>
#include <complex>
#include <numeric>
#include <stdexcept>

namespace gr::tlblock::kernel {

namespace {

constexpr int windows = 6;
// Both are choices. The bins are far finer than the 1 % of a cycle by which the windows' phases
// may stray from a straight line before the reference counts as lost.
constexpr double bins_per_cycle = 1024, worst_residual = 0.01;

} // namespace

mains_lock::mains_lock(const mains_reference& reference) : d_reference(reference)
{
    const double nominal = reference.nominal_hz;
    const double lowest = nominal ? 0.9 * nominal : 45, highest = nominal ? 1.1 * nominal : 65;
    const double samples_per_cycle = reference.sample_rate / highest;
    if (!(lowest > 0 && reference.pulses >= 0 && reference.pulses <= 2 &&
          samples_per_cycle >= (reference.pulses ? 50 : 4) && samples_per_cycle < 1e12))
        throw std::invalid_argument("a mains reference needs 4 samples a cycle, or 50 if it has "
                                    "pulses, of which there may be 1 or 2 a cycle");
    d_bin_samples = std::max(samples_per_cycle / bins_per_cycle, 1.0);
    d_lowest_step = lowest * d_bin_samples / reference.sample_rate;
    d_highest_step = highest * d_bin_samples / reference.sample_rate;
    d_hop = std::lround(2 / (d_lowest_step + d_highest_step));
    d_bins.resize(std::ceil((windows + 1) / d_lowest_step) + 2);
}

size_t mains_lock::wanted() const { return (d_bins.size() - d_filled) * d_bin_samples - d_in_bin; }

void mains_lock::restart()
{
    d_filled = d_in_bin = 0;
    d_sum = 0;
    d_is_locked = false;
}

auto mains_lock::add(const float* samples, size_t count) -> std::optional<timing>
{
    for (const float* end = samples + std::min(count, wanted()); samples < end;) {
        const size_t part = std::min<size_t>(end - samples, d_bin_samples - d_in_bin);
        d_sum += std::reduce(samples, samples + part);
        samples += part;
        if ((d_in_bin += part) == d_bin_samples) {
            d_bins[d_filled++] = std::isfinite(d_sum) ? d_sum : 0;
            d_sum = d_in_bin = 0;
        }
    }
    if (d_filled < d_bins.size())
        return {};
    const auto result = estimate();
    std::copy(d_bins.begin() + d_hop, d_bins.end(), d_bins.begin());
    d_filled -= d_hop;
    return result;
}

//! The phase at the last bin of the line through the windows' phases, guessing `step`.
auto mains_lock::fit(double step) const -> line
{
    const double harmonic = std::max(d_reference.pulses, 1), last = d_bins.size() - 1;
    const double mean = std::reduce(d_bins.begin(), d_bins.end()) / d_bins.size();
    const auto window_turn = std::polar(1.0, M_PI * step);
    const auto carrier_turn = std::polar(1.0, -two_pi * harmonic * step);
    std::array<double, windows> phases;
    for (int w = 0; w < windows; w++) {
        const double centre = last - (w + 1) / step, first = std::ceil(centre - 1 / step);
        auto window = std::polar(1.0, M_PI * step * (first - centre));
        auto carrier = std::polar(1.0, -two_pi * harmonic * step * (first - centre));
        std::complex<double> sum;
        double swing = 0;
        for (size_t bin = std::max(first, 0.0); bin < centre + 1 / step; bin++) {
            const double level = d_bins[bin] - mean;
            // Cubing leaves narrow pulses and takes away the noise between them.
            sum += level * (d_reference.pulses ? level * level : 1) * (1 + window.real()) * carrier;
            swing = std::max(swing, std::abs(level));
            window *= window_turn;
            carrier *= carrier_turn;
        }
        if (!(swing > 1e-6 * std::abs(mean)))
            return {0, step, 1};
        const double phase = std::arg(sum) / two_pi;
        phases[w] = w ? phases[w - 1] + std::remainder(phase - phases[w - 1], 1.0) : phase;
    }
    const double middle = (windows - 1) / 2.0;
    const double level = std::reduce(phases.begin(), phases.end()) / windows;
    double slope = 0, worst = 0;
    for (int w = 0; w < windows; w++)
        slope += (w - middle) * phases[w] * 12 / (windows * (windows * windows - 1));
    for (int w = 0; w < windows; w++)
        worst = std::max(worst, std::abs(phases[w] - level - slope * (w - middle)));
    return {level - slope * (middle + 1), step * (1 - slope / harmonic), worst};
}

//! The sign of the pulses, from which way the signal is skewed.
double mains_lock::polarity() const
{
    const double mean = std::reduce(d_bins.begin(), d_bins.end()) / d_bins.size();
    double skew = 0;
    for (const double bin : d_bins)
        skew += (bin - mean) * (bin - mean) * (bin - mean);
    return skew;
}

auto mains_lock::estimate() -> std::optional<timing>
{
    line result{0, d_is_locked ? d_step : (d_lowest_step + d_highest_step) / 2, 0};
    for (int round = d_is_locked ? 1 : 4; round > 0; round--)
        result = fit(std::clamp(result.step, d_lowest_step, d_highest_step));
    const bool was_locked = d_is_locked;
    d_is_locked = result.worst_residual < worst_residual && result.step > d_lowest_step &&
                  result.step < d_highest_step;
    if (!d_is_locked)
        return {};

    // A sine rises through zero a quarter cycle before its peak; a pulse is its own peak.
    double phase = result.phase + 0.25;
    if (d_reference.pulses)
        phase = (result.phase + (polarity() < 0 ? 0.5 : 0)) / d_reference.pulses;
    // Two pulses a cycle look alike, so keep to whichever was taken for the first.
    if (d_reference.pulses == 2 && was_locked) {
        const double expected = d_last_phase + d_step * d_hop;
        phase = expected + std::remainder(phase - expected, 0.5);
    }
    d_last_phase = wrap_phase(phase);
    d_step = result.step;
    const double sample_step = d_step / d_bin_samples;
    return timing{wrap_phase(phase + sample_step * (d_bin_samples + 1) / 2),
                  sample_step * d_reference.sample_rate};
}

} // namespace gr::tlblock::kernel
