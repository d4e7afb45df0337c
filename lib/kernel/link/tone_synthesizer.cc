#include "kernel/link/tone_synthesizer.h"
#include "kernel/require.h"
#include <algorithm>
#include <functional>

namespace gr::tlblock::kernel {

tone_synthesizer::tone_synthesizer(int size, const std::vector<int>& tones,
                                   const std::vector<float>& window)
    : d_fft(size), d_tones(tones.size())
{
    for (const int tone : tones) {
        require(-size <= tone && tone < size, "a transform of ", size, " has no tone ", tone);
        const int bin = (tone + size) % size;
        if (d_bands.empty() || d_bands.back().bin + d_bands.back().count != bin)
            d_bands.push_back({bin, 0});
        d_bands.back().count++;
    }
    for (const float value : window)
        d_window.insert(d_window.end(), 2, value);
}

void tone_synthesizer::synthesize(const cfloat* cells, int blocks, int zeros, cfloat* out) const
{
    buffer<float> memory(2 * d_fft.stride());
    float *const spectrum = memory.data(), *const period = spectrum + d_fft.stride();
    const size_t size = d_fft.sample_floats();
    for (int block = 0; block < blocks; block++) {
        std::fill_n(spectrum, size, 0.0f);
        for (const auto& [bin, count] : d_bands) {
            std::copy_n(floats(cells), 2 * count, spectrum + 2 * bin);
            cells += count;
        }
        d_fft.inverse(spectrum, period);
        for (size_t n = 0; n < d_window.size(); n += size)
            std::transform(period, period + std::min(size, d_window.size() - n), &d_window[n],
                           floats(out) + n, std::multiplies());
        out = std::fill_n(out + samples(), zeros, cfloat());
    }
}

} // namespace gr::tlblock::kernel
