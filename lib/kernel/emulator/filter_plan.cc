#include "kernel/emulator/filter_plan.h"
#include "kernel/math/planar_fft.h"
#include <algorithm>
#include <limits>

namespace gr::tlblock::kernel {

namespace {

// The two errors are close to orthogonal, so their squares add, to less than 1.
constexpr double segment_share = 0.88, cell_share = 0.3;
// Lines that must meet have a further error. For a harmonic of any speed it is at most 7 times a
// parabola's, the worst being half a turn in a cell; so its share is 0.46.
constexpr double cubic_share = 0.065;
// Tracked mains may run this much slower than planned before a cell needs one more segment.
constexpr double slack = 1.02;
constexpr double unlimited = std::numeric_limits<double>::infinity();
constexpr double max_cells = 1 << 30;
constexpr int direct_segment_length = 512;
// Costs are in nanoseconds, fitted to plans that were forced in turn on a 3.5 GHz Zen 4. A plan
// that they misjudge is slower, but no less accurate.
constexpr double segment_overhead = 80;

template <class T>
double segment_cost(const filter_plan& plan, const path_matrix& matrix, double length)
{
    const int terms = plan.segment_degree + 1, paths = matrix.paths.size();
    const int inputs = matrix.transmitters, outputs = matrix.receivers;
    const double overhead = segment_overhead * (inputs + outputs) / 2;
    if (!plan.fft_size) {
        const double products = parts<T> * (matrix.memory() + 1.0) * inputs;
        return overhead + (length + 16) * (0.026 * parts<T> * (products + 4) * terms) * outputs;
    }
    // In passes over an array. Each further path into a receiver reads its tables from the
    // second cache, at 1.8 passes each.
    const int inverses = filter_plan::transforms<T>(terms);
    const int mixed = plan.cell_degree > plan.segment_degree ? plan.cell_degree + 1 : 0;
    const double passes = inputs + (parts<T> + inverses + 2.0 * mixed) * outputs +
                          1.8 * std::max(mixed, inverses) * (paths - outputs);
    const bool fits_first_cache = (inputs + inverses + 1) * plan.fft_size * sizeof(cfloat) < 32768;
    return overhead + (fits_first_cache ? 1 : 1.12) *
                          ((inputs + inverses * outputs) * planar_fft::cost(plan.fft_size) +
                           0.07 * plan.fft_size * passes);
}

//! Sets the number of cells and returns the cost per sample.
template <class T>
double complete(filter_plan& plan, const path_matrix& matrix, double cell_span)
{
    const double period = matrix.sample_rate / matrix.mains_hz;
    double length = std::clamp(plan.segment_span * period, 1.0, double(plan.segment_length));
    double cells = std::max(std::ceil(1 / cell_span), 1.0);
    if (!matrix.edges().empty()) {
        cells = matrix.edges().size();
    } else if (cells > 1 && period / cells * slack > length) {
        // Shorten the cells to a whole number of segments.
        const double whole = std::max(std::floor(period / cells * slack / length), 1.0);
        cells = std::max(cells, std::ceil(period * slack / (whole * std::floor(length))));
    }
    if (!(cells <= max_cells))
        return unlimited;
    plan.cells = int(cells);

    plan.is_static = std::isinf(cell_span) && matrix.edges().empty();
    const double cell_length = plan.is_static ? length : std::max(period / cells, 1.0);
    plan.segments_per_cell = std::ceil(cell_length / length);
    length = cell_length / plan.segments_per_cell;
    double cost = segment_cost<T>(plan, matrix, length) / length;

    const double terms = (plan.cell_degree + 1.0) * matrix.paths.size();
    const double tables = plan.tables<T>() * matrix.paths.size();
    const double bytes =
        cells * tables *
        (plan.fft_size ? sizeof(cfloat) * (plan.fft_size + 40) : sizeof(T) * (matrix.memory() + 1));
    const double refill =
        terms * (50.0 * matrix.memory() + 500 + planar_fft::cost(plan.fft_size + 1));
    // Bytes per nanosecond of waiting for memory, the last cache and the near ones, given that
    // tables are fetched ahead.
    const double fetch = bytes / cells / (bytes > 24e6 ? 14 : bytes > 3e5 ? 60 : 1000);
    const double budget = filter_plan::table_budget(matrix);
    if (plan.shares_ends && (bytes > budget || cells < 2))
        return unlimited;
    cost += (bytes > budget ? refill : fetch) / cell_length;
    // One cell is always held, so where even that is too large, smaller transforms are preferred.
    return cost * std::max(bytes / cells / budget, 1.0);
}

} // namespace

double filter_plan::table_budget(const path_matrix& matrix)
{
    return 64e6 * std::min<size_t>(matrix.paths.size(), 4);
}

template <class T>
filter_plan filter_plan::choose(const path_matrix& matrix, double tolerance, bool needs_adjoint)
{
    const int memory = matrix.memory();
    std::vector<int> sizes;
    if (!needs_adjoint)
        sizes.push_back(0);
    for (int size = 2 * planar_fft::granule; size <= std::max(16 * memory, 1024); size *= 2)
        for (int candidate : {size, size / 4 * 5, size / 2 * 3})
            if (candidate > memory && candidate % planar_fft::granule == 0)
                sizes.push_back(candidate);

    filter_plan best{};
    double lowest = unlimited;
    const auto consider = [&](int size, int degree, int extra_degrees, bool shares_ends = false) {
        const double span = matrix.span(degree, segment_share * tolerance);
        const int length = size ? size - memory : direct_segment_length;
        filter_plan plan{size,   0,      degree + extra_degrees,
                         degree, length, extra_degrees ? span : unlimited};
        plan.shares_ends = shares_ends;
        double cell_span = span;
        if (extra_degrees)
            cell_span = matrix.span(plan.cell_degree, cell_share * tolerance);
        if (shares_ends)
            cell_span = std::min(span, matrix.span(2, cubic_share * tolerance));
        const double cost = complete<T>(plan, matrix, cell_span);
        if (cost < lowest) {
            lowest = cost;
            best = plan;
        }
    };
    for (int size : sizes)
        for (int degree = 0; degree <= max_degree; degree++) {
            consider(size, degree, 0);
            if (size && degree <= 3)
                consider(size, degree, 2);
            if (size && degree == 1 && is_complex<T> && !needs_adjoint && matrix.edges().empty())
                consider(size, degree, 0, true);
        }
    return best;
}

template filter_plan filter_plan::choose<float>(const path_matrix&, double, bool);
template filter_plan filter_plan::choose<cfloat>(const path_matrix&, double, bool);

} // namespace gr::tlblock::kernel
