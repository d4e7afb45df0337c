#pragma once

#include <gnuradio/tlblock/kernel/types.h>

// Vector loops, compiled for each instruction set and chosen at run time.
namespace gr::tlblock::kernel::simd {

//! Floats in the widest vector. Loops marked "padded" may touch up to this many past `count`.
constexpr int padding = 16;

const char* instruction_set();

} // namespace gr::tlblock::kernel::simd
