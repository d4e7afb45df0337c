#include "kernel/link/line_fitter.h"
#include "kernel/link/block_statistics.h"
#include "kernel/link/pilot_drift.h"
#include "kernel/math/simd.h"
#include <algorithm>
#include <utility>

namespace gr::tlblock::kernel {

namespace {

constexpr int combs = comb_matrices::combs, most_rounds = 4;
// No line is known better than this, in power, which keeps a clean signal well conditioned.
constexpr float floor_share = 1e-6f;
// A gain that moves by less than 1 dB is taken to be the line's own doing.
constexpr double gain_step = 1.12;
// Of the noise: a step that gains less is the last.
constexpr double settled = 0.005;

//! Of a step: the mains phase and frequency, and then the gain, its phase, the delay, and the
//! drifts of those two.
constexpr int unknowns = 7;
using equations = std::array<std::array<double, unknowns + 1>, unknowns>;

//! Leaves in the first two rows what holds for the mains, whatever the other unknowns are.
void eliminate_radios(equations& rows)
{
    for (int pivot = unknowns - 1; pivot >= 2; pivot--)
        for (int row = 0; row < pivot && rows[pivot][pivot] > 0; row++) {
            const double ratio = rows[row][pivot] / (rows[pivot][pivot] * (1 + 1e-6));
            for (int column = 0; column <= unknowns; column++)
                rows[row][column] -= ratio * rows[pivot][column];
        }
}

std::array<double, 3> inverted(const std::array<double, 3>& matrix)
{
    const double determinant = matrix[0] * matrix[2] - matrix[1] * matrix[1];
    return {matrix[2] / determinant, -matrix[1] / determinant, matrix[0] / determinant};
}

class frame_fit
{
public:
    frame_fit(const line_fitter& model, const line_fitter::look& seen,
              const line_fitter::guess& before)
        : d_model(model), d_seen(seen), d_prior(before.mains), d_blocks(seen.blocks),
          d_terms(model.responses.rows()), d_pilots(model.responses.columns()),
          d_width(comb_matrices::padded(d_pilots)), d_weights(combs * 2 * d_width),
          d_gains(d_blocks * d_width), d_expected(d_gains.size()), d_misses(d_gains.size()),
          d_row(std::max(d_width, comb_matrices::padded(model.projectors.columns()))),
          d_slopes(d_blocks * d_terms), d_ones(2 * d_row.size(), 1)
    {
        for (int at = 0; at < combs * d_pilots; at++)
            std::fill_n(&d_weights[2 * (at / d_pilots * d_width + at % d_pilots)], 2,
                        model.weights[at]);
        std::vector<float> powers(d_blocks);
        for (int b = 0; b < d_blocks; b++) {
            std::copy_n(seen.gains + b * d_pilots, d_pilots, &d_gains[b * d_width]);
            powers[b] = energy(b, &d_gains[b * d_width]) / model.count;
        }
        d_power = quantile(powers) + 1e-30f;
        out.mains = before.mains, out.delay = before.delay, out.gain = before.gain;
        out.phases.resize(d_blocks), out.amounts.resize(d_slopes.size());
        out.wander.resize(d_blocks), out.misfits.resize(d_blocks);
        // Until the noise is measured, excess power shows an impulse.
        const float level = quantile({seen.levels, seen.levels + d_blocks});
        for (int b = 0; b < d_blocks; b++)
            out.variances.push_back(seen.levels[b] / level +
                                    100 * std::max(powers[b] / d_power - 3, 0.0f));
    }

    bool is_still() const { return d_terms == 2; }

    void predict()
    {
        const int steps = d_model.means.size() / d_terms;
        for (int b = 0; b < d_blocks; b++) {
            out.phases[b] = out.mains.phase + time(b) * out.mains.hertz;
            const double place = (out.phases[b] - std::floor(out.phases[b])) * steps;
            const int step = place >= 0 && place < steps ? int(place) : 0;
            const cfloat *const from = &d_model.means[step * d_terms],
                                *const to = &d_model.means[(step + 1) % steps * d_terms];
            for (int r = 0; r < d_terms; r++) {
                out.amounts[b * d_terms + r] = from[r] + (to[r] - from[r]) * float(place - step);
                d_slopes[b * d_terms + r] = (to[r] - from[r]) * float(steps);
            }
            d_model.responses.apply(b, &out.amounts[b * d_terms], &d_expected[b * d_width]);
        }
    }

    //! Finds the delay, the gain and its steady turn, and leaves what the model then misses.
    void align(double reach)
    {
        const float least = *std::min_element(out.variances.begin(), out.variances.end());
        std::vector<cfloat> products(combs * d_pilots), turns(combs * d_width);
        double strength = 1e-300;
        for (int b = 0; b < d_blocks; b++) {
            const cfloat *const gains = &d_gains[b * d_width], *const model = expected(b);
            const float trust = least / out.variances[b];
            for (int n = 0, at = b % combs * d_pilots; n < d_pilots; n++)
                products[at + n] +=
                    trust * d_model.weights[at + n] * gains[n] * std::conj(model[n]);
            strength += trust * energy(b, model);
        }
        const auto match = best_delay(products.data(), d_model.frequencies.data(), products.size(),
                                      out.delay, reach);
        out.delay = match.delay;
        for (int at = 0; at < combs * d_pilots; at++)
            turns[at / d_pilots * d_width + at % d_pilots] =
                std::polar(1.0f, float(two_pi * out.delay * d_model.frequencies[at]));
        for (int b = 0; b < d_blocks; b++) {
            for (int n = 0; n < d_width; n++)
                misses(b)[n] = d_gains[b * d_width + n] * turns[b % combs * d_width + n];
            out.wander[b] = product(b, expected(b), misses(b)) * (least / out.variances[b]);
        }

        // This follows anything under a whole turn in the frame.
        const int lag = d_blocks / 2;
        cdouble lagged = 0, sum = 0, turning = 1;
        for (int b = lag; b < d_blocks; b++)
            lagged += cdouble(out.wander[b]) * std::conj(cdouble(out.wander[b - lag]));
        const cdouble turn = std::polar(1.0, std::arg(lagged) / lag);
        for (int b = 0; b < d_blocks; b++, turning *= turn)
            sum += cdouble(std::exchange(out.wander[b], cfloat(turning))) * std::conj(turning);
        const double ratio = std::abs(sum) / strength + 1e-12;
        if (!is_still() && std::max(ratio / out.gain, out.gain / ratio) > gain_step)
            out.gain = ratio;
        out.factor = std::polar(out.gain, std::arg(sum));
        for (int b = 0; b < d_blocks; b++) {
            const cfloat undone = std::conj(out.wander[b]) * cfloat(1.0 / out.factor);
            for (int n = 0; n < d_width; n++)
                misses(b)[n] = misses(b)[n] * undone - expected(b)[n];
        }
    }

    //! The noise is what no shape explains, so a model that is off does not add to it.
    void measure_noise()
    {
        for (int b = 0; b < d_blocks; b++)
            out.misfits[b] =
                std::max(energy(b, misses(b)) - explained(b), 0.0f) / d_model.spare + floor();
        out.variances = steadied(out.misfits, d_seen.levels, d_model.spare);
    }

    //! Moves the mains phase, and returns whether that was worth another round.
    bool step()
    {
        equations rows{};
        for (int b = 0; b < d_blocks; b++) {
            d_model.responses.apply(b, &d_slopes[b * d_terms], d_row.data());
            const cfloat* const vectors[] = {d_row.data(), expected(b), tilt(b), misses(b)};
            cdouble gram[4][4];
            for (int i = 0; i < 3; i++)
                for (int j = i; j < 4; j++)
                    gram[j][i] = std::conj(gram[i][j] = product(b, vectors[i], vectors[j]));
            const double t = time(b);
            const int which[] = {0, 0, 1, 1, 2, 1, 2, 3};
            const cdouble factors[] = {1, t, 1, {0, 1}, {0, 1}, {0, t}, {0, t}, 1};
            for (int i = 0; i < unknowns; i++) {
                const cdouble left = std::conj(factors[i]) * (2.0 / out.variances[b]);
                for (int j = 0; j <= unknowns; j++)
                    rows[i][j] += std::real(left * factors[j] * gram[which[i]][which[j]]);
            }
        }
        eliminate_radios(rows);
        auto& mains = out.mains;
        const auto prior = inverted(d_prior.covariance);
        const double phase = mains.phase - d_prior.phase, hertz = mains.hertz - d_prior.hertz;
        const double by_phase = rows[0][unknowns] - prior[0] * phase - prior[1] * hertz;
        const double by_hertz = rows[1][unknowns] - prior[1] * phase - prior[2] * hertz;
        const auto doubt =
            inverted({rows[0][0] + prior[0], rows[0][1] + prior[1], rows[1][1] + prior[2]});
        const double phase_step = doubt[0] * by_phase + doubt[1] * by_hertz;
        const double hertz_step = doubt[1] * by_phase + doubt[2] * by_hertz;
        const double gained = (phase_step * by_phase + hertz_step * by_hertz) / 2;
        if (!(std::isfinite(gained) && doubt[0] > 0 && doubt[2] > 0))
            return false;
        mains = {mains.phase + phase_step, mains.hertz + hertz_step, doubt};
        return gained > settled * d_blocks * d_model.count;
    }

    //! The radios' own wander: a gain and a delay for each block.
    void follow_wander()
    {
        std::vector<cfloat> found[2];
        std::vector<float> precisions[2];
        for (int b = 0; b < d_blocks; b++) {
            const cfloat sums[] = {product(b, expected(b), misses(b)),
                                   product(b, tilt(b), misses(b))};
            const float sizes[] = {energy(b, expected(b)) + 1e-30f, energy(b, tilt(b)) + 1e-30f};
            const cfloat overlap = product(b, expected(b), tilt(b));
            const cfloat overlaps[] = {overlap / sizes[0], std::conj(overlap) / sizes[1]};
            const float apart = 1 - 0.999f * std::real(overlaps[0] * overlaps[1]);
            for (int i = 0; i < 2; i++) {
                found[i].push_back((sums[i] / sizes[i] - overlaps[i] * sums[1 - i] / sizes[1 - i]) /
                                   apart);
                precisions[i].push_back(sizes[i] * apart / out.variances[b]);
            }
        }
        const auto gain_trend = trend_of(found[0], precisions[0]);
        const auto tilt_trend = trend_of(found[1], precisions[1]);
        const auto gains = denoised(found[0], precisions[0], gain_trend);
        const auto tilts = denoised(found[1], precisions[1], tilt_trend);
        out.slip = std::imag(tilt_trend.front() - tilt_trend.back()) / (two_pi * (d_blocks - 1));
        out.own = out.amounts;
        for (int b = 0; b < d_blocks; b++) {
            for (int n = 0; n < d_width; n++)
                misses(b)[n] -= gains[b] * expected(b)[n] + tilts[b] * tilt(b)[n];
            cfloat *const amounts = &out.amounts[b * d_terms], *const own = &out.own[b * d_terms];
            const cfloat turning = out.wander[b], rest = 1.0f + gains[b] - gain_trend[b];
            out.wander[b] *= 1.0f + gains[b];
            for (int r = 0; r < d_terms; r++)
                amounts[r] *= out.wander[b], own[r] *= rest;
            amounts[1] = tilts[b] * turning, own[1] = tilts[b] - tilt_trend[b];
        }
    }

    //! Noise is alike inside the shapes and outside them, and does not last from block to block.
    void judge()
    {
        const int shapes = d_model.projectors.columns();
        const double count = d_model.count, used = count - d_model.spare;
        buffer<cfloat> sums(combs * d_width);
        double noise = 0, inside = 0, lasting = 0, totals[combs] = {};
        std::vector<float> by_slot(d_blocks);
        for (int b = 0; b < d_blocks; b++) {
            const float trust = 1 / out.variances[b];
            inside += trust * explained(b), noise += trust * out.misfits[b] / d_blocks;
            totals[b % combs] += trust;
            d_model.projectors.apply(b, misses(b), d_row.data());
            out.missed.insert(out.missed.end(), &d_row[0], &d_row[0] + shapes);
            for (int n = 0; n < d_pilots; n++) {
                sums[b % combs * d_width + n] += trust * misses(b)[n];
                by_slot[b] += std::norm(misses(b)[n]) * d_seen.weights[b * d_pilots + n];
            }
            by_slot[b] = (by_slot[b] / count + floor() / d_seen.levels[b]) * out.gain * out.gain;
        }
        for (int comb = 0; comb < combs; comb++) {
            for (int n = 0; n < d_width; n++)
                sums[comb * d_width + n] /= std::sqrt(totals[comb]);
            lasting += energy(comb, &sums[comb * d_width]);
        }
        const double scatter = std::sqrt(d_blocks * used * count / d_model.spare);
        out.excess = std::max({0.0, inside / noise - d_blocks * used - 3 * scatter,
                               lasting / noise - combs * count - 3 * std::sqrt(combs * count)}) /
                     (d_blocks * count);
        // A gain that slopes by d across a block leaks d^2 / 12, which no model explains. A third
        // of that counts, since noise in the gains adds to it.
        for (int b = 1; b < d_blocks; b++)
            out.excess += std::norm(out.wander[b] - out.wander[b - 1]) * energy(b, expected(b)) /
                          out.variances[b] / (3 * 12 * d_blocks * count);
        out.relative_excess = out.excess * quantile(out.variances) / floor() * floor_share;
        out.loudness = steadied(by_slot, nullptr, count);
    }

    line_fitter::result out{};

private:
    double time(int b) const { return d_seen.times[b] + out.delay * d_seen.sample_time; }
    float floor() const { return floor_share * d_power / (out.gain * out.gain); }
    const cfloat* expected(int b) const { return &d_expected[b * d_width]; }
    const cfloat* tilt(int b) const { return d_model.responses.row(b, 1); }
    cfloat* misses(int b) { return &d_misses[b * d_width]; }

    cfloat product(int b, const cfloat* left, const cfloat* right) const
    {
        return simd::weighted_product(left, right, &d_weights[b % combs * 2 * d_width], d_width);
    }
    float energy(int b, const cfloat* row) const { return product(b, row, row).real(); }

    float explained(int b)
    {
        d_model.explainers.apply(b, misses(b), d_row.data());
        const int count = d_model.explainers.columns();
        return simd::weighted_product(d_row.data(), d_row.data(), d_ones.data(), count).real();
    }

    const line_fitter& d_model;
    const line_fitter::look& d_seen;
    const mains_state d_prior;
    const int d_blocks, d_terms, d_pilots, d_width;
    buffer<float> d_weights;
    buffer<cfloat> d_gains, d_expected, d_misses, d_row, d_slopes;
    buffer<float> d_ones;
    float d_power;
};

} // namespace

comb_matrices::comb_matrices(const cfloat* values, int rows, int columns)
    : d_rows(rows), d_columns(columns), d_values(combs * rows * padded(columns))
{
    for (int row = 0; row < combs * rows; row++)
        std::copy_n(values + row * columns, columns, &d_values[row * padded(columns)]);
}

void comb_matrices::apply(int block, const cfloat* in, cfloat* out) const
{
    simd::mix_rows(in, row(block, 0), d_rows, out, padded(d_columns));
}

line_fitter::result line_fitter::fit(const look& seen, const guess& before) const
{
    frame_fit frame(*this, seen, before);
    for (int round = 0; round < most_rounds; round++) {
        frame.predict();
        frame.align(round ? 0 : before.reach);
        frame.measure_noise();
        if (frame.is_still() || round == most_rounds - 1 || !frame.step())
            break;
    }
    frame.follow_wander();
    frame.judge();
    return std::move(frame.out);
}

} // namespace gr::tlblock::kernel
