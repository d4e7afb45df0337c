#pragma once

#include <volk/volk_alloc.hh>
#include <complex>
#include <type_traits>

namespace gr::tlblock::kernel {

using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

//! A vector aligned for the widest instruction set of this machine.
template <class T>
using buffer = volk::vector<T>;

template <class T>
constexpr bool is_complex = std::is_same_v<T, cfloat> || std::is_same_v<T, cdouble>;

//! Real numbers in one sample.
template <class T>
constexpr int parts = is_complex<T> ? 2 : 1;

//! The double-precision counterpart of a sample type.
template <class T>
using wide = std::conditional_t<is_complex<T>, cdouble, double>;

constexpr double two_pi = 6.283185307179586476925;

template <class T>
auto* floats(T* samples)
{
    return reinterpret_cast<std::conditional_t<std::is_const_v<T>, const float, float>*>(samples);
}

template <class T>
T conjugate(T value)
{
    if constexpr (is_complex<T>)
        return std::conj(value);
    else
        return value;
}

//! Converts to a sample type; a real one takes the real part.
template <class T>
T narrow(cdouble value)
{
    if constexpr (is_complex<T>)
        return T(value);
    else
        return T(value.real());
}

} // namespace gr::tlblock::kernel
