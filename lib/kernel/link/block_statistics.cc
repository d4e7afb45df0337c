#include "kernel/link/block_statistics.h"
#include <algorithm>
#include <numeric>

namespace gr::tlblock::kernel {

float quantile(std::vector<float> values, double share)
{
    // A NaN would break the ordering that the search relies on.
    std::replace_if(
        values.begin(), values.end(), [](float value) { return value != value; }, 0.0f);
    const auto at = values.begin() + int(share * (values.size() - 1) + 0.5);
    std::nth_element(values.begin(), at, values.end());
    return *at;
}

std::vector<float> steadied(const std::vector<float>& measured, const float* expected,
                            double freedom)
{
    std::vector<float> logs(measured.size());
    for (size_t b = 0; b < logs.size(); b++)
        logs[b] = std::log(expected ? measured[b] / expected[b] : measured[b]);
    // The median of a mean of exponentials lies this far below its expectation. Its logarithm
    // scatters by 1/sqrt(freedom), and 1.5 of those are put down to luck.
    const float usual = quantile(logs) + 1 / (3 * freedom), scatter = 1.5 / std::sqrt(freedom);
    for (size_t b = 0; b < logs.size(); b++) {
        const float away = logs[b] - usual;
        // A low reading is more often luck than quiet, and believing it does more harm.
        const float kept =
            away > scatter ? away - scatter * scatter / away : std::min(away + 2 * scatter, 0.0f);
        logs[b] = (expected ? expected[b] : 1) * std::exp(usual + kept);
    }
    return logs;
}

std::vector<cfloat> trend_of(const std::vector<cfloat>& values, const std::vector<float>& weights)
{
    double total = 1e-300, middle = 0, spread = 1e-300;
    cdouble mean = 0, slope = 0;
    for (size_t b = 0; b < values.size(); b++)
        total += weights[b], middle += double(weights[b]) * b;
    middle /= total;
    for (size_t b = 0; b < values.size(); b++) {
        const double weight = weights[b], step = b - middle;
        mean += weight / total * cdouble(values[b]);
        slope += weight * step * cdouble(values[b]);
        spread += weight * step * step;
    }
    std::vector<cfloat> line(values.size());
    for (size_t b = 0; b < values.size(); b++)
        line[b] = mean + slope / spread * (b - middle);
    return line;
}

std::vector<cfloat> denoised(const std::vector<cfloat>& values,
                             const std::vector<float>& precisions, std::vector<cfloat> trend)
{
    const int count = values.size();
    const double usual = std::accumulate(precisions.begin(), precisions.end(), 1e-300) / count;
    std::vector<cfloat> rest(count), smooth(count);
    double noise = 0;
    for (int b = 0; b < count; b++) {
        // A block with over four times the usual noise is left to its neighbours.
        const double trust = std::min(4 * precisions[b] / usual, 1.0);
        rest[b] = (values[b] - trend[b]) * float(trust);
        noise += trust * trust / (precisions[b] + 1e-300);
    }
    // Each pass of [1 2 1] with holes takes off an octave. These are its shares of white noise.
    double share = 0.375;
    for (int step = 1; step < count; share *= step == 1 ? 0.2 : 0.45, step *= 2) {
        const bool is_last = 4 * step >= count;
        double energy = 0;
        for (int b = 0; b < count; b++) {
            const int before = b < step ? step - b - 1 : b - step;
            const int after = b + step < count ? b + step : 2 * count - 1 - b - step;
            smooth[b] = is_last ? 0 : (rest[before] + rest[after] + 2.0f * rest[b]) / 4.0f;
            energy += std::norm(rest[b] - smooth[b]);
        }
        // An octave counts if it is three of its own standard deviations above the noise.
        const double ratio = energy / (noise * share * (is_last ? 4 : 1));
        const float kept = ratio > 1 + 3 * std::sqrt(2.0 * step / count) ? 1 - 1 / ratio : 0;
        for (int b = 0; b < count; b++)
            trend[b] += kept * (rest[b] - smooth[b]);
        if (is_last)
            break;
        rest.swap(smooth);
    }
    return trend;
}

} // namespace gr::tlblock::kernel
