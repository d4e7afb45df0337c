// Complex numbers with their real and imaginary parts in separate vectors. Highway includes this
// once per target.
#if defined(TLBLOCK_PLANAR_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef TLBLOCK_PLANAR_INL_H
#undef TLBLOCK_PLANAR_INL_H
#else
#define TLBLOCK_PLANAR_INL_H
#endif

#include "kernel/math/simd-inl.h"
#include <complex>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

template <class D>
struct planar_of {
    // On ARM, an implicit constructor would be compiled without the vectors' instruction set.
    HWY_INLINE planar_of() {}
    HWY_INLINE planar_of(hn::Vec<D> real, hn::Vec<D> imaginary) : re(real), im(imaginary) {}

    hn::Vec<D> re, im;
};
using planar = planar_of<float_tag>;

//! The imaginary parts are `plane` elements after the real ones.
template <class D = float_tag>
HWY_INLINE planar_of<D> load(const hn::TFromD<D>* at, ptrdiff_t plane, D d = {})
{
    return {hn::LoadU(d, at), hn::LoadU(d, at + plane)};
}

template <class D>
HWY_INLINE void store(planar_of<D> v, hn::TFromD<D>* at, ptrdiff_t plane)
{
    hn::StoreU(v.re, D(), at);
    hn::StoreU(v.im, D(), at + plane);
}

template <class D>
HWY_INLINE planar_of<D> broadcast(std::complex<hn::TFromD<D>> value, D d)
{
    return {hn::Set(d, value.real()), hn::Set(d, value.imag())};
}

template <class D = float_tag>
HWY_INLINE planar_of<D> zero(D d = {})
{
    return {hn::Zero(d), hn::Zero(d)};
}

template <class D>
HWY_INLINE planar_of<D> add(planar_of<D> a, planar_of<D> b)
{
    return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}

template <class D>
HWY_INLINE planar_of<D> sub(planar_of<D> a, planar_of<D> b)
{
    return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}

//! a + j b, and a - j b.
HWY_INLINE planar add_j(planar a, planar b) { return {hn::Sub(a.re, b.im), hn::Add(a.im, b.re)}; }
HWY_INLINE planar sub_j(planar a, planar b) { return {hn::Add(a.re, b.im), hn::Sub(a.im, b.re)}; }

template <class D>
HWY_INLINE planar_of<D> mul(hn::Vec<D> a, planar_of<D> b)
{
    return {hn::Mul(a, b.re), hn::Mul(a, b.im)};
}

template <class D>
HWY_INLINE planar_of<D> mul(planar_of<D> a, planar_of<D> b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

//! sum + a b.
template <class D>
HWY_INLINE planar_of<D> mul_add(hn::Vec<D> a, planar_of<D> b, planar_of<D> sum)
{
    return {hn::MulAdd(a, b.re, sum.re), hn::MulAdd(a, b.im, sum.im)};
}

template <class D>
HWY_INLINE planar_of<D> mul_add(planar_of<D> a, planar_of<D> b, planar_of<D> sum)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

//! sum + conj(a) b.
template <class D>
HWY_INLINE planar_of<D> conj_mul_add(planar_of<D> a, planar_of<D> b, planar_of<D> sum)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
