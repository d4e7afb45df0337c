#include "kernel/equalizer/lane_feedback.h"
#include "kernel/channel/phase_cells.h"
#include "kernel/equalizer/all_finite.h"
#include <gnuradio/tlblock/kernel/qam.h>
#include <utility>

namespace gr::tlblock::kernel {

namespace {

// The feedforward filter is nearly all-pass, so an error in the taps is not magnified.
constexpr double tap_tolerance = 1e-5;
// Relative to the strongest column. Rounding moves H^H H by some 1e-6 of that, so this keeps it
// definite, and the symbols' error below 3e-7 / sqrt(ridge), or -83 dB.
constexpr double smallest_ridge = 2e-5;
// A weaker column is left to the direct solver, which can tell whether the channel vanishes.
constexpr float weakest_column = 1e-4f;
// The factor and H then take 32 MB each.
constexpr int64_t most_entries = 1 << 19;
// Products of two polynomials are known exactly from this many values.
constexpr int most_nodes = 2 * max_degree + 1;

} // namespace

template <class T>
lane_feedback<T>::lane_feedback(int symbols, int memory, const noise_shape& noise)
    : d_rows(symbols + memory), d_fit(legendre::max_terms * (memory + 1)),
      d_node_columns(most_nodes), d_node_weights((symbols + 1) * most_nodes), d_variances(symbols)
{
    if (noise.levels.size() > 1)
        d_whitener.emplace(noise);
    const int order = d_whitener ? noise_whitener::order : 0;
    const int band = std::max((memory + order + 1) / 2 * 2, 2);
    const auto entries = [](buffer<float>& array, size_t count) {
        array.resize(count * parts<T> * simd::lanes);
        return array.data();
    };
    auto& p = d_problem;
    p.parts = parts<T>;
    p.symbols = symbols;
    p.memory = memory;
    p.band = band;
    p.polynomial = entries(d_polynomial, d_fit.size());
    p.received = entries(d_received, symbols + band + 2);
    p.matched = entries(d_matched, symbols + band + 2);
    p.factor = entries(d_factor, size_t(symbols + 2) * (band + 2));
    p.columns = entries(d_columns, size_t(symbols + 2) * (band + 3));
    p.slope = 2.0 / std::max(d_rows - 1, 1);
    p.node_columns = d_node_columns.data();
    p.node_weights = d_node_weights.data();
    p.diagonals = entries(d_diagonals, (band + 3) * most_nodes);
    p.estimates = entries(d_estimates, symbols);
    p.variances = d_variances.data();
    entries(d_whitening_taps, order + 1);
    entries(d_whitening_rows, (order + 1) * (memory + 2));
}

template <class T>
bool lane_feedback<T>::suits(int symbols, int memory)
{
    return int64_t(symbols) * (memory + noise_whitener::order + 4) <= most_entries;
}

template <class T>
bool lane_feedback<T>::may_resolve(const channel_model& model, double ridge)
{
    return ridge >= smallest_ridge * model.power() && ridge < 1e12 * model.power();
}

template <class T>
void lane_feedback<T>::put(T value, int lane, buffer<float>& array, size_t index)
{
    float* entry = &array[index * parts<T> * simd::lanes + lane];
    entry[0] = std::real(value);
    if constexpr (is_complex<T>)
        entry[simd::lanes] = value.imag();
}

template <class T>
void lane_feedback<T>::load(int lane, const block& given, float scale)
{
    for (int k = 0; k < d_rows; k++)
        put(scale * conjugate(given.received[k]), lane, d_received, k);
    const auto [load, amplitude] = given.sent;
    const cfloat outermost = amplitude * qam::nearest({1e3f, 1e3f}, load);
    d_problem.half_spacing[lane] = std::abs(amplitude) * qam::nearest(0, load).real();
    d_problem.outermost[0][lane] = std::abs(outermost.real());
    d_problem.outermost[1][lane] = std::abs(outermost.imag());
}

template <class T>
void lane_feedback<T>::fit(const channel_model& model, int lane, double start, double length)
{
    const int degree = d_problem.degree, width = d_problem.memory + 1;
    const auto& monomials = legendre::monomials();
    const double scale = 1 / std::sqrt(model.power());
    model.fit(start, length, degree, d_fit.data());
    for (int l = 0; l < width; l++)
        for (int power = 0; power <= degree; power++) {
            cdouble tap = 0;
            for (int p = power; p <= degree; p += 2)
                tap += monomials[p][power] * d_fit[p * width + l];
            put(narrow<T>(scale * std::conj(tap)), lane, d_polynomial,
                l * (degree + 1) + degree - power);
        }
}

//! Lagrange's weights for each column, from Chebyshev's nodes, which magnify rounding least.
template <class T>
void lane_feedback<T>::place_nodes(int nodes)
{
    d_problem.nodes = nodes;
    if (std::exchange(d_placed_nodes, nodes) == nodes)
        return;
    const int symbols = d_problem.symbols;
    for (int i = 0; i < nodes; i++)
        d_node_columns[i] = symbols * (1 - std::cos(two_pi / 2 * (i + 0.5) / nodes)) / 2;
    for (int n = 0; n <= symbols; n++)
        for (int i = 0; i < nodes; i++) {
            double weight = 1;
            for (int j = 0; j < nodes; j++)
                if (const double other = d_node_columns[j]; j != i)
                    weight *= (n - other) / (d_node_columns[i] - other);
            d_node_weights[n * nodes + i] = weight;
        }
}

template <class T>
void lane_feedback<T>::fill_columns(const channel_model& model, double step, int longest,
                                    const block* blocks, int count)
{
    d_problem.nodes = 0;
    const int order = d_whitener ? noise_whitener::order : 0;
    const simd::lane_whitening whitening{order, d_whitening_taps.data(), d_whitening_rows.data()};
    stretch stretches[simd::lanes];
    const cdouble* filters[simd::lanes] = {};
    simd::lane_values time{};
    for (int k = 0; k < d_rows; k++) {
        for (int lane = 0; lane < count; lane++) {
            const double phase = blocks[lane].phase + k * step;
            stretch& own = stretches[lane];
            if (k == own.first + own.count) {
                own = {k, std::min(longest, d_rows - k)};
                if (!model.edges().empty())
                    own.count =
                        phase_cell::between(model.edges(), phase).samples_left(step, own.count);
                fit(model, lane, phase, (own.count - 1) * step);
            }
            time[lane] = 2.0f * (k - own.first) / std::max(own.count - 1, 1) - 1;

            const int past = std::min(k, order);
            const cdouble* filter = order ? d_whitener->taps(phase, past) : nullptr;
            if (std::exchange(filters[lane], filter) != filter)
                for (int j = 0; j <= past; j++)
                    put(narrow<T>(filter[j]), lane, d_whitening_taps, j);
        }
        simd::fill_lane_row(d_problem, whitening, k, time);
    }
}

template <class T>
bool lane_feedback<T>::unload(int lane, block& given)
{
    auto& p = d_problem;
    const float least = smallest_ridge * p.strongest_column[lane];
    if (!(p.ridge[lane] >= least && p.weakest_pivot[lane] >= least &&
          p.weakest_column[lane] >= weakest_column))
        return false;
    const float* entry = &d_estimates[lane];
    for (int i = 0; i < p.symbols * parts<T>; i++)
        floats(given.symbols)[i] = entry[i * simd::lanes];
    for (int n = 0; n < p.symbols && given.variances; n++)
        given.variances[n] = d_variances[n][lane];
    return all_finite(given.symbols, p.symbols);
}

template <class T>
void lane_feedback<T>::solve(const channel_model& model, double step, block* blocks, int count)
{
    const int degree = legendre::lowest_degree(model, d_rows * step, tap_tolerance);
    d_problem.degree = degree;
    const int longest = std::clamp(model.span(degree, tap_tolerance) / step, 1.0, 1.0 * d_rows);
    for (int lane = 0; lane < simd::lanes; lane++)
        d_problem.ridge[lane] = lane < count ? blocks[lane].ridge / model.power() : 1;
    for (int lane = 0; lane < count; lane++)
        load(lane, blocks[lane], 1 / std::sqrt(model.power()));

    if (longest == d_rows && model.edges().empty() && !d_whitener) {
        for (int lane = 0; lane < count; lane++)
            fit(model, lane, blocks[lane].phase, (d_rows - 1) * step);
        place_nodes(2 * degree + 1);
    } else {
        fill_columns(model, step, longest, blocks, count);
    }
    simd::solve_lanes(d_problem);
    for (int lane = 0; lane < count; lane++)
        blocks[lane].is_solved =
            may_resolve(model, blocks[lane].ridge) && unload(lane, blocks[lane]);
}

template class lane_feedback<float>;
template class lane_feedback<cfloat>;

} // namespace gr::tlblock::kernel
