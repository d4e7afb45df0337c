#pragma once

#include "kernel/math/fft.h"
#include <vector>

namespace gr::tlblock::kernel {

//! A block of `period` samples whose tones, signed and ascending, are bins of `size`.
class tone_blocks
{
public:
    tone_blocks(int period, int size, std::vector<int> tones);

    int period() const { return d_period; }
    int size() const { return d_fft.size(); }
    int count() const { return d_tones.size(); }
    const std::vector<int>& tones() const { return d_tones; }
    const fft<cfloat>& transform() const { return d_fft; }

    //! Room for a block or a spectrum, with padding for vector loops.
    buffer<cfloat> scratch() const { return buffer<cfloat>(d_period + 32); }
    //! Adds the block's end to its start, which makes a still line's echoes circular.
    void fold(const cfloat* block, cfloat* folded) const;
    void pick(const cfloat* spectrum, cfloat* cells) const;
    void place(const cfloat* cells, cfloat* spectrum) const;

private:
    struct run {
        int column, bin, length;
    };

    int d_period;
    fft<cfloat> d_fft;
    std::vector<int> d_tones;
    std::vector<run> d_runs;
};

//! Blocks from their cells: sample n is window[n] times the sum of cell[k] exp(j 2 pi k n / size)
//! over the tones k. Each block's `length` samples are followed by `zeros`.
void synthesize_blocks(const tone_blocks& grid, const cfloat* cells, int blocks,
                       const float* window, int length, int zeros, cfloat* samples);

//! Where blocks lie in a stream, and the carrier there.
struct block_clocks {
    double position;  //!< of the first block, in samples
    double period;    //!< samples from one block to the next
    double phase;     //!< at `position`, in cycles
    double frequency; //!< in cycles a sample
};

/*!
 * The cells of blocks that were sampled on another clock, without resampling them.
 *
 * Cell k is the sum of y[n] exp(-j 2 pi k t[n] / size), where t[n] = n + d + e (n - middle) is the
 * sender's time. The delay d is a phase ramp. The clock's error e is a Taylor series, whose term p
 * is the transform of (n - middle)^p y[n]: one term on a shared clock, and three at 20 ppm.
 *
 * `offset` is taken from the samples, and then any with more power than `limit` is blanked. So are
 * the first `skipped` of each block, and all outside [0, length). The cells are times `gain`.
 */
void transform_blocks(const tone_blocks& grid, const cfloat* samples, int64_t length,
                      const block_clocks& clocks, int skipped, cfloat offset, float limit,
                      double gain, cfloat* cells, int blocks);

} // namespace gr::tlblock::kernel
