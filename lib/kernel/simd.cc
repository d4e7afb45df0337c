#include "kernel/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/simd.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

const char* instruction_set() { return hwy::TargetName(HWY_TARGET); }

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(instruction_set);
const char* instruction_set() { return HWY_DYNAMIC_DISPATCH(instruction_set)(); }

} // namespace gr::tlblock::kernel::simd
#endif
