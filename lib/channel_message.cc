#include "channel_message.h"
#include "kernel/require.h"

namespace gr::tlblock {

channel_message channel_message::parse(const pmt::pmt_t& dictionary)
{
    kernel::require(pmt::is_dict(dictionary), "a channel message must be a dictionary");
    const auto has = [&](const char* key) {
        return pmt::dict_has_key(dictionary, pmt::intern(key));
    };
    const auto entry = [&](const char* key) {
        kernel::require(has(key), "a channel message needs the key ", key);
        return pmt::dict_ref(dictionary, pmt::intern(key), pmt::PMT_NIL);
    };

    const long memory = pmt::to_long(entry("memory"));
    kernel::require(memory >= 0 && memory < 65536, "memory must be from 0 to 65535, not ", memory);
    const auto rows = pmt::c64vector_elements(entry("coefficients"));
    const auto model = has("edges") ? kernel::channel_model::piecewise(
                                          pmt::f64vector_elements(entry("edges")), rows, memory)
                                    : kernel::channel_model::fourier(rows, memory);
    channel_message message{
        {model, pmt::to_double(entry("sample_rate")), pmt::to_double(entry("mains_hz"))}, {}};
    if (has("noise_variance"))
        message.noise_variance = pmt::to_double(entry("noise_variance"));
    return message;
}

} // namespace gr::tlblock
