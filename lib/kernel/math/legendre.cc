#include "kernel/math/legendre.h"
#include <utility>

namespace gr::tlblock::kernel::legendre {

namespace {

//! P_n(v) and its derivative, for n >= 1 and |v| < 1.
std::pair<double, double> value_and_slope(int n, double v)
{
    double previous = 1, value = v;
    for (int p = 2; p <= n; p++)
        previous = std::exchange(value, ((2 * p - 1) * v * value - (p - 1) * previous) / p);
    return {value, n * (v * value - previous) / (v * v - 1)};
}

interpolation make_gauss(int terms)
{
    interpolation rule{};
    for (int n = 0; n < terms; n++) {
        double v = std::cos(two_pi / 2 * (n + 0.75) / (terms + 0.5));
        for (int newton_step = 0; newton_step < 8; newton_step++) {
            const auto [value, slope] = value_and_slope(terms, v);
            v -= value / slope;
        }
        rule.nodes[n] = v;
        const double slope = value_and_slope(terms, v).second;
        for (int p = 0; p < terms; p++) {
            rule.weights[p][n] = (2 * p + 1) * values(v)[p] / ((1 - v * v) * slope * slope);
            for (int r = 0; r <= p; r++)
                for (int q = 0; q < max_terms; q++)
                    rule.reduction[r][q] += monomials()[p][r] * rule.weights[p][n] * std::pow(v, q);
        }
    }
    return rule;
}

} // namespace

row values(double v)
{
    row result{1, v};
    for (int p = 2; p < max_terms; p++)
        result[p] = (2 - 1.0 / p) * v * result[p - 1] - (1 - 1.0 / p) * result[p - 2];
    return result;
}

const matrix& monomials()
{
    static const matrix table = [] {
        matrix m{row{1}, row{0, 1}};
        for (int p = 2; p < max_terms; p++)
            for (int r = 0; r <= p; r++)
                m[p][r] = ((r ? (2 * p - 1) * m[p - 1][r - 1] : 0) - (p - 1) * m[p - 2][r]) / p;
        return m;
    }();
    return table;
}

int lowest_degree(const channel_model& model, double cycles, double tolerance)
{
    int degree = 0;
    while (degree < max_degree && model.span(degree, tolerance) < cycles)
        degree++;
    return degree;
}

const interpolation& gauss(int degree)
{
    static const auto rules = [] {
        std::array<interpolation, max_terms> all;
        for (int d = 0; d < max_terms; d++)
            all[d] = make_gauss(d + 1);
        return all;
    }();
    return rules[degree];
}

} // namespace gr::tlblock::kernel::legendre
