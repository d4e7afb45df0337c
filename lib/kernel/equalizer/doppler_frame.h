#pragma once

#include "kernel/equalizer/block_expansion.h"
#include "kernel/equalizer/simd_doppler.h"

namespace gr::tlblock::kernel {

/*!
 * A block's channel on few transforms, for a line that needs many polynomials.
 *
 * Each weight in time costs two transforms a product, but exp(2 pi j k n / size) only moves a
 * spectrum by k bins. So the polynomials up to degree 7 are fitted again with the first `terms` of
 * them, each times the shifts from -`reach` to `reach`. These follow any Doppler frequency up to
 * about a bin, which is also where degree 7 stops being enough. Two terms with two shifts either
 * way miss -105 dB of 35 harmonics at 2 MS/s; one shift would miss -72 dB, and a third term is
 * slower.
 */
class doppler_frame
{
public:
    static constexpr int terms = simd::doppler_terms, reach = simd::doppler_reach;

    doppler_frame(const planar_fft& transform, int rows, int memory);

    //! The RMS error that the frame would add to an expansion in polynomials.
    double error(const block_expansion& line) const;
    void adopt(const block_expansion& line);

    //! Sets each term's signal, `planar_fft::stride()` apart, from the spectrum `x`.
    void filter(const float* x, float* signals);
    //! Sets `out` to the adjoint's result from each term's spectrum, plus `gain` times `x`.
    void correlate(const float* spectra, float gain, const float* x, float* out);

private:
    static constexpr int shifts = simd::doppler_shifts, members = simd::doppler_members;
    //! Bins of a spectrum that are repeated in the runs that widen it.
    struct repeat {
        int original, copy, count;
    };
    void fit_polynomials(int rows);
    void find_repeats();

    const planar_fft& d_fft;
    simd::run_layout d_layout;
    int d_width;
    //! [member][p] is the member's share of polynomial p.
    std::array<std::array<cdouble, legendre::max_terms>, members> d_shares{};
    //! The mean products of what the frame misses of each polynomial.
    legendre::matrix d_misses{};
    //! What rounding adds to each polynomial, relative to its own size.
    legendre::row d_rounding{};
    //! By how many bins keep their neighbours: whole vectors, four, or none.
    std::vector<repeat> d_vectors, d_fours, d_singles;
    buffer<cdouble> d_turns, d_taps;
    buffer<float> d_padded_taps, d_tables, d_wide;
};

} // namespace gr::tlblock::kernel
