#pragma once

#include "kernel/math/simd.h"
#include <algorithm>
#include <cmath>

namespace gr::tlblock::kernel {

template <class T>
bool all_finite(const T* samples, int count)
{
    // The energy is quick to find, but finite samples can make it overflow.
    const float *first = floats(samples), *last = floats(samples + count);
    return std::isfinite(simd::dot(first, first, last - first)) ||
           std::all_of(first, last, [](float value) { return std::isfinite(value); });
}

} // namespace gr::tlblock::kernel
