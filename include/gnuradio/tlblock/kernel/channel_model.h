#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <memory>
#include <vector>

namespace gr::tlblock::kernel {

//! Highest degree of the polynomials in time that stand for the taps.
constexpr int max_degree = 7;

/*!
 * Taps h(phase, l), l = 0..memory, that repeat with the mains cycle. Immutable.
 *
 * The kernels know a channel only as taps that are smooth between edges, so any basis fits.
 */
class channel_model
{
public:
    using sptr = std::shared_ptr<const channel_model>;

    //! From Zadeh harmonics: 2M+1 rows of memory+1 taps, row m+M being h_m.
    static sptr fourier(const std::vector<cdouble>& harmonics, int memory);

    //! One row of taps from each edge (ascending phases in [0, 1)) to the next.
    static sptr piecewise(const std::vector<double>& edges, const std::vector<cdouble>& taps,
                          int memory);

    virtual ~channel_model() = default;

    int memory() const { return d_memory; }
    //! Sum of squared taps, averaged over the cycle.
    double power() const { return d_power; }
    bool is_real() const { return d_is_real; }
    //! Ascending phases in [0, 1) at which the taps jump; empty if they never do.
    const std::vector<double>& edges() const { return d_edges; }

    virtual void taps(double phase, cdouble* out) const = 0;

    //! Cycles over which a polynomial of this degree follows the taps, anywhere between edges,
    //! with a relative RMS error below `tolerance`. May be infinite.
    virtual double span(int degree, double tolerance) const = 0;

    //! That polynomial over [start, start + length], as degree+1 rows of Legendre coefficients.
    virtual void fit(double start, double length, int degree, cdouble* out) const = 0;

protected:
    int d_memory = 0;
    double d_power = 0;
    bool d_is_real = false;
    std::vector<double> d_edges;
};

//! A model with the rates that tie it to a stream.
struct channel {
    channel(channel_model::sptr model, double sample_rate, double mains_hz);

    channel_model::sptr model;
    double sample_rate;
    double mains_hz;
};

} // namespace gr::tlblock::kernel
