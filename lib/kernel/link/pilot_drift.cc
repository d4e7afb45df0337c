#include "kernel/link/pilot_drift.h"
#include "kernel/link/block_statistics.h"
#include "kernel/require.h"
#include <algorithm>
#include <vector>

namespace gr::tlblock::kernel {

namespace {

// A full band's peak is over two samples wide, so steps of a quarter find its top within 2 %.
constexpr double search_step = 0.25;

cfloat phasor(double cycles)
{
    return std::polar(1.0f, float(two_pi * (cycles - int64_t(cycles))));
}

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
    // A row that is much stronger than most holds an impulse, and counts for less.
    std::vector<float> trust(combs * rows);
    for (int row = 0; row < combs * rows; row++) {
        const cfloat* const pilots = gains + row * count;
        for (int n = 0; n < count; n++)
            trust[row] += std::norm(pilots[n]) * weights[row % combs * count + n];
    }
    const float usual = 2 * quantile(trust) + 1e-30f;
    for (float& each : trust)
        each = 1 / std::max(each / usual, 1.0f);

    drift found;
    std::vector<cfloat> products(combs * count);
    std::vector<float> sizes(products.size());
    int last = 0;
    // The short lag has no ambiguity, and the long one is precise.
    for (const int lag : {1, rows / 8, rows / 2}) {
        if (lag <= last)
            continue;
        last = lag;
        std::fill(products.begin(), products.end(), 0);
        for (int row = 0; row < combs * (rows - lag); row++) {
            const cfloat *const early = gains + row * count, *const late =
                                                                 early + lag * combs * count;
            const float weight = trust[row] * trust[row + lag * combs];
            for (int n = 0; n < count; n++)
                products[row % combs * count + n] += weight * late[n] * std::conj(early[n]);
        }
        for (size_t n = 0; n < products.size(); n++)
            sizes[n] = std::sqrt(std::norm(products[n] *= weights[n] / usual));
        // Limited, so that an interfering carrier cannot outvote the other tones; but from a high
        // level, since a line may pass only part of the band.
        const float limit = 4 * quantile(sizes, 0.8) + 1e-30f;
        for (size_t n = 0; n < products.size(); n++)
            products[n] /= std::max(sizes[n] / limit, 1.0f);
        const auto match = best_delay(products.data(), frequencies, products.size(),
                                      lag * found.delay, 1 + (lag == 1 ? most_delay : 0));
        found.turn += std::arg(match.sum * cdouble(phasor(-lag * found.turn))) / two_pi / lag;
        found.delay = match.delay / lag;
    }
    return found;
}

} // namespace gr::tlblock::kernel
