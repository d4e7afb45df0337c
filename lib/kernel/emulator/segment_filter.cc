#include "kernel/emulator/segment_filter.h"
#include "kernel/require.h"
#include "kernel/math/simd.h"
#include <sys/mman.h>
#include <utility>

namespace gr::tlblock::kernel {

namespace {

//! Left untouched, so that installing a channel does not wait for pages that it may not use.
float* allocate_tables(size_t bytes)
{
    // Every cycle reads them all, and small pages would each miss the address cache.
    constexpr size_t huge_page = 2 << 20;
    const size_t alignment = bytes > huge_page / 2 ? huge_page : 64;
    bytes = (bytes + alignment - 1) / alignment * alignment;
    void* tables = volk_malloc(bytes, alignment);
    if (!tables)
        throw std::bad_alloc();
    if (alignment == huge_page)
        madvise(tables, bytes, MADV_HUGEPAGE);
    return static_cast<float*>(tables);
}

} // namespace

template <class T>
segment_filter<T>::segment_filter(const path_matrix& matrix, double tolerance, bool needs_adjoint)
    : d_matrix(matrix), d_memory(matrix.memory()), d_tables(nullptr, volk_free)
{
    for (const auto& path : matrix.paths)
        require_fits_samples<T>(*path);
    require(tolerance >= 0.99e-6 && tolerance <= 0.11, "accuracy_db must be from -120 to -20, not ",
            20 * std::log10(tolerance));
    d_plan = filter_plan::choose<T>(matrix, tolerance, needs_adjoint);
    if (d_plan.fft_size) {
        d_fft.emplace(d_plan.fft_size);
        // The planes of real terms must be evenly spaced.
        d_stride = d_table_stride = is_complex<T> ? d_fft->stride() : d_fft->floats();
    } else {
        // A whole number of vectors, so that every array is aligned.
        d_stride =
            ((d_memory + d_plan.segment_length) * parts<T> / simd::padding + 6) * simd::padding;
        d_table_stride = (d_memory + 1) * parts<T>;
    }

    const int terms = d_plan.cell_degree + 1;
    d_terms_per_table = d_plan.terms_per_table<T>();
    d_path_tables = d_plan.tables<T>();
    d_cell_tables = matrix.paths.size() * d_path_tables;
    const double inverses = filter_plan::transforms<T>(d_plan.segment_degree + 1) *
                            matrix.receivers * d_plan.segments_per_cell;
    d_fetched_at_once = std::ceil(d_cell_tables / inverses);
    const size_t cell_bytes = sizeof(float) * d_cell_tables * d_table_stride;
    const bool keep = double(cell_bytes) * d_plan.cells <= filter_plan::table_budget(matrix);
    d_cell_in_slot.assign(keep ? d_plan.cells : 1, -1);
    d_tables.reset(allocate_tables(cell_bytes * d_cell_in_slot.size()));

    d_fit.resize((terms + d_plan.shares_ends) * (d_memory + 1));
    d_past.resize(d_memory);
    d_inputs.resize(size_t(matrix.transmitters) * d_stride);
    for (auto* array : {&d_index, &d_window})
        array->resize(d_stride);
    d_terms.resize(size_t(terms) * d_stride);
    for (int i = 0; i < d_stride; i++)
        d_index[i] = d_fft ? i : i / parts<T>;
}

template <class T>
int segment_filter<T>::begin(double phase, double step)
{
    const auto& edges = d_matrix.edges();
    const phase_cell cell = edges.empty() ? phase_cell::among_equal(d_plan.cells, phase)
                                          : phase_cell::between(edges, phase);
    load_cell(cell);
    if (d_plan.is_static)
        return d_plan.segment_length;

    const double limit = std::clamp(d_plan.segment_span / step, 1.0, 1.0 * d_plan.segment_length);
    const int length = cell.samples_left(step, int(limit));
    d_start = d_cell_start = 2 * cell.offset / cell.length - 1;
    d_slope = d_cell_slope = length > 1 ? 2 * step / cell.length : 0;
    if (mixes()) {
        reduce_degree(d_cell_start + d_cell_slope * (length - 1) / 2, d_cell_slope * length / 2);
        d_slope = 2.0 / length;
        d_start = d_slope / 2 - 1;
    } else if (d_plan.shares_ends) {
        d_start = (d_start + 1) / 2;
        d_slope /= 2;
    }
    return length;
}

template <class T>
float* segment_filter<T>::slot_of(int cell) const
{
    return d_tables.get() + cell % d_cell_in_slot.size() * d_cell_tables * d_table_stride;
}

template <class T>
const float* segment_filter<T>::filled_slot(const phase_cell& cell)
{
    float* slot = slot_of(cell.index);
    if (std::exchange(d_cell_in_slot[cell.index % d_cell_in_slot.size()], cell.index) != cell.index)
        for (size_t path = 0; path < d_matrix.paths.size(); path++)
            fill_table(*d_matrix.paths[path], cell, slot + path * d_path_tables * d_table_stride);
    return slot;
}

template <class T>
void segment_filter<T>::load_cell(const phase_cell& cell)
{
    d_table = filled_slot(cell);
    if (d_plan.shares_ends)
        d_end_table = filled_slot(phase_cell::equal(d_plan.cells, (cell.index + 1) % d_plan.cells));
    const float* upcoming = slot_of(cell.index + 1 + d_plan.shares_ends);
    if (std::exchange(d_upcoming_table, upcoming) != upcoming)
        d_fetched = 0;
}

template <class T>
void segment_filter<T>::fill_table(const channel_model& path, const phase_cell& cell, float* table)
{
    const int terms = d_plan.shares_ends ? 1 : d_plan.cell_degree + 1, width = d_memory + 1;
    if (d_plan.shares_ends) {
        // The best line through a cell ends below the taps by their second Legendre coefficient,
        // and the taps at the middle of a stretch lie half of that below its mean.
        path.fit(cell.start - cell.length / 2, cell.length, 2, d_fit.data());
        for (int l = 0; l < width; l++)
            d_fit[l] -= 1.5 * d_fit[2 * width + l];
    } else {
        path.fit(cell.start, cell.length, d_plan.cell_degree, d_fit.data());
    }
    const auto& monomials = legendre::monomials();
    const double scale = d_fft ? 1.0 / d_fft->size() : 1.0;
    std::fill_n(table, size_t(d_path_tables) * d_table_stride, 0.0f);
    for (int r = 0; r < terms; r++) {
        float* own = table + size_t(r / d_terms_per_table) * d_table_stride;
        for (int l = 0; l < width; l++) {
            cdouble tap = 0;
            for (int p = r; p < terms; p += 2)
                tap += monomials[p][r] * d_fit[p * width + l];
            // Advanced by the memory, so that the outputs start on a whole vector.
            if (d_fft)
                d_fft->put(narrow<T>(scale * tap),
                           own + r % d_terms_per_table * d_fft->size() +
                               (l < d_memory ? d_fft->size() + l - d_memory : 0));
            else
                reinterpret_cast<T*>(own)[l] = narrow<T>(tap);
        }
    }
    for (int t = 0; t < d_path_tables && d_fft; t++, table += d_table_stride)
        d_fft->forward(table, table);
}

template <class T>
void segment_filter<T>::reduce_degree(double center, double half_length)
{
    const int terms = d_plan.segment_degree + 1, sources = d_plan.cell_degree + 1;
    const auto& reduction = legendre::gauss(d_plan.segment_degree).reduction;
    // (center + half_length * v)^q as a polynomial in v.
    legendre::row power{1};
    for (int q = 0; q < sources; q++) {
        for (int p = 0; p < terms; p++) {
            double weight = power[p];
            for (int r = terms; r <= q; r++)
                weight += reduction[p][r] * power[r];
            d_mix[p * sources + q] = weight;
        }
        for (int r = q + 1; r > 0; r--)
            power[r] = center * power[r] + half_length * power[r - 1];
        power[0] *= center;
    }
}

template <class T>
void segment_filter<T>::take(int transmitter, const T* past, const T* fresh, int count,
                             size_t readable)
{
    float* input = &d_inputs[size_t(transmitter) * d_stride];
    if (!d_fft) {
        std::copy_n(fresh, count, std::copy_n(past, d_memory, reinterpret_cast<T*>(input)));
        return;
    }
    const int size = d_fft->size();
    const planar_fft::upcoming next{floats(fresh + count), 1};
    // Later samples may stand in for the zeros, since they wrap onto outputs that are not used.
    if constexpr (is_complex<T>)
        if (past + d_memory == fresh && readable >= size_t(size - d_memory))
            return d_fft->forward(past, input, {floats(past + size), 1});
    float* window = d_window.data();
    simd::split(past, d_memory, 1, window, size);
    simd::split(fresh, count, 1, window + d_memory, size);
    for (int part = 0; part < parts<T>; part++, window += size)
        std::fill(window + d_memory + count, window + size, 0.0f);
    d_fft->forward(d_window.data(), input, next);
}

template <class T>
void segment_filter<T>::filter_spectra(ptrdiff_t first_path)
{
    const int terms = d_plan.segment_degree + 1, inputs = d_matrix.transmitters;
    if (mixes())
        simd::mix_and_multiply(d_table + first_path, d_mix.data(), d_inputs.data(), inputs,
                               d_terms.data(), terms, !is_complex<T>, d_stride, d_fft->size());
    for (int t = 0; t < filter_plan::transforms<T>(terms); t++) {
        const float* table =
            first_path + (t && d_plan.shares_ends ? d_end_table : d_table + size_t(t) * d_stride);
        float* own = &d_terms[size_t(t) * d_stride];
        const bool multiplies = !mixes() && inputs == 1;
        if (!mixes() && inputs > 1)
            simd::sum_products({table, ptrdiff_t(d_path_tables) * d_stride},
                               {d_inputs.data(), d_stride}, inputs, 1, nullptr, own, d_fft->size());
        // A cycle's tables outgrow the near caches, so the inverses fetch those of the next cell.
        const int arrays = std::min(d_fetched_at_once, d_cell_tables - d_fetched);
        const planar_fft::upcoming next{d_upcoming_table + size_t(d_fetched) * d_stride, arrays};
        d_fetched += arrays;
        d_fft->convolve(multiplies ? d_inputs.data() : own, multiplies ? table : nullptr, own,
                        next);
    }
}

template <class T>
void segment_filter<T>::filter(int receiver, int offset, int count, T* out)
{
    const int terms = d_plan.segment_degree + 1, inputs = d_matrix.transmitters;
    const ptrdiff_t path_floats = ptrdiff_t(d_path_tables) * d_table_stride;
    const ptrdiff_t first_path = receiver * inputs * path_floats;
    const float start = d_start + offset * d_slope;
    if (d_fft) {
        filter_spectra(first_path);
        if constexpr (is_complex<T>)
            simd::horner({d_terms.data(), d_stride}, terms, d_index.data(), start, d_slope, out,
                         count, d_fft->size(), d_plan.shares_ends);
        else
            simd::horner({d_terms.data(), d_fft->size()}, terms, d_index.data(), start, d_slope,
                         out, count);
        return;
    }
    for (int p = 0; p < terms; p++)
        simd::fir_sum({&d_inputs[d_memory * parts<T>], d_stride},
                      {d_table + first_path + p * d_table_stride, path_floats}, inputs,
                      d_memory + 1, &d_terms[p * d_stride], count, parts<T>);
    simd::horner({d_terms.data(), d_stride}, terms, d_index.data(), start, d_slope, floats(out),
                 count * parts<T>);
}

template <class T>
void segment_filter<T>::add_adjoint(const T* outputs, int count, T* sum)
{
    // With two real terms to a table, the real part of conj(g + j g') (a + j b) is g a + g' b.
    const int terms = d_plan.cell_degree + 1, size = d_fft->size();
    const auto signal = [&](int q) {
        return &d_terms[size_t(q / d_terms_per_table) * d_stride + q % d_terms_per_table * size];
    };
    std::fill_n(d_terms.begin(), size_t(d_path_tables) * d_stride, 0.0f);
    simd::split(outputs, count, 1, signal(0), size);
    const float start = d_cell_start, slope = d_cell_slope;
    for (int q = 1; q < terms; q++)
        for (int part = 0; part < parts<T>; part++) {
            const float* lower = signal(q - 1) + part * size;
            float* higher = signal(q) + part * size;
            for (int n = 0; n < count; n++)
                higher[n] = lower[n] * (start + slope * n);
        }
    for (int t = 0; t < d_path_tables; t++)
        d_fft->forward(&d_terms[size_t(t) * d_stride], &d_terms[size_t(t) * d_stride]);
    float* result = d_inputs.data();
    simd::sum_correlations({d_table, d_stride}, {d_terms.data(), d_stride}, d_path_tables, 1,
                           nullptr, result, size);
    d_fft->inverse(result, result);
    for (int n = 0; n < d_memory + count; n++)
        sum[n] += d_fft->template get<T>(result + n);
}

template class segment_filter<float>;
template class segment_filter<cfloat>;

} // namespace gr::tlblock::kernel
