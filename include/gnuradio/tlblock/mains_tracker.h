#pragma once

#include <gnuradio/block.h>
#include <gnuradio/tlblock/kernel/mains_lock.h>

namespace gr::tlblock {

/*!
 * Passes input 0 on, tagged "mains_phase" once a cycle from the real reference on input 1.
 *
 * The two start at the same instant and may differ in rate. While the reference shows no mains,
 * or after it ends, there are no tags, and the blocks downstream run free. The port "mains"
 * publishes each tag as the tuple (seconds from the start, phase, frequency).
 */
template <class T>
class mains_tracker : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<mains_tracker>;

    //! `phase` is added to the reference's, in cycles.
    static sptr make(double sample_rate, const kernel::mains_reference& reference,
                     double phase = 0);

    //! 0 while it is not locked. Safe from any thread.
    virtual double mains_hz() const = 0;
};

using mains_tracker_cc = mains_tracker<gr_complex>;
using mains_tracker_ff = mains_tracker<float>;

} // namespace gr::tlblock
