#include "kernel/equalizer/simd_schur.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/equalizer/simd_schur.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

void rotate_pairs(double* u, double* v, cdouble reflection, int count)
{
    const hn::ScalableTag<double> d;
    const double root = std::sqrt(1 - std::norm(reflection));
    const auto shrink = hn::Set(d, root), grow = hn::Set(d, 1 / root);
    const auto real = hn::Set(d, reflection.real());
    const auto imaginary = hn::Mul(hn::Set(d, reflection.imag()), signs(d));
    for (ptrdiff_t i = 0; i < count; i += hn::Lanes(d)) {
        const auto old = hn::LoadU(d, v + i);
        const auto straight = hn::NegMulAdd(real, old, hn::LoadU(d, u + i));
        const auto turned = hn::Mul(grow, hn::MulAdd(imaginary, hn::Reverse2(d, old), straight));
        const auto rest = hn::NegMulAdd(real, turned, hn::Mul(shrink, old));
        hn::StoreU(turned, d, u + i);
        hn::StoreU(hn::NegMulAdd(imaginary, hn::Reverse2(d, turned), rest), d, v + i);
    }
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(rotate_pairs);

void rotate_hyperbolically(double* u, double* v, double reflection, int count)
{
    HWY_DYNAMIC_DISPATCH(rotate_pairs)(u, v, reflection, count);
}

void rotate_hyperbolically(cdouble* u, cdouble* v, cdouble reflection, int count)
{
    const auto loop = HWY_DYNAMIC_DISPATCH(rotate_pairs);
    loop(reinterpret_cast<double*>(u), reinterpret_cast<double*>(v), reflection, 2 * count);
}

} // namespace gr::tlblock::kernel::simd
#endif
