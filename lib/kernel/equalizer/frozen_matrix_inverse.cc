#include "kernel/equalizer/frozen_matrix_inverse.h"

namespace gr::tlblock::kernel {

namespace {
// Rounding spoils W by about 6e-8 times the condition number, which is 12 % here. Beyond that a
// correction no longer measures the error.
constexpr float largest_condition = 2e6f;
} // namespace

template <class T>
frozen_matrix_inverse<T>::frozen_matrix_inverse(const planar_fft& transform, int symbols,
                                                stream_counts counts)
    : d_fft(transform), d_symbols(symbols), d_streams(counts.transmitters),
      d_zeros(transform.size() - symbols), d_weights(counts, transform),
      d_corner(d_zeros, d_streams), d_lags(d_zeros * d_streams * d_streams),
      d_tails(d_zeros * d_streams), d_spectrum(transform.stride()), d_samples(transform.stride()),
      d_multipliers(transform.stride())
{
}

template <class T>
bool frozen_matrix_inverse<T>::invert_bins(const float* responses, float ridge)
{
    const int count = d_fft.size();
    float* trace = d_spectrum.data();
    d_weights.invert(responses, ridge);
    std::fill(d_spectrum.begin(), d_spectrum.end(), 0.0f);
    for (int stream = 0; stream < d_streams; stream++)
        simd::add_scaled(trace, 1, d_weights.entry(stream, stream), trace, count);
    const bool is_finite = std::isfinite(simd::dot(trace, trace, count));
    simd::reciprocal(trace, 0, 1e-15f, trace, count);
    d_largest_weight = 1 / simd::extremes(trace, count).smallest;
    return is_finite && d_largest_weight * d_weights.largest_power() < largest_condition;
}

template <class T>
bool frozen_matrix_inverse<T>::factor(const float* responses, float ridge)
{
    d_understatement = 1;
    if (!invert_bins(responses, ridge)) {
        // One empty bin does no harm, since the trailing zeros fill it in: the block's weakest
        // vector has at least a quarter of the stronger neighbour's power. A band of them does.
        const float floor = 2 * d_weights.largest_power() / largest_condition;
        if (!invert_bins(responses, ridge + floor))
            return false;
        const float share_of_floor = floor / d_fft.weakest_pair(d_spectrum.data());
        if (share_of_floor > 0.1f)
            return false;
        d_understatement = 1 + 4 * share_of_floor;
    }

    const auto sample = [this](int n) { return d_fft.get<T>(&d_samples[n]); };
    for (int row = 0; row < d_streams; row++)
        for (int column = 0; column <= row; column++) {
            d_fft.inverse(d_weights.entry(row, column), d_samples.data());
            // W is Hermitian, so the mirrored entry has the negative lags.
            for (int lag = 0; lag < d_zeros; lag++) {
                wide<T>* block = &d_lags[lag * d_streams * d_streams];
                block[column * d_streams + row] = conjugate(sample(lag ? d_fft.size() - lag : 0));
                block[row * d_streams + column] = sample(lag);
            }
        }
    return d_corner.factor(
        [this](int row, int column) { return d_lags[row * d_streams + column]; });
}

template <class T>
void frozen_matrix_inverse<T>::weigh(const float* spectra, int stream, float* out) const
{
    simd::sum_products({d_weights.entry(stream, 0), d_fft.stride()}, {spectra, d_fft.stride()},
                       d_streams, 1, nullptr, out, d_fft.size());
}

template <class T>
void frozen_matrix_inverse<T>::apply(float* spectra, float* out)
{
    for (int stream = 0; stream < d_streams && d_zeros; stream++) {
        weigh(spectra, stream, d_spectrum.data());
        d_fft.inverse(d_spectrum.data(), d_samples.data());
        for (int i = 0; i < d_zeros; i++)
            d_tails[i * d_streams + stream] = d_fft.get<T>(&d_samples[d_symbols + i]);
    }
    d_corner.solve(d_tails.data());
    for (int stream = 0; stream < d_streams && d_zeros; stream++) {
        for (int i = 0; i < d_zeros; i++)
            d_fft.put(T(d_tails[i * d_streams + stream]), &d_multipliers[d_symbols + i]);
        d_fft.forward(d_multipliers.data(), d_spectrum.data());
        float* own = spectra + stream * d_fft.stride();
        simd::add_scaled(own, -1, d_spectrum.data(), own, d_fft.floats());
    }
    for (int stream = 0; stream < d_streams; stream++)
        weigh(spectra, stream, out + stream * d_fft.stride());
}

template class frozen_matrix_inverse<float>;
template class frozen_matrix_inverse<cfloat>;

} // namespace gr::tlblock::kernel
