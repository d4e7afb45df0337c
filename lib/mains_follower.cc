#include <gnuradio/tlblock/mains_follower.h>
#include <utility>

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

std::optional<double> mains_follower::lost_seconds(const gr::tag_t& tag, int64_t sample,
                                                   double sample_rate)
{
    static const pmt::pmt_t time_key = pmt::intern("rx_time");
    if (!pmt::eq(tag.key, time_key))
        return {};
    const auto seconds = number_at(tag.value, 0), fraction = number_at(tag.value, 1);
    if (!seconds || !fraction)
        return {};
    const double elapsed = (*seconds - d_seconds) + (*fraction - d_fraction);
    const double lost = elapsed - double(sample - d_time_sample) / sample_rate;
    d_time_sample = sample;
    d_seconds = *seconds;
    d_fraction = *fraction;
    return std::exchange(d_has_time, true) ? std::optional(lost) : std::nullopt;
}

bool mains_follower::follow(const gr::tag_t& tag, int64_t sample, kernel::mains_clock& clock)
{
    if (pmt::eq(tag.key, phase_key())) {
        const auto phase = number_at(tag.value, 0), hertz = number_at(tag.value, 1);
        if (!phase || !hertz || *hertz <= 0 || !std::isnormal(*hertz / clock.sample_rate()))
            return false;
        clock.anchor(sample, *phase, *hertz);
        d_phase_sample = sample;
        return true;
    }
    const auto lost = lost_seconds(tag, sample, clock.sample_rate());
    // A phase given for this very sample already includes the gap.
    if (!lost || d_phase_sample == sample)
        return false;
    clock.anchor(sample, clock.phase(sample) + *lost * clock.mains_hz(), clock.mains_hz());
    return true;
}

} // namespace gr::tlblock
