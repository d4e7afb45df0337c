#pragma once

#include <mutex>
#include <optional>
#include <utility>

namespace gr::tlblock {

//! Carries the latest value from a setter to `work`, so that neither waits for the other's work.
template <class Value>
class mailbox
{
public:
    void post(Value value)
    {
        std::lock_guard lock(d_mutex);
        d_value = std::move(value);
    }

    std::optional<Value> take()
    {
        std::lock_guard lock(d_mutex);
        return std::exchange(d_value, std::nullopt);
    }

private:
    std::mutex d_mutex;
    std::optional<Value> d_value;
};

} // namespace gr::tlblock
