#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <array>
#include <vector>

namespace gr::tlblock::kernel {

//! The mains phase at time 0, its frequency, and their covariance as (phase, both, frequency).
struct mains_state {
    double phase, hertz;
    std::array<double, 3> covariance;
};

//! For each comb of pilots, a matrix whose rows are padded to whole vectors.
class comb_matrices
{
public:
    static constexpr int combs = 4;
    static int padded(int columns) { return (columns + 7) / 8 * 8; }

    comb_matrices(const cfloat* values, int rows, int columns);

    int rows() const { return d_rows; }
    int columns() const { return d_columns; }
    const cfloat* row(int block, int index) const
    {
        return &d_values[(block % combs * d_rows + index) * padded(d_columns)];
    }
    //! `in` times this block's matrix. `out` must be padded.
    void apply(int block, const cfloat* in, cfloat* out) const;

private:
    int d_rows, d_columns;
    buffer<cfloat> d_values;
};

/*!
 * Places a model of the line on one frame's pilots, in delay, gain and mains phase.
 *
 * The model is a sum of responses, in amounts that follow the mains phase. Response 0 is the still
 * line. Response 1 is its slope over frequency, of which the line itself has none.
 *
 * The mains phase takes Gauss-Newton steps from a Kalman filter's prior. What the radios add is
 * fitted afresh: a delay, a gain, a steady drift of both, and whatever wander stands out of the
 * noise. A fitter never changes, so threads may share it.
 */
struct line_fitter {
    comb_matrices responses;
    //! From pilots to amounts of all the shapes that the model could learn; and to values whose
    //! energy is what those amounts explain.
    comb_matrices projectors, explainers;
    //! For each comb's pilots: their inverse variances, and their cycles a sample.
    std::vector<float> weights, frequencies;
    //! The responses' amounts over a block, at equal steps of the mains cycle.
    std::vector<cfloat> means;
    //! The pilots in a block, and how many of those the shapes leave to measure the noise.
    float count, spare;

    struct look {
        int blocks;
        const cfloat* gains;
        //! Each block's expected noise, and each pilot's inverse variance in its own slot.
        const float *levels, *weights;
        //! Of each block's middle without the delay, and of one sample, in seconds.
        const double* times;
        double sample_time;
    };

    struct guess {
        mains_state mains;
        double delay, reach, gain;
    };

    struct result {
        mains_state mains;
        double delay, gain;
        //! The frame is the model times this, and delayed.
        cdouble factor;
        //! The samples by which each block is later than the last.
        double slip;
        //! What the model lacks, beyond the scatter of that: over the noise, and over the signal.
        double excess, relative_excess;
        std::vector<double> phases;
        //! With all that the radios add, and without their steady drift.
        std::vector<cfloat> amounts, own;
        //! The radios' gain in each block, and the amounts of the shapes that the model misses.
        std::vector<cfloat> wander, missed;
        //! Each block's noise as it alone shows it, that steadied, and what multiplies its slot's.
        std::vector<float> misfits, variances, loudness;
    };

    result fit(const look& seen, const guess& before) const;
};

} // namespace gr::tlblock::kernel
