#include "kernel/equalizer/iterative_matrix_solver.h"
#include <limits>

namespace gr::tlblock::kernel {

namespace {

// Shares of the promised relative error of 1e-3, left to the iteration and to the expansion.
constexpr double iteration_tolerance = 4e-4, expansion_tolerance = 4e-4;
// A stream weaker than this, against the mean of all, is left to the direct solver, which can
// tell whether it vanishes.
constexpr double weakest_stream = 1e-5;
// Beyond this the confirming correction would have to be below 1e-6, which is all rounding.
constexpr double largest_hidden_gain = 1.6e5;
// The factor of the system for the trailing zeros then takes 64 MB.
constexpr int largest_corner = 2896;

} // namespace

template <class T>
iterative_matrix_solver<T>::iterative_matrix_solver(int symbols, int memory, stream_counts counts)
    : d_counts(counts), d_symbols(symbols), d_rows(symbols + memory),
      d_fft(planar_fft::size_from(d_rows)), d_stride(d_fft.stride()),
      d_expansion(d_fft, d_rows, memory, counts.paths()), d_frozen(d_fft, symbols, counts),
      d_received(counts.receivers * d_stride), d_spectra(legendre::max_terms * d_received.size()),
      d_signals(legendre::max_terms * d_stride)
{
    for (auto* array : {&d_solution, &d_residual, &d_correction, &d_direction, &d_product})
        array->resize(counts.transmitters * d_stride);
}

template <class T>
bool iterative_matrix_solver<T>::suits(int symbols, int memory, stream_counts counts)
{
    return (planar_fft::size_from(symbols + memory) - symbols) * counts.transmitters <=
           largest_corner;
}

template <class T>
const float* iterative_matrix_solver<T>::response(int term, int receiver, int stream) const
{
    const int path = receiver * d_counts.transmitters + stream;
    return d_expansion.responses() + (term * d_counts.paths() + path) * d_stride;
}

template <class T>
double iterative_matrix_solver<T>::dot(const buffer<float>& a, const buffer<float>& b) const
{
    double sum = 0;
    for (size_t at = 0; at < a.size(); at += d_stride)
        sum += simd::dot(&a[at], &b[at], d_fft.floats());
    return sum;
}

template <class T>
void iterative_matrix_solver<T>::add(const buffer<float>& a, float gain, const buffer<float>& b,
                                     buffer<float>& out) const
{
    for (size_t at = 0; at < a.size(); at += d_stride)
        simd::add_scaled(&a[at], gain, &b[at], &out[at], d_fft.floats());
}

template <class T>
bool iterative_matrix_solver<T>::solve(const channel_model& model, double noise_variance,
                                       double phase, double step, const T* const* received,
                                       T* const* symbols, double budget, int& iterations)
{
    const auto [receivers, streams] = d_counts;
    const double transform = 2 * planar_fft::cost(d_fft.size());
    const double corner = 0.25 * parts<T> * std::pow((d_fft.size() - d_symbols) * streams, 2);
    d_ridge = std::min(noise_variance / model.power(), 1e30);
    if (budget < (4 * d_counts.paths() + 10 * receivers) * transform + (3 + streams) * corner ||
        !prepare(model, phase, step))
        return false;
    const double iteration_cost =
        2 * (d_expansion.terms() * receivers + streams) * transform + corner;

    for (int r = 0; r < receivers; r++)
        simd::split(received[r], d_rows, d_expansion.scale(), &d_received[r * d_stride],
                    d_fft.size());
    if (!iterate(int(std::min(budget / iteration_cost, 300.0)), iterations))
        return false;
    for (int stream = 0; stream < streams; stream++) {
        d_fft.inverse(&d_solution[stream * d_stride], d_signals.data());
        simd::join(d_signals.data(), d_fft.size(), 1.0f / d_fft.size(), symbols[stream], d_symbols);
    }
    return true;
}

template <class T>
bool iterative_matrix_solver<T>::prepare(const channel_model& model, double phase, double step)
{
    // The solve magnifies a relative error in the taps by up to 1 / (2 sqrt(ridge)). Without
    // noise that is known only after the expansion, so start from a typical figure.
    const double most = 0.5 / std::sqrt(d_ridge);
    if (!d_expansion.expand(model, phase, step, expansion_tolerance / std::clamp(most, 1.0, 50.0)))
        return false;
    for (int stream = 0; stream < d_counts.transmitters; stream++) {
        double energy = 0;
        for (int r = 0; r < d_counts.receivers; r++)
            energy += d_expansion.energy(0, r * d_counts.transmitters + stream);
        if (energy < weakest_stream * model.power() / d_counts.transmitters)
            return false;
    }
    d_expansion.transform(d_expansion.terms());
    if (!d_frozen.factor(d_expansion.responses(), d_ridge))
        return false;
    d_hidden_gain = hidden_gain(model) * d_frozen.understatement();
    if (!(d_hidden_gain <= largest_hidden_gain))
        return false;

    const double amplification =
        std::sqrt(std::max(d_expansion.power_from(0), 1.0)) *
        std::min(most, std::sqrt(d_frozen.largest_weight() * d_hidden_gain));
    const double needed = expansion_tolerance / std::max(amplification, 1.0);
    if (model.span(d_expansion.terms() - 1, needed) < d_rows * step &&
        !d_expansion.expand(model, phase, step, needed))
        return false;
    d_expansion.transform(d_expansion.terms());
    return true;
}

/*!
 * How much weaker than under the mean channel H0 any vector can be under H = H0 + V.
 *
 * With |x|_H^2 = |H x|^2 + ridge |x|^2, the triangle inequality gives both
 * |x|_H >= (1 - |V W^1/2|) |x|_H0 and |x|_H0 <= (1 + |V| / sqrt(ridge)) |x|_H. The norms are
 * taken bin by bin, as for a channel that varies slowly. No weight exceeds 1, so by Cauchy and
 * Schwarz V^H V <= sum_p H_p^H H_p / c_p for any shares c_p that add up to 1.
 */
template <class T>
double iterative_matrix_solver<T>::hidden_gain(const channel_model& model)
{
    const auto [receivers, streams] = d_counts;
    const int terms = d_expansion.terms(), count = d_fft.size();
    if (terms == 1)
        return 1;
    legendre::row sizes{};
    double total = 0;
    for (int p = 1; p < terms; p++) {
        for (int path = 0; path < d_counts.paths(); path++)
            sizes[p] += d_expansion.energy(p, path) / model.power();
        total += sizes[p] = std::sqrt(sizes[p]) + 1e-12;
    }
    float *entry = d_spectra.data(), *variation = entry + d_stride,
          *mismatch = variation + d_stride;
    std::fill_n(variation, 2 * d_stride, 0.0f);
    for (int row = 0; row < streams; row++)
        for (int column = 0; column < streams; column++) {
            for (int p = 1; p < terms; p++)
                simd::sum_correlations({response(p, 0, row), streams * d_stride},
                                       {response(p, 0, column), streams * d_stride}, receivers,
                                       total / sizes[p], p > 1 ? entry : nullptr, entry, count);
            simd::sum_correlations({d_frozen.weights().entry(row, column)}, {entry}, 1, 1, mismatch,
                                   mismatch, count);
            if (row == column)
                simd::add_scaled(variation, 1, entry, variation, count);
        }
    const auto largest_root = [&](const float* values) {
        return std::sqrt(std::max<double>(simd::extremes(values, count).largest, 0));
    };
    const double by_weights = 1 / std::max(1 - largest_root(mismatch), 1e-9);
    const double by_ridge = 1 + (largest_root(variation) + 1e-10) / std::sqrt(d_ridge + 1e-40);
    const double gain = std::min(by_weights, by_ridge);
    // The search costs about a third of an iteration, which a small gain does not repay.
    return std::pow(gain < 10 ? gain : std::min(gain, growth_near_zeros(mismatch)), 2);
}

/*!
 * Without noise both bounds fail where a bin falls on a zero of H0, though a finite block resolves
 * nothing narrower than a bin. `mismatch` is |V W^1/2|^2. If its root is at most m < 1 in one of
 * any two bins k apart, no zero crosses the unit circle by more than m (k + 1) / 2 bins, each of
 * 2 pi / rows a sample. Over half a block a mode then grows by at most exp(pi m (k + 1) / 2).
 */
template <class T>
double iterative_matrix_solver<T>::growth_near_zeros(const float* mismatch) const
{
    const int size = d_fft.size();
    const auto at = [&](int f) { return mismatch[d_fft.bin_positions()[f < size ? f : f - size]]; };
    double least = std::numeric_limits<double>::infinity();
    // Further apart, the growth would pass the largest gain that is of any use.
    for (int apart = 1; apart <= 4 && least > 30; apart++) {
        float worst = 0;
        for (int f = 0; f < size; f++)
            worst = std::max(worst, std::min(at(f), at(f + apart)));
        if (const double m = std::sqrt(worst); m < 1)
            least = std::min(least, std::exp(two_pi / 4 * m * (apart + 1)) / (1 - m));
    }
    return least;
}

template <class T>
void iterative_matrix_solver<T>::normal_product(const buffer<float>& x, const float* offset,
                                                float sign, buffer<float>& out)
{
    const auto [receivers, streams] = d_counts;
    const int terms = d_expansion.terms(), count = d_fft.size();
    for (int r = 0; r < receivers; r++) {
        float* spectrum = &d_spectra[r * d_stride];
        for (int p = 0; p < terms; p++) {
            simd::sum_products({response(p, r, 0), d_stride}, {x.data(), d_stride}, streams, 1,
                               nullptr, spectrum, count);
            d_fft.inverse(spectrum, &d_signals[p * d_stride]);
        }
        simd::weigh_and_spread(d_signals.data(), d_expansion.weights(),
                               offset ? offset + r * d_stride : nullptr, sign / d_fft.size(), terms,
                               d_stride, count);
        for (int p = 0; p < terms; p++)
            d_fft.forward(&d_signals[p * d_stride], spectrum + p * receivers * d_stride);
    }
    for (int stream = 0; stream < streams; stream++)
        simd::sum_correlations({response(0, 0, stream), streams * d_stride},
                               {d_spectra.data(), d_stride}, terms * receivers, 1, nullptr,
                               &out[stream * d_stride], count);
    add(out, sign * d_ridge, x, out);
}

template <class T>
void iterative_matrix_solver<T>::measure_solution()
{
    const int size = d_fft.size();
    const float scale = 1.0f / size;
    float* samples = d_signals.data();
    for (size_t at = 0; at < d_solution.size(); at += d_stride) {
        d_fft.inverse(&d_solution[at], samples);
        for (int part = 0; part < 2; part++) {
            float* plane = samples + part * size;
            const int kept = part < parts<T> ? d_symbols : 0;
            for (int i = 0; i < kept; i++)
                plane[i] *= scale;
            std::fill(plane + kept, plane + size, 0.0f);
        }
        d_fft.forward(samples, &d_solution[at]);
    }
    normal_product(d_solution, d_received.data(), -1, d_residual);
    d_frozen.apply(d_residual.data(), d_correction.data());
}

template <class T>
bool iterative_matrix_solver<T>::iterate(int max_iterations, int& iterations)
{
    // Start from the solution for the mean channel.
    const auto [receivers, streams] = d_counts;
    for (int r = 0; r < receivers; r++)
        d_fft.forward(&d_received[r * d_stride], &d_spectra[r * d_stride]);
    for (int stream = 0; stream < streams; stream++)
        simd::sum_correlations({response(0, 0, stream), streams * d_stride},
                               {d_spectra.data(), d_stride}, receivers, 1, nullptr,
                               &d_residual[stream * d_stride], d_fft.size());
    d_frozen.apply(d_residual.data(), d_solution.data());

    iterations = 0;
    for (int round = 0; round < 4; round++) {
        const double size = dot(d_solution, d_solution);
        if (!(size > 1e-15 && size < 1e30))
            return false;
        measure_solution();
        // What is left after a descent is rounding, which does not seek out the weakest vector:
        // it passes through the inverse of H, not of H^H H.
        const double enough = size * std::pow(iteration_tolerance / d_hidden_gain, 2);
        if (dot(d_correction, d_correction) <= enough * (round ? d_hidden_gain : 1)) {
            add(d_solution, 1, d_correction, d_solution);
            return true;
        }
        if (!descend(enough, max_iterations, iterations))
            return false;
    }
    return false;
}

template <class T>
bool iterative_matrix_solver<T>::descend(double enough, int max_iterations, int& iterations)
{
    for (double previous = 0; iterations++ < max_iterations;) {
        const double alignment = dot(d_residual, d_correction);
        if (!(alignment > 0))
            return false;
        if (previous > 0)
            add(d_correction, alignment / previous, d_direction, d_direction);
        else
            d_direction = d_correction;
        previous = alignment;
        normal_product(d_direction, nullptr, 1, d_product);
        const float length = alignment / dot(d_direction, d_product);
        add(d_solution, length, d_direction, d_solution);
        add(d_residual, -length, d_product, d_residual);
        d_frozen.apply(d_residual.data(), d_correction.data());
        if (dot(d_correction, d_correction) <= enough)
            return true;
    }
    return false;
}

template class iterative_matrix_solver<float>;
template class iterative_matrix_solver<cfloat>;

} // namespace gr::tlblock::kernel
