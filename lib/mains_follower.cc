#include <gnuradio/tlblock/mains_follower.h>
#include <optional>

namespace gr::tlblock {

namespace {

//! An element of a two-element tuple, if it is a finite number.
std::optional<double> number_at(const pmt::pmt_t& value, size_t index)
{
    if (!pmt::is_tuple(value) || pmt::length(value) != 2)
        return {};
    const pmt::pmt_t element = pmt::tuple_ref(value, index);
    if (pmt::is_uint64(element))
        return double(pmt::to_uint64(element));
    if ((pmt::is_real(element) || pmt::is_integer(element)) &&
        std::abs(pmt::to_double(element)) < 1e18)
        return pmt::to_double(element);
    return {};
}

} // namespace

const pmt::pmt_t& mains_follower::phase_key()
{
    static const pmt::pmt_t key = pmt::intern("mains_phase");
    return key;
}

pmt::pmt_t mains_follower::phase_value(double phase, double mains_hz)
{
    return pmt::make_tuple(pmt::from_double(phase), pmt::from_double(mains_hz));
}

bool mains_follower::follow(const gr::tag_t& tag, int64_t sample, kernel::mains_clock& clock)
{
    static const pmt::pmt_t time_key = pmt::intern("rx_time");
    const bool is_phase = pmt::eq(tag.key, phase_key());
    if (!is_phase && !pmt::eq(tag.key, time_key))
        return false;
    const auto first = number_at(tag.value, 0), second = number_at(tag.value, 1);
    if (!first || !second)
        return false;

    if (is_phase) {
        if (*second <= 0 || !std::isnormal(*second / clock.sample_rate()))
            return false;
        clock.anchor(sample, *first, *second);
        d_phase_sample = sample;
        return true;
    }

    const double elapsed = (*first - d_seconds) + (*second - d_fraction);
    const double lost = elapsed - double(sample - d_time_sample) / clock.sample_rate();
    // A phase given for this very sample already includes the gap.
    const bool moves = d_has_time && d_phase_sample != sample;
    if (moves)
        clock.anchor(sample, clock.phase(sample) + lost * clock.mains_hz(), clock.mains_hz());
    d_has_time = true;
    d_time_sample = sample;
    d_seconds = *first;
    d_fraction = *second;
    return moves;
}

} // namespace gr::tlblock
