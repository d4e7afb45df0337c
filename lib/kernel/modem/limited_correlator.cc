#include "kernel/modem/limited_correlator.h"
#include "kernel/math/simd.h"
#include "kernel/require.h"
#include <algorithm>
#include <numeric>

namespace gr::tlblock::kernel {

namespace {
// Samples of up to 1e6, divided by this, still have squares in single precision.
constexpr float lowest_limit = 1e-12f;

int checked_size(int size)
{
    require(size > 0 && size <= 1 << 26 && planar_fft::size_from(size) == size,
            "no transform has the size ", size);
    return size;
}
} // namespace

limited_correlator::limited_correlator(int size, const std::vector<cfloat>& templates,
                                       std::vector<int> watched, int thinning, float sample_medians,
                                       float bin_medians)
    : d_fft(checked_size(size)), d_sample_medians(sample_medians), d_bin_medians(bin_medians),
      d_watched_bins(std::move(watched)), d_templates(2 * templates.size()),
      d_spectrum(d_fft.floats()), d_result(d_fft.floats()), d_levels(size)
{
    require(thinning > 0 && templates.size() % size == 0 && !d_watched_bins.empty() &&
                d_watched_bins.size() <= size_t(size),
            "the templates must be whole, and some bins watched");
    const auto& positions = d_fft.bin_positions();
    for (size_t at = 0; at < templates.size(); at++)
        d_fft.put(templates[at] / float(size),
                  &d_templates[at / size * d_fft.floats() + positions[at % size]]);
    for (int& bin : d_watched_bins)
        bin = positions.at(bin);
    for (int n = 0; n < size; n += thinning)
        d_watched_samples.push_back(n);
}

void limited_correlator::limit(float* values, const std::vector<int>& watched, size_t count,
                               float medians)
{
    for (size_t i = 0; i < count; i++)
        d_levels[i] = std::norm(d_fft.get<cfloat>(values + watched[i]));
    const auto middle = d_levels.begin() + count / 2;
    std::nth_element(d_levels.begin(), middle, d_levels.begin() + count);
    simd::limit(values, 1 / std::max(medians * std::sqrt(*middle), lowest_limit), size());
}

void limited_correlator::take(const cfloat* samples, int count)
{
    require(count > 0 && count <= size(), "the window holds from 1 to ", size(), " samples");
    simd::split(samples, count, 1, d_spectrum.data(), size());
    for (float* plane : {d_spectrum.data(), d_spectrum.data() + size()}) {
        const float mean = std::reduce(plane, plane + count, 0.0) / count;
        std::for_each(plane, plane + count, [mean](float& value) { value -= mean; });
        std::fill(plane + count, plane + size(), 0.0f);
    }
    const auto& watched = d_watched_samples;
    const size_t inside = std::lower_bound(watched.begin(), watched.end(), count) - watched.begin();
    limit(d_spectrum.data(), watched, inside, d_sample_medians);
    d_fft.forward(d_spectrum.data(), d_spectrum.data());
    limit(d_spectrum.data(), d_watched_bins, d_watched_bins.size(), d_bin_medians);
}

void limited_correlator::convolve(int index)
{
    d_fft.convolve(d_spectrum.data(), &d_templates.at(size_t(index) * d_fft.floats()),
                   d_result.data());
}

void limited_correlator::correlate(int index, cfloat* out)
{
    convolve(index);
    simd::join(d_result.data(), size(), 1, out, size());
}

void limited_correlator::summarise(int index, int rows, int length, float* means, float* peaks)
{
    require(rows >= 0 && length > 0 && int64_t(rows) * length <= size(), "too many lags");
    convolve(index);
    simd::squared_gains(d_result.data(), d_levels.data(), size());
    for (int row = 0; row < rows; row++) {
        const float *first = &d_levels[row * length], *last = first + length;
        means[row] = std::reduce(first, last) / length;
        peaks[row] =
            std::reduce(first, last, 0.0f, [](float a, float b) { return std::max(a, b); });
    }
}

} // namespace gr::tlblock::kernel
