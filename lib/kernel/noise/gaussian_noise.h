#pragma once

#include "kernel/math/fft.h"
#include "kernel/noise/gaussian_source.h"
#include "kernel/channel/phase_cells.h"
#include "kernel/require.h"
#include <gnuradio/tlblock/kernel/noise_generator.h>
#include <volk/volk.h>
#include <utility>

namespace gr::tlblock::kernel {

//! One `noise_model::gaussian`, by overlap-save with one FFT frame per frame of noise.
template <class T>
class gaussian_noise
{
public:
    gaussian_noise(const noise_model::gaussian& model, int fft_size, int frame_length,
                   std::mt19937_64& seeder)
        : d_edges(model.edges), d_envelope(model.envelope), d_fft(fft_size), d_source(seeder),
          d_history(fft_size - frame_length), d_white(d_fft.stride()), d_spectrum(d_fft.stride()),
          d_product(d_fft.stride()), d_coloured(d_fft.stride()),
          d_responses(model.filters.size() * d_fft.stride())
    {
        require(!d_edges.empty() && d_edges.size() == model.filters.size() &&
                    std::is_sorted(d_edges.begin(), d_edges.end()) && d_edges.front() >= 0 &&
                    d_edges.back() < 1,
                "noise needs one filter for each of its ascending edges");
        require(d_envelope.size() != 1 && (d_envelope.size() & (d_envelope.size() - 1)) == 0,
                "an envelope's length must be a power of two");
        while (size_t(1) << (64 - d_envelope_shift) < d_envelope.size())
            d_envelope_shift--;

        const double unit = 1 / std::sqrt(double(parts<T>));
        T* taps = reinterpret_cast<T*>(d_white.data());
        for (size_t r = 0; r < d_edges.size(); r++) {
            std::fill_n(taps, fft_size, T(0));
            for (size_t l = 0; l < model.filters[r].size(); l++)
                taps[l] = narrow<T>(cdouble(model.filters[r][l]) * (unit / fft_size));
            d_fft.forward(d_white.data(), &d_responses[r * d_fft.stride()]);
        }
        if (d_edges.size() == 1 && model.filters[0].size() == 1)
            d_white_gain = std::abs(model.filters[0][0]) * unit;
        // The filters must not start at rest.
        d_source.fill(d_white.data(), d_fft.sample_floats());
    }

    void next_frame()
    {
        const int kept = d_history * parts<T>, fresh = d_fft.sample_floats() - kept;
        std::copy_n(&d_white[fresh], kept, d_white.data());
        d_source.fill(&d_white[kept], fresh);
        if (!d_white_gain)
            d_fft.forward(d_white.data(), d_spectrum.data());
        d_coloured_region = -1;
    }

    //! Adds the frame's samples from `first` to `end`; `phase` is that of the first.
    void add(T* frame, int first, int end, double phase, double step)
    {
        for (int count; first < end; first += count, phase += count * step) {
            const phase_cell region = phase_cell::between(d_edges, phase);
            count = d_edges.size() > 1 ? region.samples_left(step, end - first) : end - first;
            const T* noise = samples(region.index) + first;
            const float gain = d_white_gain ? d_white_gain : 1;
            T* out = frame + first;
            if (d_envelope.empty()) {
                for (int n = 0; n < count; n++)
                    out[n] += gain * noise[n];
                continue;
            }
            // The phase wraps by itself as a 64-bit fraction.
            const uint64_t advance = fraction(step);
            uint64_t at = fraction(phase);
            for (int n = 0; n < count; n++, at += advance)
                out[n] += gain * d_envelope[at >> d_envelope_shift] * noise[n];
        }
    }

private:
    static uint64_t fraction(double cycles) { return uint64_t(wrap_phase(cycles) * 0x1p64); }

    const T* samples(int region)
    {
        if (!d_white_gain && std::exchange(d_coloured_region, region) != region) {
            const auto bins = [](float* at) { return reinterpret_cast<cfloat*>(at); };
            volk_32fc_x2_multiply_32fc(bins(d_product.data()), bins(d_spectrum.data()),
                                       bins(&d_responses[region * d_fft.stride()]),
                                       d_fft.spectrum_floats() / 2);
            d_fft.inverse(d_product.data(), d_coloured.data());
        }
        return reinterpret_cast<const T*>((d_white_gain ? d_white : d_coloured).data()) + d_history;
    }

    std::vector<double> d_edges;
    std::vector<float> d_envelope;
    fft<T> d_fft;
    gaussian_source d_source;
    int d_history, d_envelope_shift = 63, d_coloured_region = -1;
    //! Above 0 if the noise is white and needs no filter.
    float d_white_gain = 0;
    buffer<float> d_white, d_spectrum, d_product, d_coloured, d_responses;
};

} // namespace gr::tlblock::kernel
