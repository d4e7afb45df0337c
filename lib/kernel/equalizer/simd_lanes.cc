#include "kernel/equalizer/simd_lanes.h"
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/equalizer/simd_lanes.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/planar-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

using lane_tag = hn::CappedTag<float, lanes>;
using real = hn::Vec<lane_tag>;
using number = planar_of<lane_tag>;
constexpr lane_tag dl;

//! One vector's worth of the blocks. For real samples, the compiler drops the imaginary parts.
template <int Parts>
struct lane_loops {
    static constexpr ptrdiff_t entry = Parts * lanes;
    const lane_problem& p;
    const int first_lane;

    HWY_INLINE real get(const lane_values& v) const { return hn::Load(dl, v.values + first_lane); }
    HWY_INLINE void put(real v, lane_values& to) const { hn::Store(v, dl, to.values + first_lane); }

    static HWY_INLINE number get(const float* at)
    {
        return {hn::LoadU(dl, at), Parts == 2 ? hn::LoadU(dl, at + lanes) : hn::Zero(dl)};
    }
    static HWY_INLINE void put(number v, float* at)
    {
        Parts == 2 ? store(v, at, lanes) : hn::StoreU(v.re, dl, at);
    }
    template <class Float>
    HWY_INLINE Float* at(Float* array, ptrdiff_t index) const
    {
        return array + index * entry + first_lane;
    }
    HWY_INLINE float* factor(ptrdiff_t i, int k) const
    {
        return at(p.factor, (i + 1) * (p.band + 1) + k);
    }
    HWY_INLINE float* column(ptrdiff_t n, int k) const
    {
        return at(p.columns, n * (p.band + 2) + k + 1);
    }

    //! sum + conj(a) b.
    static HWY_INLINE number correlate(number a, number b, number sum)
    {
        return Parts == 2 ? conj_mul_add(a, b, sum)
                          : number{hn::MulAdd(a.re, b.re, sum.re), sum.im};
    }
    static HWY_INLINE number multiply(number a, number b, number sum)
    {
        return Parts == 2 ? mul_add(a, b, sum) : correlate(a, b, sum);
    }

    HWY_INLINE number tap(int lag, real time) const
    {
        const float* coefficient = at(p.polynomial, lag * (p.degree + 1));
        number sum = get(coefficient);
        for (int power = p.degree; power > 0; power--)
            sum = mul_add(time, sum, get(coefficient += entry));
        return sum;
    }
    HWY_INLINE real time(float sample) const { return hn::Set(dl, sample * p.slope - 1); }

    //! sums[r][c] = sum_k conj(left[c][k]) right[r][k], for two arrays on the left. Nearly all the
    //! time goes here; with two on the right as well, each load serves two products.
    template <int Rows>
    static HWY_INLINE void tile(const float* left, const float* right, ptrdiff_t apart, int count,
                                number (&sums)[Rows][2])
    {
        for (auto& row : sums)
            row[0] = row[1] = zero(dl);
        for (const float* end = left + count * entry; left < end; left += entry, right += entry) {
            const number first = get(left), second = get(left + apart);
#pragma GCC unroll 2
            for (int r = 0; r < Rows; r++) {
                const number other = get(right + r * apart);
                sums[r][0] = correlate(first, other, sums[r][0]);
                sums[r][1] = correlate(second, other, sums[r][1]);
            }
        }
    }

    //! Diagonal d, from -1 to band + 1, has its nodes one after another.
    HWY_INLINE float* diagonal(int d) const { return at(p.diagonals, (d + 1) * p.nodes); }

    void fill_diagonals() const
    {
        for (int i = 0; i < (p.band + 3) * p.nodes; i++)
            put(zero(dl), at(p.diagonals, i));
        for (int node = 0; node < p.nodes; node++)
            for (int l = 0; l <= p.memory; l++) {
                const real now = time(p.node_columns[node] + l);
                const number own = tap(l, now);
                for (int d = 0; d <= l; d++) {
                    float* sum = diagonal(d) + node * entry;
                    put(correlate(own, tap(l - d, now), get(sum)), sum);
                }
            }
    }

    //! Rows i and i + 1 of H^H H, in columns n and n + 1.
    HWY_INLINE void normal_tile(int i, int n, number (&sums)[2][2]) const
    {
        if (!p.nodes)
            return tile(column(n, i), column(i, i), (p.band + 2) * entry, n + p.band + 2 - i, sums);
        sums[0][0] = sums[0][1] = sums[1][0] = sums[1][1] = zero(dl);
        const float *values = diagonal(i - n), *weights = p.node_weights + n * p.nodes;
        const ptrdiff_t apart = p.nodes * entry;
        for (int node = 0; node < p.nodes; node++, values += entry) {
            const real first = hn::Set(dl, weights[node]);
            const real second = hn::Set(dl, weights[node + p.nodes]);
            const number middle = get(values);
            sums[0][0] = mul_add(first, middle, sums[0][0]);
            sums[1][1] = mul_add(second, middle, sums[1][1]);
            sums[1][0] = mul_add(first, get(values + apart), sums[1][0]);
            sums[0][1] = mul_add(second, get(values - apart), sums[0][1]);
        }
    }

    //! The conjugates of entries n and n + 1 of H^H y.
    HWY_INLINE void match(int n, number (&sums)[1][2]) const
    {
        if (!p.nodes)
            return tile(column(n, n), at(p.received, n), (p.band + 2) * entry, p.band + 2, sums);
        sums[0][0] = sums[0][1] = zero(dl);
        for (int l = 0; l <= p.memory; l++)
#pragma GCC unroll 2
            for (int c = 0; c < 2; c++)
                sums[0][c] =
                    correlate(tap(l, time(n + c + l)), get(at(p.received, n + c + l)), sums[0][c]);
    }

    //! Cholesky's factor L, two columns at a time, with 1 / L[n][n] kept on its diagonal. The
    //! conjugate of L^-1 H^H y comes about as if it were one more row.
    void factorise(lane_problem& results) const
    {
        const int band = p.band;
        const ptrdiff_t apart = (band + 1) * entry;
        const real ridge = get(p.ridge), one = hn::Set(dl, 1);
        real weakest = hn::Set(dl, 1e30f), strongest = hn::Zero(dl), weakest_pivot = weakest;
        // Adding and removing this flushes a fading entry before it is denormal, and slow.
        const number tiny{hn::Set(dl, 1e-9f), hn::Set(dl, 1e-9f)};
        for (int n = 0; n < p.symbols; n += 2) {
            real scales[2];
            number below = zero(dl), given[2][2], known[2][2];
            const auto pivot = [&](int c, real used) HWY_ATTR {
                const real whole = given[c][c].re, left = hn::Sub(whole, used);
                if (n + c < p.symbols) {
                    weakest = hn::Min(weakest, whole);
                    strongest = hn::Max(strongest, whole);
                    weakest_pivot = hn::Min(weakest_pivot, left);
                }
                scales[c] = hn::Div(one, hn::Sqrt(hn::Add(hn::ZeroIfNegative(left), ridge)));
                put({scales[c], scales[c]}, factor(n + c, n + c));
            };
            const auto finish = [&](const number(&whole)[2], const number(&used)[2],
                                    float* out) HWY_ATTR {
                const number first = sub(mul_add(scales[0], sub(whole[0], used[0]), tiny), tiny);
                const number rest = sub(whole[1], correlate(below, first, used[1]));
                put(first, out);
                put(sub(mul_add(scales[1], rest, tiny), tiny), out + entry);
            };

            normal_tile(n, n, given);
            tile(factor(n, n - band), factor(n, n - band), apart, band, known);
            pivot(0, known[0][0].re);
            below = mul(scales[0], sub(given[1][0], known[1][0]));
            put(below, factor(n + 1, n));
            pivot(1, correlate(below, below, known[1][1]).re);

            number heard[1][2], explained[1][2];
            const int first = std::max(n - band, 0);
            match(n, heard);
            tile(factor(n, first), at(p.matched, first), apart, n - first, explained);
            finish(heard[0], explained[0], at(p.matched, n));

            for (int i = n + 2; i <= n + band && i < p.symbols; i += 2) {
                tile(factor(n, i - band), factor(i, i - band), apart, n + band - i, known);
                normal_tile(i, n, given);
                finish(given[0], known[0], factor(i, n));
                finish(given[1], known[1], factor(i + 1, n));
            }
        }
        put(weakest, results.weakest_column);
        put(strongest, results.strongest_column);
        put(weakest_pivot, results.weakest_pivot);
    }

    void decide() const
    {
        const real ridge = get(p.ridge), half = get(p.half_spacing), one = hn::Set(dl, 1);
        const real spacing = hn::Add(half, half), per_spacing = hn::Div(one, spacing);
        const auto slice = [&](real value, int part) HWY_ATTR {
            const real level = hn::MulAdd(hn::Floor(hn::Mul(value, per_spacing)), spacing, half);
            const real outermost = get(p.outermost[part]);
            return hn::Max(hn::Min(level, outermost), hn::Neg(outermost));
        };
        for (int n = p.symbols - 1; n >= 0; n--) {
            const real scale = get(factor(n, n)).re, error = hn::Mul(ridge, hn::Mul(scale, scale));
            const real unbias = hn::Div(one, hn::Max(hn::Sub(one, error), hn::Set(dl, 1e-3f)));
            number estimate = mul(hn::Mul(scale, unbias), get(at(p.matched, n)));
            estimate.im = hn::Neg(estimate.im);
            put(estimate, at(p.estimates, n));
            put(hn::Mul(error, unbias), p.variances[n]);

            const number cancel{hn::Neg(slice(estimate.re, 0)), slice(estimate.im, 1)};
            const float* weight = factor(n, n);
            float* sum = at(p.matched, n);
            for (int count = std::min(n, p.band); count > 0; count--) {
                sum -= entry;
                put(multiply(cancel, get(weight -= entry), get(sum)), sum);
            }
        }
    }

    void fill_row(const lane_whitening& w, int k, const lane_values& times) const
    {
        const real now = get(times);
        if (w.order == 0) {
            for (int l = std::max(k - p.symbols, 0); l <= std::min(p.memory, k); l++)
                put(tap(l, now), column(k - l, k));
            return;
        }
        const int width = p.memory + 2, past = std::min(k, w.order);
        const float* rows[16];
        for (int j = 0; j <= past; j++)
            rows[j] = at(w.rows, (k - j) % (w.order + 1) * width);
        float* own = at(w.rows, k % (w.order + 1) * width);
        for (int l = 0; l <= p.memory; l++)
            put(tap(l, now), own + l * entry);
        put(get(at(p.received, k)), own + (width - 1) * entry);

        for (int l = std::max(k - p.symbols, 0); l <= std::min(p.memory + w.order, k); l++) {
            number sum = zero(dl);
            for (int j = std::max(l - p.memory, 0); j <= std::min(l, past); j++)
                sum = correlate(get(at(w.taps, j)), get(rows[j] + (l - j) * entry), sum);
            put(sum, column(k - l, k));
        }
        number sum = zero(dl);
        for (int j = 0; j <= past; j++)
            sum = correlate(get(at(w.taps, j)), get(rows[j] + (width - 1) * entry), sum);
        put(sum, at(p.received, k));
    }
};

template <class Action>
HWY_INLINE void for_vectors(const lane_problem& problem, Action action)
{
    for (int lane = 0; lane < lanes; lane += hn::MaxLanes(dl))
        problem.parts == 2 ? action(lane_loops<2>{problem, lane})
                           : action(lane_loops<1>{problem, lane});
}

void fill_lane_row(const lane_problem& problem, const lane_whitening& whitening, int k,
                   const lane_values& time)
{
    const lane_problem own = problem;
    for_vectors(own, [&](auto loops) HWY_ATTR { loops.fill_row(whitening, k, time); });
}

void solve_lanes(lane_problem& problem)
{
    // A copy, which the compiler knows that no store of a vector can change.
    const lane_problem own = problem;
    for_vectors(own, [&](auto loops) HWY_ATTR {
        loops.fill_diagonals();
        loops.factorise(problem);
        loops.decide();
    });
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(fill_lane_row);
HWY_EXPORT(solve_lanes);

void fill_lane_row(const lane_problem& problem, const lane_whitening& whitening, int k,
                   const lane_values& time)
{
    HWY_DYNAMIC_DISPATCH(fill_lane_row)(problem, whitening, k, time);
}

void solve_lanes(lane_problem& problem) { HWY_DYNAMIC_DISPATCH(solve_lanes)(problem); }

} // namespace gr::tlblock::kernel::simd
#endif
