#include "kernel/equalizer/direct_solver.h"
#include "kernel/math/legendre.h"
#include "kernel/equalizer/noise_whitener.h"
#include "kernel/channel/phase_cells.h"
#include "kernel/math/simd.h"
#include <gnuradio/tlblock/kernel/qam.h>
#include <limits>

namespace gr::tlblock::kernel {

namespace {

// Far below what any condition number that single-precision samples allow could amplify.
constexpr double tap_tolerance = 1e-10;
// Relative to the block's strongest column. It keeps the pivots above their rounding errors,
// and makes the solution of a singular block the one of least norm.
constexpr double smallest_ridge = 1e-13;
// Relative to the channel's mean power: weaker symbols are not amplified, but dropped.
constexpr double ridge_floor = 1e-22;
constexpr double vanishing_power = 1e-6;
constexpr int max_refinements = 4;
// The energy of a refinement, against the solution's. If the last is above -70 dB, modes near the
// ridge may still be missing more than -60 dB, though no single pivot is small.
constexpr double settled = 1e-9, unsettled = 1e-7;

} // namespace

template <class T>
direct_solver<T>::direct_solver(int symbols, int memory, const noise_whitener* whitener,
                                stream_counts counts)
    : d_whitener(whitener), d_counts(counts), d_symbols(symbols * counts.transmitters),
      d_samples(symbols + memory), d_channel_memory(memory),
      d_memory((memory + 1) * counts.transmitters - 1 + (whitener ? noise_whitener::order : 0)),
      d_rows(d_samples * counts.receivers + (whitener ? noise_whitener::order : 0)),
      d_stride(d_memory + 1 + simd::padding / parts<T>)
{
    const size_t rows = d_rows;
    d_matrix.resize(rows * d_stride + simd::padding);
    d_factor.resize(size_t(d_symbols) * d_stride + simd::padding);
    d_weights.resize(d_memory + 1);
    d_received.resize(rows);
    d_residual.resize(rows);
    d_pivots.resize(d_symbols);
    // These two have `d_memory` spare entries on either side of the symbols.
    d_solution.resize(d_symbols + 2 * d_memory);
    d_update.resize(d_symbols + 2 * d_memory);
    d_fit.resize(legendre::max_terms * (memory + 1) * counts.paths());
    d_polynomial.resize(d_fit.size() + simd::padding);
}

template <class T>
double direct_solver<T>::cost() const
{
    // Fitted to timings: for each symbol a fixed part, a row's sums, and the factor's square.
    return d_symbols * (50 + parts<T> * d_memory * (2.5 + 0.055 * parts<T> * d_memory));
}

template <class T>
void direct_solver<T>::fill_matrix(const channel_model& model, double phase, double step)
{
    const auto [receivers, streams] = d_counts;
    const int rows = d_samples, taps = d_channel_memory + 1, width = taps * streams;
    const int blank = d_memory + 1 - width;
    int degree = legendre::lowest_degree(model, rows * step, tap_tolerance);
    int longest = int(std::clamp(model.span(degree, tap_tolerance) / step, 1.0, double(rows)));
    if (longest <= degree) {
        longest = 1;
        degree = 0;
    }
    d_strongest_column = 0;
    for (int first = 0, count; first < rows; first += count) {
        const double start = phase + first * step;
        count = std::min(longest, rows - first);
        if (!model.edges().empty())
            count = phase_cell::between(model.edges(), start).samples_left(step, count);
        model.fit(start, (count - 1) * step, degree, d_fit.data());
        for (int r = 0; r < (degree + 1) * receivers; r++)
            for (int s = 0; s < streams; s++)
                for (int l = 0; l < taps; l++)
                    d_polynomial[r * width + (d_channel_memory - l) * streams + s] =
                        narrow<W>(d_fit[r * width + s * taps + l]);
        d_strongest_column =
            std::max(d_strongest_column,
                     simd::inner_product(d_fit.data(), d_fit.data(), receivers * width).real());

        const double slope = count > 1 ? 2.0 / (count - 1) : 0;
        for (int n = 0; n < count; n++) {
            const legendre::row values = legendre::values(n * slope - 1);
            for (int r = 0; r < receivers; r++) {
                W* row = matrix_row((first + n) * receivers + r);
                std::fill_n(row, blank + width, W(0));
                simd::add_rows(reinterpret_cast<double*>(&d_polynomial[r * width]),
                               receivers * width * parts<T>, values.data(), degree + 1,
                               reinterpret_cast<double*>(row + blank), width * parts<T>);
            }
        }
    }
}

template <class T>
void direct_solver<T>::whiten(double phase, double step)
{
    constexpr int order = noise_whitener::order;
    // Last row first, so that the earlier ones are still as they were.
    for (int k = d_samples - 1; k >= 0; k--) {
        const int past = std::min(k, order);
        const cdouble* taps = d_whitener->taps(phase + k * step, past);
        W* row = matrix_row(k) + order;
        for (int l = 0; l <= d_channel_memory; l++)
            row[l] *= taps[0].real();
        d_received[k] *= taps[0].real();
        for (int j = 1; j <= past; j++) {
            const W weight = narrow<W>(taps[j]);
            simd::add_rows(matrix_row(k - j) + order, 0, &weight, 1, row - j, d_channel_memory + 1);
            d_received[k] += weight * d_received[k - j];
        }
    }
}

template <class T>
void direct_solver<T>::add_normal_row(int n, W* out)
{
    // Walking up H's column n, each sample's row overlaps one symbol of each stream fewer.
    const auto [receivers, streams] = d_counts;
    const int taps = (d_memory + 1) / streams, width = d_memory + 1 - n % streams;
    const ptrdiff_t up = streams - ptrdiff_t(receivers) * d_stride;
    for (int r = 0; r < receivers; r++) {
        const W* bottom = matrix_row((n / streams + taps - 1) * receivers + r) + n % streams;
        for (int i = 0; i < taps; i++)
            d_weights[i] = conjugate(bottom[i * up]);
        if (streams == 1) {
            simd::add_rows(bottom, up, d_weights.data(), taps, out, width, true);
            continue;
        }
        // A steeper triangle goes in strips, none wider than the zeros that follow a row.
        constexpr int strip = simd::padding / parts<T>;
        for (int j = 0; j < width; j += strip)
            simd::add_rows(bottom + j, up, d_weights.data(), (width - j + streams - 1) / streams,
                           out + j, std::min(strip, width - j));
    }
}

template <class T>
double direct_solver<T>::factor(double ridge)
{
    const int width = d_memory + 1;
    double weakest_pivot = d_weakest_column = std::numeric_limits<double>::infinity();
    for (int n = 0; n < d_symbols; n++) {
        W* column = factor_column(n);
        std::fill_n(column, width, W(0));
        add_normal_row(n, column);
        d_weakest_column = std::min(d_weakest_column, std::real(column[0]));

        if (const int earlier = std::min(n, d_memory)) {
            const W* nearest = factor_column(n - 1) + 1;
            for (int i = 0; i < earlier; i++)
                d_weights[i] =
                    -conjugate(nearest[i * ptrdiff_t(1 - d_stride)]) * d_pivots[n - 1 - i];
            simd::add_rows(nearest, 1 - d_stride, d_weights.data(), earlier, column, d_memory,
                           true);
        }
        weakest_pivot = std::min(weakest_pivot, std::real(column[0]));
        d_pivots[n] = std::max(std::real(column[0]), 0.0) + ridge;
        const double scale = 1 / d_pivots[n];
        const int inside = std::min(width, d_symbols - n);
        for (int j = 1; j < inside; j++)
            column[j] *= scale;
        std::fill(column + inside, column + width, W(0));
    }
    return weakest_pivot;
}

template <class T>
void direct_solver<T>::substitute_forwards(double noise_variance)
{
    // The conjugate of the update is built, so that each step adds a stored row as it is.
    const int width = d_memory + 1;
    std::fill(d_update.begin(), d_update.end(), W(0));
    for (int k = 0; k < d_rows; k++) {
        const W weight = conjugate(d_residual[k]);
        simd::add_rows(matrix_row(k), 0, &weight, 1, &d_update[row_start(k)], width);
    }
    W *update = &d_update[d_memory], *solution = &d_solution[d_memory];
    for (int n = 0; n < d_symbols; n++) {
        const W weight = noise_variance * conjugate(solution[n]) - update[n];
        simd::add_rows(factor_column(n) + 1, 0, &weight, 1, update + n + 1, d_memory);
        update[n] = -weight / d_pivots[n];
    }
    std::fill_n(update + d_symbols, d_memory, W(0));
}

template <class T>
void direct_solver<T>::improve(double noise_variance)
{
    substitute_forwards(noise_variance);
    W *update = &d_update[d_memory], *solution = &d_solution[d_memory];
    for (int n = d_symbols - 1; n >= 0; n--) {
        update[n] -= simd::inner_product(factor_column(n) + 1, update + n + 1, d_memory);
        solution[n] += conjugate(update[n]);
    }
}

template <class T>
void direct_solver<T>::decide_backwards(double ridge, constellation sent, T* symbols,
                                        float* variances)
{
    W* update = &d_update[d_memory];
    const float scale = sent.amplitude > 0 ? 1 / sent.amplitude : 0;
    for (int n = d_symbols - 1; n >= 0; n--) {
        const W rest = simd::inner_product(factor_column(n) + 1, update + n + 1, d_memory);
        const double error = ridge / d_pivots[n], gain = std::max(1 - error, 1e-3);
        symbols[n] = T(conjugate(update[n] - rest) / gain);
        const cfloat decision = sent.amplitude * qam::nearest(scale * symbols[n], sent.load);
        update[n] = conjugate(narrow<W>(decision));
        if (variances)
            variances[n] = error / gain;
    }
}

template <class T>
bool direct_solver<T>::refine(double noise_variance)
{
    const auto energy = [&](const buffer<W>& values) {
        return std::real(simd::inner_product(&values[d_memory], &values[d_memory], d_symbols));
    };
    for (int pass = 0; pass < max_refinements; pass++) {
        for (int k = 0; k < d_symbols + 2 * d_memory; k++)
            d_update[k] = conjugate(d_solution[k]);
        for (int k = 0; k < d_rows; k++)
            d_residual[k] = d_received[k] - simd::inner_product(&d_update[row_start(k)],
                                                                matrix_row(k), d_memory + 1);
        improve(noise_variance);
        if (energy(d_update) <= settled * energy(d_solution))
            break;
    }
    return energy(d_update) <= unsettled * energy(d_solution);
}

template <class T>
bool direct_solver<T>::solve(const channel_model& model, double noise_variance, double phase,
                             double step, const T* received, T* symbols,
                             const constellation* feedback, float* variances)
{
    fill_matrix(model, phase, step);
    std::copy_n(received, d_samples * d_counts.receivers, d_received.data());
    if (d_whitener)
        whiten(phase, step);
    const double numerical_ridge =
        std::max(smallest_ridge * d_strongest_column, ridge_floor * model.power());
    const double ridge = std::max(noise_variance, numerical_ridge);
    const double weakest_pivot = factor(ridge);

    std::fill(d_solution.begin(), d_solution.end(), W(0));
    std::copy(d_received.begin(), d_received.end(), d_residual.begin());
    bool is_resolved = true;
    if (feedback) {
        substitute_forwards(noise_variance);
        decide_backwards(ridge, *feedback, symbols, variances);
    } else {
        improve(noise_variance);
        // Above this, rounding in the factor moves the solution by less than 1e-5.
        if (noise_variance < 1e4 * numerical_ridge)
            is_resolved = refine(noise_variance);
        for (int n = 0; n < d_symbols; n++)
            symbols[n] = T(d_solution[d_memory + n]);
    }
    // A pivot this far above the ridge is biased by it less than -60 dB.
    return is_resolved &&
           d_weakest_column >= vanishing_power * model.power() / d_counts.transmitters &&
           weakest_pivot >= 1e3 * numerical_ridge;
}

template class direct_solver<float>;
template class direct_solver<cfloat>;

} // namespace gr::tlblock::kernel
