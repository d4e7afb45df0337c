#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::fec {
class generic_encoder;
class generic_decoder;
} // namespace gr::fec

namespace gr::tlblock::kernel {

/*!
 * gr-fec's rate-1/2 convolutional code of constraint length 7, terminated, interleaved and
 * scrambled. Sent bit i is coded bit `sources[i]`, so a coded bit may be sent more than once.
 */
class interleaved_code
{
public:
    interleaved_code(int bytes, std::vector<int> sources);

    static int coded_bits(int bytes) { return 2 * (8 * bytes + 6); }
    int bytes() const { return d_bytes; }
    int sent_bits() const { return d_sources.size(); }

    //! `scrambler` and `bits` hold one bit in each byte.
    void encode(const uint8_t* data, const uint8_t* scrambler, uint8_t* bits);
    //! `ratios` are log(P(1) / P(0)), on any common scale.
    void decode(const float* ratios, const uint8_t* scrambler, uint8_t* data);

private:
    int d_bytes;
    std::vector<int> d_sources;
    std::shared_ptr<gr::fec::generic_encoder> d_encoder;
    std::shared_ptr<gr::fec::generic_decoder> d_decoder;
    buffer<uint8_t> d_plain, d_coded;
    buffer<float> d_ratios;
};

} // namespace gr::tlblock::kernel
