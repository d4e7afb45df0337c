#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/tlblock/kernel/noise_generator.h>

namespace gr::tlblock {

/*!
 * Adds power-line noise to its input, or is a source if the input is left open.
 * It follows the tags that `mains_follower` describes.
 */
template <class T>
class line_noise : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<line_noise>;

    static sptr make(const kernel::noise_model& model, uint64_t seed = 0, double phase = 0);

    //! Scales the noise's amplitude. Safe from any thread.
    virtual void set_gain(float gain) = 0;
};

using line_noise_cc = line_noise<gr_complex>;
using line_noise_ff = line_noise<float>;

} // namespace gr::tlblock
