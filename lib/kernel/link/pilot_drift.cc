#include "kernel/link/pilot_drift.h"
#include "kernel/link/block_statistics.h"
#include "kernel/require.h"
#include <algorithm>
#include <vector>

namespace gr::tlblock::kernel {

namespace {

// A full band's peak is over two samples wide, so steps of a quarter find its top within 2 %.
constexpr double search_step = 0.25;
// Choices, against the shortest lag's match: one that is good enough, and one that is of no use.
constexpr double alike = 0.85, unlike = 0.6;

cfloat phasor(double cycles)
{
    return std::polar(1.0f, float(two_pi * (cycles - int64_t(cycles))));
}

//! Sums each pilot's product with the one `lag` rows before, over pairs of blocks.
class lagged_pilots
{
public:
    lagged_pilots(const cfloat* gains, const float* weights, const float* frequencies, int combs,
                  int rows, int count)
        : d_gains(gains), d_weights(weights), d_frequencies(frequencies), d_combs(combs),
          d_count(count), d_energies(combs * rows)
    {
        for (int block = 0; block < combs * rows; block++)
            for (int n = 0; n < count; n++)
                d_energies[block] +=
                    std::norm(gains[block * count + n]) * weights[block % combs * count + n];
        d_usual = 2 * quantile(d_energies) + 1e-30f;
    }

    //! For each pair, from 0 to 1: how alike its blocks are, but for this delay.
    std::vector<float> likenesses(int lag, double delay) const
    {
        std::vector<cfloat> turns(d_combs * d_count);
        for (size_t at = 0; at < turns.size(); at++)
            turns[at] = d_weights[at] * phasor(delay * d_frequencies[at]);
        std::vector<float> found(d_energies.size() - lag * d_combs);
        for (size_t block = 0; block < found.size(); block++) {
            const size_t later = block + lag * d_combs;
            cfloat sum = 0;
            for (int n = 0; n < d_count; n++)
                sum += product(block, later, n) * turns[block % d_combs * d_count + n];
            found[block] = std::sqrt(std::norm(cdouble(sum)) /
                                     (double(d_energies[block]) * d_energies[later] + 1e-300));
        }
        return found;
    }

    //! Over the pairs that are at `least` so alike. The sum is 1 if they all agree.
    delay_match match(int lag, const std::vector<float>& likenesses, float least, double guess,
                      double reach) const
    {
        std::vector<cfloat> sums(d_combs * d_count);
        double total = 1e-300;
        for (size_t block = 0; block < likenesses.size(); block++) {
            const size_t later = block + lag * d_combs;
            // A block that is much stronger than most holds an impulse, and counts for less.
            const float trust = (likenesses[block] >= least) /
                                std::max(d_energies[block], d_usual) /
                                std::max(d_energies[later] / d_usual, 1.0f);
            total += trust * std::sqrt(double(d_energies[block]) * d_energies[later]);
            for (int n = 0; n < d_count; n++)
                sums[block % d_combs * d_count + n] += trust * product(block, later, n);
        }
        std::vector<float> sizes(sums.size());
        for (size_t at = 0; at < sums.size(); at++)
            sizes[at] = std::sqrt(std::norm(sums[at] *= d_weights[at]));
        // Limited, so that an interfering carrier cannot outvote the other tones; but from a high
        // level, since a line may pass only part of the band.
        const float limit = 4 * quantile(sizes, 0.8) + 1e-30f;
        for (size_t at = 0; at < sums.size(); at++)
            sums[at] /= std::max(sizes[at] / limit, 1.0f);
        const auto found = best_delay(sums.data(), d_frequencies, sums.size(), guess, reach);
        return {found.delay, found.sum / total};
    }

private:
    cfloat product(size_t block, size_t later, int n) const
    {
        return d_gains[later * d_count + n] * std::conj(d_gains[block * d_count + n]);
    }

    const cfloat* d_gains;
    const float *d_weights, *d_frequencies;
    int d_combs, d_count;
    std::vector<float> d_energies;
    float d_usual;
};

} // namespace

delay_match best_delay(const cfloat* values, const float* frequencies, int count, double guess,
                       double reach)
{
    require(reach >= 0 && reach < 1e5 && std::abs(guess) < 1e9, "no delay of ", guess, " ± ",
            reach);
    const int side = std::ceil(reach / search_step);
    std::vector<cfloat> turned(count), steps(count), at_best(count);
    for (int n = 0; n < count; n++) {
        turned[n] = values[n] * phasor((guess - side * search_step) * frequencies[n]);
        steps[n] = phasor(search_step * frequencies[n]);
    }
    double delay = guess;
    float strongest = -1;
    for (int step = -side; step <= side; step++) {
        cfloat sum = 0;
        for (int n = 0; n < count; n++)
            sum += turned[n];
        if (std::norm(sum) > strongest) {
            strongest = std::norm(sum), delay = guess + step * search_step;
            at_best = turned;
        }
        for (int n = 0; n < count; n++)
            turned[n] *= steps[n];
    }

    // Within a step of that, five terms of the sum's series hold to 1e-3. Newton climbs on them.
    cdouble series[5] = {};
    for (int n = 0; n < count; n++) {
        cfloat term = at_best[n];
        for (int p = 0; p < 5; p++, term *= cfloat(0, float(two_pi) * frequencies[n] / p))
            series[p] += term;
    }
    double x = 0;
    cdouble sum;
    for (int round = 0; round < 4; round++) {
        cdouble slope = sum = 0, bend = 0;
        for (int p = 4; p >= 0; p--) {
            bend = bend * x + 2.0 * slope;
            slope = slope * x + sum;
            sum = sum * x + series[p];
        }
        const double curvature = std::norm(slope) + std::real(std::conj(sum) * bend);
        if (round < 3 && curvature < 0)
            x = std::clamp(x - std::real(std::conj(sum) * slope) / curvature, -search_step,
                           search_step);
    }
    return {delay + x, sum};
}

drift find_drift(const cfloat* gains, const float* weights, const float* frequencies, int combs,
                 int rows, int count, double most_delay)
{
    require(rows >= 2 && combs * count > 0, "a drift needs two rows of pilots");
    const lagged_pilots pilots(gains, weights, frequencies, combs, rows, count);
    const std::vector<float> all(combs * (rows - 1));
    drift found{0, pilots.match(1, all, 0, 0, 1 + most_delay).delay};
    double nearest = 0;
    // The short lag has no ambiguity, and the long one is precise. But the line may differ by much
    // at any one lag, so its neighbours are tried until one shows the line as the shortest does.
    for (const int usual : {1, rows / 8, rows / 2}) {
        delay_match best{};
        int best_lag = 0;
        for (const double stretch : {1.0, 1.4, 0.7, 1.2, 0.85}) {
            const int lag = std::lround(usual * stretch);
            if (lag < (nearest > 0 ? 2 : 1) || lag >= rows)
                continue;
            // Where a load switched between two blocks, their difference is no drift. So only those
            // count that are about as alike as the best: within four times the noise's scatter.
            const auto likenesses = pilots.likenesses(lag, lag * found.delay);
            const float most = quantile(likenesses, 0.9);
            const float scatter = 4 * (1 - most * most) / std::sqrt(2.0f * count) + 0.02f;
            const auto match = pilots.match(lag, likenesses, most - scatter, lag * found.delay, 1);
            if (std::abs(match.sum) > std::abs(best.sum))
                best = match, best_lag = lag;
            if (std::abs(best.sum) >= alike * nearest)
                break;
        }
        if (best_lag == 0 || std::abs(best.sum) < unlike * nearest)
            continue;
        nearest = nearest > 0 ? nearest : std::abs(best.sum);
        found.turn +=
            std::arg(best.sum * cdouble(phasor(-best_lag * found.turn))) / two_pi / best_lag;
        found.delay = best.delay / best_lag;
    }
    return found;
}

} // namespace gr::tlblock::kernel
