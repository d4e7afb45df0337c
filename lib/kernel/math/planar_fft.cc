#include "kernel/math/planar_fft.h"
#include <cmath>

namespace gr::tlblock::kernel {

namespace {

//! Appends exp(-2 pi j multiple (first + lane % repeat) / length): a vector of real parts, then
//! one of imaginary parts.
void append_twiddle(buffer<float>& table, int lanes, int multiple, int first, int repeat,
                    int length)
{
    table.resize(table.size() + 2 * lanes);
    float* real = &table[table.size() - 2 * lanes];
    for (int lane = 0; lane < lanes; lane++) {
        const cdouble turn = std::polar(1.0, -two_pi * multiple * (first + lane % repeat) / length);
        real[lane] = turn.real();
        real[lane + lanes] = turn.imag();
    }
}

//! Sweeps are bound by their stores, so the fewest win; but above 12, and for 8 unless it saves a
//! sweep, they run short of registers.
int next_radix(int runs)
{
    if (runs == 6 || runs == 8 || runs == 10 || runs == 12)
        return runs;
    if (runs == 24 || runs == 32)
        return runs == 24 ? 4 : 8;
    for (int radix : {5, 3, 4})
        if (runs % radix == 0)
            return radix;
    return 2;
}

int without_factor(int number, int factor)
{
    while (number % factor == 0)
        number /= factor;
    return number;
}

} // namespace

planar_fft::planar_fft(int size) : d_size(size), d_loops(best_loops())
{
    const int lanes = d_loops.lanes, leaf = 4 * lanes;
    for (int length = size; length > leaf; length /= d_passes.back().radix) {
        pass next{next_radix(length / leaf), length, {}};
        for (int first = 0; first < length / next.radix; first += lanes)
            for (int q = 1; q < next.radix; q++)
                append_twiddle(next.twiddles, lanes, q, first, lanes, length);
        d_passes.push_back(std::move(next));
    }
    for (int q = 1; q < 4; q++)
        append_twiddle(d_leaf_twiddles, lanes, q, 0, lanes, leaf);
    for (int q = 1; q < 4; q++)
        append_twiddle(d_leaf_twiddles, lanes, q, 0, 4, lanes);

    // A delay of one sample turns each bin by its frequency.
    buffer<float> delay(floats());
    delay[1] = 1;
    forward(delay.data(), delay.data());
    d_positions.resize(d_size);
    for (int i = 0; i < d_size; i++) {
        const double turns = std::atan2(double(-delay[d_size + i]), delay[i]) / two_pi;
        d_positions[std::lround((turns + 1) * d_size) % d_size] = i;
    }
}

float planar_fft::weakest_pair(const float* values) const
{
    float previous = values[d_positions.back()], weakest = std::max(previous, values[0]);
    for (int position : d_positions) {
        weakest = std::min(weakest, std::max(previous, values[position]));
        previous = values[position];
    }
    return weakest;
}

//! Fitted to sizes from 256 to 2048 on a 3.5 GHz Zen 4.
double planar_fft::cost(int size) { return 10 + 0.051 * size * std::log2(size); }

int planar_fft::size_from(int minimum)
{
    int granules = std::max((minimum + granule - 1) / granule, 1);
    while (without_factor(without_factor(without_factor(granules, 2), 3), 5) > 1)
        granules++;
    return granules * granule;
}

} // namespace gr::tlblock::kernel
