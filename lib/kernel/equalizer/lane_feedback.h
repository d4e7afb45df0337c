#pragma once

#include "kernel/equalizer/noise_whitener.h"
#include "kernel/equalizer/simd_lanes.h"
#include "kernel/math/legendre.h"
#include <optional>

namespace gr::tlblock::kernel {

/*!
 * Decision feedback for several blocks at once, one in each lane of a vector.
 *
 * The method is `direct_solver`'s, whose every step waits for the last. Side by side, and in
 * single precision, the blocks keep the processor busy. Single precision is enough because each
 * decision replaces a symbol by its exact value: rounding then grows only with the square root of
 * the condition number, not with the number itself. A block's result does not depend on the others.
 */
template <class T>
class lane_feedback
{
public:
    struct block {
        double phase;
        //! The noise variance over the symbols' energy.
        double ridge;
        constellation sent;
        const T* received;
        T* symbols;
        //! May be null.
        float* variances;
        //! If false, nothing is promised of the outputs, and the block needs double precision.
        bool is_solved = false;
    };

    lane_feedback(int symbols, int memory, const noise_shape& noise);

    //! Whether the factor is small enough to store for every lane.
    static bool suits(int symbols, int memory);
    //! Whether single precision may do.
    static bool may_resolve(const channel_model& model, double ridge);

    //! Takes up to `simd::lanes` blocks, which share the mains' advance per sample.
    void solve(const channel_model& model, double step, block* blocks, int count);

private:
    //! Over some samples of a block, the taps are one polynomial in the time from -1 to 1.
    struct stretch {
        int first = 0, count = 0;
    };
    void load(int lane, const block& given, float scale);
    void fit(const channel_model& model, int lane, double start, double length);
    void place_nodes(int nodes);
    void fill_columns(const channel_model& model, double step, int longest, const block* blocks,
                      int count);
    bool unload(int lane, block& given);
    static void put(T value, int lane, buffer<float>& array, size_t index);

    int d_rows, d_placed_nodes = 0;
    std::optional<noise_whitener> d_whitener;
    simd::lane_problem d_problem{};
    buffer<cdouble> d_fit;
    buffer<float> d_polynomial, d_received, d_matched, d_factor, d_columns, d_node_columns,
        d_node_weights, d_diagonals, d_estimates, d_whitening_taps, d_whitening_rows;
    std::vector<simd::lane_values> d_variances;
};

} // namespace gr::tlblock::kernel
