#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <cstdint>

namespace gr::tlblock::kernel {

//! Each cell is its gain times what was sent, plus noise of its variance.
struct equalized_cells {
    const cfloat *cells, *gains;
    const float* variances;
};

//! Which cells of a frame of format 2 take which bits. It only points to its tables.
struct cell_layout {
    static constexpr int fewest_tones = 16;
    //! Bytes past the end of the bits that may be read or overwritten.
    static constexpr int slack = 64;

    int blocks, tones;
    //! For each block and tone: 1 or 0; and the preamble and the pilots.
    const uint8_t* is_data;
    const cfloat* known;
    //! For each block, its row in the next two.
    const int64_t* slots;
    //! For each slot and tone: the bits, and half the distance between neighbouring points.
    const uint8_t* loads;
    const float* half_spacings;

    //! The bits in a block.
    int room(int block) const;

    //! `bits` are packed, the lowest first.
    void modulate(const uint8_t* bits, cfloat* cells) const;

    //! As `qam::soft_bits`, but in the steps and with the sign of `ldpc_words`. A cell that is not
    //! finite tells nothing, and none is surer than 32 nats at half a spacing from a boundary.
    void demodulate(const equalized_cells& heard, int8_t* soft_bits) const;
};

} // namespace gr::tlblock::kernel
