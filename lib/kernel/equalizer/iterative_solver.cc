#include "kernel/equalizer/iterative_solver.h"
#include "kernel/math/simd.h"
#include <algorithm>

namespace gr::tlblock::kernel {

namespace {

// Shares of the promised relative error of 1e-3, left to the iteration and to the expansion.
constexpr double iteration_tolerance = 2.5e-4, expansion_tolerance = 3e-4;
// A block weaker than this, against the channel's mean, is left to the direct solver, which
// can tell whether the channel vanishes.
constexpr double weakest_block = 1e-4;
// The same where the variation within the block is this share of its mean channel's power.
constexpr double strongest_variation = 0.1;
// The same where the residual would have to be smaller than single precision can tell.
constexpr double largest_hidden_gain = 100;
// Choices, which the tests hold to -60 dB on lines that change by up to 60 % of their size.
constexpr double least_gain = 0.05, largest_usual_gain = 8;
// Measured on 35 harmonics at 2 MS/s: after this many such steps, a last step along the conjugate
// direction leaves this share of the error that the bare correction would.
constexpr int steady_after = 8;
constexpr double left_by_last_step = 0.67;
// Measured: a product through the Doppler frame takes as long as one with three polynomials, but
// with fewer than six it does not repay its ten spectra.
constexpr int frame_cost = 3, fewest_for_frame = 6;

} // namespace

template <class T>
iterative_solver<T>::iterative_solver(int symbols, int memory)
    : d_symbols(symbols), d_rows(symbols + memory), d_fft(planar_fft::size_from(d_rows)),
      d_expansion(d_fft, d_rows, memory), d_frame(d_fft, d_rows, memory), d_frozen(d_fft, symbols)
{
    for (auto* array :
         {&d_received, &d_solution, &d_residual, &d_correction, &d_direction, &d_product})
        array->resize(d_fft.stride());
    d_signals.resize(legendre::max_terms * d_fft.stride());
}

template <class T>
void iterative_solver<T>::set_channel(const channel_model* model, double noise_variance)
{
    d_model = model;
    d_ridge = model->power() > 0 ? std::min(noise_variance / model->power(), 1e30) : 0;
}

template <class T>
bool iterative_solver<T>::solve(double phase, double step, const T* received, T* symbols,
                                double budget, int& iterations)
{
    // In nanoseconds. Products and sums add 60 % to a transform. A block that varies at all
    // needs 14 of them, and Levinson's recursion for the trailing zeros.
    const double transform = 1.6 * planar_fft::cost(d_fft.size());
    const int zeros = d_fft.size() - d_symbols;
    if (budget < 14 * transform + 0.5 * zeros * zeros || !prepare(phase, step))
        return false;
    const int terms = d_uses_frame ? frame_cost : d_expansion.terms();
    const double iteration_cost = (2 * terms + 2) * transform + 10 * zeros;

    simd::split(received, d_rows, d_expansion.scale(), d_received.data(), d_fft.size());
    return iterate(int(std::min(budget / iteration_cost, 200.0)), iterations) && finish(symbols);
}

template <class T>
bool iterative_solver<T>::prepare(double phase, double step)
{
    // The amplification is known only after the expansion, so start from a typical one: a notch
    // of 30 dB, less the 4 below. A poor guess costs a second expansion.
    constexpr double usual_amplification = 8;
    if (!d_expansion.expand(*d_model, phase, step, expansion_tolerance / usual_amplification))
        return false;
    const double variation = d_expansion.power_from(1);
    const double power = d_expansion.power_from(0) - variation;
    d_expansion.transform(1);
    if (power < weakest_block || variation > strongest_variation * power ||
        !d_frozen.factor(d_expansion.responses(), d_ridge))
        return false;

    d_hidden_gain = hidden_gain(variation);
    if (d_hidden_gain > largest_hidden_gain)
        return false;
    const double weight =
        std::min<double>(d_frozen.largest_weight() * (1 + d_hidden_gain), 1.0 / d_ridge);
    d_amplification = std::sqrt(std::max(power, 1.0) * weight);
    // That is the gain of the deepest notch alone. An error spread over the band meets the RMS
    // gain, which for a notch of 30 dB in 64 random taps is a twelfth of it; a quarter is allowed
    // for.
    const double needed = 4 * expansion_tolerance / d_amplification;
    if (d_model->span(d_expansion.terms() - 1, needed) < d_rows * step &&
        !d_expansion.expand(*d_model, phase, step, needed))
        return false;
    d_uses_frame = d_expansion.terms() >= fewest_for_frame && d_expansion.is_polynomial() &&
                   d_frame.error(d_expansion) < needed / 2;
    d_expansion.transform(d_uses_frame ? 1 : d_expansion.terms());
    if (d_uses_frame)
        d_frame.adopt(d_expansion);
    return true;
}

/*!
 * How much a correction may understate the error, because a zero of the channel crosses the unit
 * circle within the block. That leaves a mode far weaker than any of the mean channel's.
 *
 * A ramp's square peaks at 3 times its mean. So no zero crosses while 3 * variation is well below
 * the deepest notch, 1 / largest_weight. Otherwise a zero moves by sqrt(variation) / steepness in
 * radius, which times the rows is `depth`. From the middle of the block to its end, a mode's
 * power then changes by exp(depth * sqrt(3) / 2); the exponent 2 * depth allows for a zero with
 * less than half the usual slope. But no mode is weaker than the ridge, nor stronger under the
 * mean channel than the variation's peak, which caps the factor at 3 * variation / ridge.
 */
template <class T>
double iterative_solver<T>::hidden_gain(double variation) const
{
    constexpr double peak = 3;
    if (peak * variation * d_frozen.largest_weight() < 0.15)
        return 0;
    const double depth = d_rows * std::sqrt(variation) / d_expansion.steepness();
    // The limit only keeps the exponential finite.
    return std::min(std::expm1(std::min(2 * depth, 50.0)), peak * variation / d_ridge);
}

template <class T>
void iterative_solver<T>::normal_product(const float* x, const float* offset, float sign, int terms,
                                         float* out)
{
    const int stride = d_fft.stride(), size = d_fft.size();
    const float* responses = d_expansion.responses();
    float* signals = d_signals.data();
    if (d_uses_frame) {
        terms = doppler_frame::terms;
        d_frame.filter(x, signals);
    } else {
        for (int p = 0; p < terms; p++)
            d_fft.convolve(x, responses + p * stride, signals + p * stride);
    }
    simd::weigh_and_spread(signals, d_expansion.weights(), offset, sign / size, terms, stride,
                           size);
    for (int p = 0; p < terms; p++)
        d_fft.forward(signals + p * stride, signals + p * stride);
    if (d_uses_frame)
        return d_frame.correlate(signals, sign * d_ridge, x, out);
    simd::sum_correlations({responses, stride}, {signals, stride}, terms, 1, nullptr, out, size);
    simd::add_scaled(out, sign * d_ridge, x, out, d_fft.floats());
}

template <class T>
bool iterative_solver<T>::iterate(int max_iterations, int& iterations)
{
    const int bins = d_fft.floats(), terms = d_expansion.terms();
    float *solution = d_solution.data(), *residual = d_residual.data();
    float *correction = d_correction.data(), *direction = d_direction.data();

    // Start from the solution for the mean channel.
    d_fft.forward(d_received.data(), residual);
    simd::sum_correlations({d_expansion.responses()}, {residual}, 1, 1, nullptr, residual,
                           d_fft.size());
    const double size = d_frozen.apply(residual, solution).energy;
    if (terms == 1 && !d_frozen.is_floored())
        return std::isfinite(size);
    // Beyond these, the squares of a small correction leave the range of single precision.
    if (!(size > 1e-25 && size < 1e30))
        return false;
    normal_product(solution, d_received.data(), -1, terms, residual);

    // Adding the last correction leaves an error that is smaller by about this factor, which
    // compares the variation with the deepest notch: the first two terms of m / (1 - m). The
    // floor is for rounding. Past the ceiling, the hidden gain or the rate of descent says more.
    const double mismatch = std::sqrt(d_expansion.power_from(1) * d_frozen.largest_weight());
    const double expected_gain = std::max(
        std::clamp(mismatch * (1 + mismatch), least_gain, largest_usual_gain), d_hidden_gain);
    // Where the ridge fills the deepest notch, no mode lies far below the rest. Steps then keep
    // much the same length, so the last needs no product to find its own.
    const bool is_steady = d_ridge * d_frozen.largest_weight() > 0.1;
    float length = 1;
    double previous_error = 1, previous_alignment = 0;
    for (iterations = 1; iterations <= max_iterations; iterations++) {
        const auto [energy, alignment] = d_frozen.apply(residual, correction);
        const double error = std::sqrt(energy / size);
        // If corrections go on shrinking at this ratio, the rest add up to ratio / (1 - ratio).
        const double ratio = std::min(error / previous_error, 0.9);
        const double gain = std::max(expected_gain, d_frozen.is_floored() ? largest_usual_gain
                                                                          : ratio / (1 - ratio));
        const double left = is_steady && iterations >= steady_after ? left_by_last_step : 1;
        const bool is_last = error * gain * left <= iteration_tolerance;
        if (!is_last && !(alignment > 0))
            return false;
        if (iterations == 1)
            std::copy_n(correction, bins, direction);
        else
            simd::add_scaled(correction, alignment / previous_alignment, direction, direction,
                             bins);
        if (is_last) {
            simd::add_scaled(solution, is_steady ? length : 1, is_steady ? direction : correction,
                             solution, bins);
            return true;
        }

        // A small step can do without the smallest terms. What that spoils is never mended, and it
        // adds up over the many long steps that a large mismatch takes; without the ridge, a weak
        // mode would magnify it.
        int needed = is_steady ? std::min(terms, 2) : terms;
        const double negligible =
            expansion_tolerance / (d_amplification * error * (1 + 2 * expected_gain));
        while (needed < terms && d_expansion.power_from(needed) > negligible * negligible)
            needed++;
        normal_product(direction, nullptr, 1, needed, d_product.data());
        length = alignment / simd::dot(direction, d_product.data(), bins);
        simd::add_scaled(solution, length, direction, solution, bins);
        simd::add_scaled(residual, -length, d_product.data(), residual, bins);
        previous_error = error;
        previous_alignment = alignment;
    }
    return false;
}

template <class T>
bool iterative_solver<T>::finish(T* symbols)
{
    float* samples = d_signals.data();
    d_fft.inverse(d_solution.data(), samples);
    const int size = d_fft.size();
    const auto energy = [&](int first, int count) {
        const float *real = samples + first, *imaginary = real + size;
        return simd::dot(real, real, count) + simd::dot(imaginary, imaginary, count);
    };
    // Whatever rounding left in the trailing zeros has acted like an error in the input.
    const double allowed = expansion_tolerance / d_amplification;
    if (!(energy(d_symbols, size - d_symbols) <= allowed * allowed * energy(0, d_symbols)))
        return false;
    simd::join(samples, size, 1.0f / size, symbols, d_symbols);
    return true;
}

template class iterative_solver<float>;
template class iterative_solver<cfloat>;

} // namespace gr::tlblock::kernel
