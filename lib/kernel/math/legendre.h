#pragma once

#include <gnuradio/tlblock/kernel/channel_model.h>
#include <array>

// Legendre polynomials on [-1, 1], in which taps are expanded over a stretch of samples.
namespace gr::tlblock::kernel::legendre {

constexpr int max_terms = max_degree + 1;
using row = std::array<double, max_terms>;
using matrix = std::array<row, max_terms>;

//! P_0(v) .. P_max_degree(v).
row values(double v);

//! [p][r] is the coefficient of v^r in P_p.
const matrix& monomials();

//! The lowest degree that follows the taps over this many cycles, or else `max_degree`.
int lowest_degree(const channel_model& model, double cycles, double tolerance);

//! Interpolation at the Gauss nodes, whose error is to leading order the least-squares one.
struct interpolation {
    row nodes;
    //! [p][n] weighs the value at node n in the coefficient of P_p.
    matrix weights;
    //! [r][q] is the coefficient of v^r in the polynomial that interpolates v^q.
    matrix reduction;
};
const interpolation& gauss(int degree);

} // namespace gr::tlblock::kernel::legendre
