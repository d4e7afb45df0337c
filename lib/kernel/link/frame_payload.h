#pragma once

#include "kernel/link/cell_layout.h"
#include "kernel/link/golden_interleaver.h"
#include "kernel/modem/ldpc_words.h"
#include <optional>

namespace gr::tlblock::kernel {

/*!
 * The data of a frame of format 2, between bytes and cells; docs/frames.md has the steps.
 *
 * It is `count` shortened codewords of `bytes` each, CRC included. It never changes, so threads
 * may share it if each brings its own `frame_bits`.
 */
class frame_payload
{
public:
    frame_payload(const ldpc_code& code, int count, int bytes);

    int count() const { return d_count; }
    int bytes() const { return d_bytes; }
    //! The room that it needs.
    size_t bits() const;

private:
    friend class frame_bits;

    ldpc_code d_code;
    int d_count, d_bytes;
    std::optional<golden_interleaver> d_interleaver;
};

//! The codewords of one frame at a time. Its memory grows to the largest frame, and then stays.
class frame_bits
{
public:
    //! Both must outlive the frame. `scrambler` has a byte for each bit of the layout's `room`,
    //! and its `slack`.
    void start(const frame_payload& payload, const cell_layout& layout, size_t room,
               const uint8_t* scrambler);

    //! Makes every codeword its soft bits.
    void hear(const equalized_cells& heard);
    //! Replaces a codeword by the decoder's decisions.
    ldpc_words::outcome decode(int number, int iterations);
    //! Replaces it by the one that holds these bytes.
    void encode(int number, const uint8_t* bytes);

    //! A codeword as `ldpc_code::decode` takes it.
    void soft_bits(int number, float* ratios);
    void read(int number, uint8_t* bytes);

    //! All but the header's. The codewords are gone after this.
    void send(cfloat* cells);
    //! How many bits `send` sent otherwise than `hear` heard them.
    size_t corrections() const;

private:
    //! As `ldpc_words` holds it.
    int8_t* word(int number) { return &d_bits[size_t(number) * ldpc_code::length]; }

    const frame_payload* d_payload = nullptr;
    const cell_layout* d_layout = nullptr;
    const uint8_t* d_scrambler = nullptr;
    size_t d_room = 0;
    //! A byte for each, as the line or as the codewords hold them; and the interleaver's.
    buffer<int8_t> d_bits, d_columns;
    //! The line's bits, packed.
    buffer<uint8_t> d_heard, d_sent;
    ldpc_code::workspace d_decoder;
};

} // namespace gr::tlblock::kernel
