#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <cstdint>
#include <vector>

namespace gr::tlblock::kernel {

/*!
 * Format 2's interleaver: of T = count × length bytes, number i on the line is number i s mod T of
 * the words in turn.
 *
 * Moving single bytes would miss the cache each time. But lay the line in `count` rows, and
 * column c holds byte c s mod length of every word, with the words always in the same cyclic
 * order. So it is enough to transpose, rotate each column, and transpose back.
 */
class golden_interleaver
{
public:
    //! Words are `pitch` bytes long, and `places` says where each holds the bytes that are sent.
    golden_interleaver(int count, const std::vector<int>& places, int pitch);

    //! The bytes that are not sent become `unsent`. Either may work in place.
    void gather(const int8_t* line, int8_t unsent, int8_t* words, buffer<int8_t>& scratch) const;
    void spread(const int8_t* words, int8_t* line, buffer<int8_t>& scratch) const;

    struct source {
        uint32_t column, rotation;
    };

    //! Byte j of row r is byte `sources[j].column` of row (r + rotation) mod count.
    struct move {
        //! Where each row starts, going on round for as long as a tile may need.
        std::vector<size_t> rows;
        std::vector<source> sources;
    };

private:
    int d_count;
    move d_to_words, d_to_line;
};

} // namespace gr::tlblock::kernel
