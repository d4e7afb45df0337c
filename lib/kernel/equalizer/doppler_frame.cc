#include "kernel/equalizer/doppler_frame.h"
#include "kernel/math/simd.h"
#include <algorithm>
#include <cstring>

namespace gr::tlblock::kernel {

namespace {

//! The functions are smooth, so this many samples of a block are enough.
constexpr int points = 128;
using samples = std::array<cdouble, points>;

//! Removes the part along a vector of unit length, and returns how much that was.
cdouble remove_part(const samples& unit, samples& from)
{
    const cdouble part = simd::inner_product(unit.data(), from.data(), points);
    for (int n = 0; n < points; n++)
        from[n] -= part * unit[n];
    return part;
}

double length(const samples& v)
{
    return std::sqrt(simd::inner_product(v.data(), v.data(), points).real());
}

void add_four(const float* from, float* to)
{
    const float sums[4] = {to[0] + from[0], to[1] + from[1], to[2] + from[2], to[3] + from[3]};
    std::memcpy(to, sums, sizeof sums);
}

} // namespace

doppler_frame::doppler_frame(const planar_fft& transform, int rows, int memory)
    : d_fft(transform), d_layout{transform.first_radix(),
                                 transform.size() / transform.first_radix(), transform.stride()},
      d_width(memory + 1), d_turns(shifts * d_width), d_taps(d_width),
      d_padded_taps(transform.floats()), d_tables(size_t(members) * transform.floats()),
      d_wide(2 * d_layout.wide_plane())
{
    fit_polynomials(rows);
    find_repeats();
    for (int s = 0; s < shifts; s++)
        for (int l = 0; l < d_width; l++)
            d_turns[s * d_width + l] = std::polar(1.0, two_pi * (s - reach) * l / d_fft.size());
}

void doppler_frame::find_repeats()
{
    const auto& positions = d_fft.bin_positions();
    const int size = d_fft.size(), length = d_layout.length;
    std::vector<int> originals(length);
    for (int run = -reach; run < d_layout.runs + reach; run = run == -1 ? d_layout.runs : run + 1) {
        for (int f = 0; f < size; f += d_layout.runs)
            originals[positions[f]] = positions[(f + run + size) % size];
        for (int i = 0, count; i < length; i += count) {
            for (count = 1; i + count < length && originals[i + count] == originals[i] + count;)
                count++;
            count = count >= simd::padding ? count - count % simd::padding : count >= 4 ? 4 : 1;
            auto& list = count == 1 ? d_singles : count == 4 ? d_fours : d_vectors;
            list.push_back({originals[i], (run + reach) * length + i, count});
        }
    }
}

//! Least squares by Gram and Schmidt's orthogonalisation, in its stable order.
void doppler_frame::fit_polynomials(int rows)
{
    std::vector<samples> basis(members), polynomials(legendre::max_terms);
    for (int n = 0; n < points; n++) {
        const double share = (n + 0.5) / points, sample = share * rows - 0.5;
        const legendre::row values = legendre::values(2 * share - 1);
        for (int p = 0; p < legendre::max_terms; p++)
            polynomials[p][n] = values[p];
        for (int s = 0; s < shifts; s++) {
            const cdouble turn = std::polar(1.0, two_pi * (s - reach) * sample / d_fft.size());
            for (int t = 0; t < terms; t++)
                basis[t * shifts + s][n] = values[t] * turn;
        }
    }
    cdouble triangle[members][members];
    for (int m = 0; m < members; m++) {
        for (int earlier = 0; earlier < m; earlier++)
            triangle[earlier][m] = remove_part(basis[earlier], basis[m]);
        triangle[m][m] = std::max(length(basis[m]), 1e-30);
        for (cdouble& value : basis[m])
            value /= triangle[m][m].real();
    }
    for (int p = 0; p < legendre::max_terms; p++) {
        const double whole = length(polynomials[p]);
        for (int m = 0; m < members; m++)
            d_shares[m][p] = remove_part(basis[m], polynomials[p]);
        for (int q = 0; q <= p; q++)
            d_misses[p][q] =
                simd::inner_product(polynomials[p].data(), polynomials[q].data(), points).real() /
                points;
        for (int m = members - 1; m >= 0; m--) {
            for (int later = m + 1; later < members; later++)
                d_shares[m][p] -= triangle[m][later] * d_shares[later][p];
            d_shares[m][p] /= triangle[m][m].real();
            // Large shares that cancel leave the rounding of single precision behind.
            d_rounding[p] += 2e-7 * std::abs(d_shares[m][p]) * std::sqrt(points) / whole;
        }
    }
}

double doppler_frame::error(const block_expansion& line) const
{
    double missed = 0, rounding = 0;
    for (int p = terms; p < line.terms(); p++) {
        rounding += d_rounding[p] * std::sqrt(line.power(p));
        // What is missed of an even polynomial is even, and so orthogonal to that of an odd one.
        for (int q = p; q >= terms; q -= 2) {
            const cdouble *first = line.taps() + p * d_width, *second = line.taps() + q * d_width;
            missed += (q < p ? 2 : 1) * d_misses[p][q] *
                      simd::inner_product(first, second, d_width).real();
        }
    }
    return line.scale() * std::sqrt(std::max(missed, 0.0)) + rounding;
}

void doppler_frame::adopt(const block_expansion& line)
{
    // The input is shifted, not each product, which turns tap l by l samples of the shift.
    for (int m = 0; m < members; m++) {
        std::fill(d_taps.begin(), d_taps.end(), cdouble());
        simd::add_rows(line.taps(), d_width, d_shares[m].data(), line.terms(), d_taps.data(),
                       d_width);
        const cdouble* turns = &d_turns[m % shifts * d_width];
        for (int l = 0; l < d_width; l++)
            d_fft.put(cfloat(line.scale() * turns[l] * d_taps[l]), &d_padded_taps[l]);
        d_fft.forward(d_padded_taps.data(), d_wide.data());
        simd::pack_member(d_wide.data(), m, d_layout, d_tables.data());
    }
}

void doppler_frame::filter(const float* x, float* signals)
{
    const ptrdiff_t size = d_fft.size(), apart = d_layout.wide_plane();
    float* wide = d_wide.data();
    const auto copy = [=](repeat each, int count) {
        std::memcpy(wide + each.copy, x + each.original, count * sizeof(float));
        std::memcpy(wide + apart + each.copy, x + size + each.original, count * sizeof(float));
    };
    for (const repeat each : d_singles)
        copy(each, 1);
    for (const repeat each : d_fours)
        copy(each, 4);
    for (const repeat each : d_vectors)
        copy(each, each.count);
    copy({0, reach * d_layout.length, 0}, size);
    simd::multiply_shifted(d_tables.data(), wide, d_layout, signals);
    for (int t = 0; t < terms; t++, signals += d_fft.stride())
        d_fft.inverse(signals, signals);
}

void doppler_frame::correlate(const float* spectra, float gain, const float* x, float* out)
{
    const ptrdiff_t size = d_fft.size(), apart = d_layout.wide_plane();
    simd::correlate_shifted(d_tables.data(), spectra, d_layout, d_wide.data());
    for (int part = 0; part < 2; part++) {
        float *wide = &d_wide[part * apart], *middle = wide + reach * d_layout.length;
        for (const repeat each : d_singles)
            middle[each.original] += wide[each.copy];
        for (const repeat each : d_fours)
            add_four(wide + each.copy, middle + each.original);
        for (const repeat each : d_vectors)
            simd::add_scaled(middle + each.original, 1, wide + each.copy, middle + each.original,
                             each.count);
        simd::add_scaled(middle, gain, x + part * size, out + part * size, size);
    }
}

} // namespace gr::tlblock::kernel
