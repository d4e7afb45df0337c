#include "kernel/math/simd.h"
#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/math/simd_rows.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "kernel/math/simd-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::simd::HWY_NAMESPACE {

// Rows are short, so wider vectors would mostly carry padding.
using double_tag = hn::CappedTag<double, 4>;
using double_vector = hn::Vec<double_tag>;
constexpr double_tag dd;
constexpr int double_lanes = hn::MaxLanes(dd);

//! Adds to the `count` doubles, at most `Vectors` vectors' worth, at `out`.
template <int Parts, int Vectors>
HWY_INLINE void add_columns(const double* rows, ptrdiff_t stride, const double* weights,
                            int row_count, double* out, int count)
{
    double_vector sums[Parts][Vectors];
    for (int part = 0; part < Parts; part++)
        for (int v = 0; v < Vectors; v++)
            sums[part][v] = hn::Zero(dd);
    for (int i = 0; i < row_count; i++, weights += Parts)
        for (int v = 0; v < Vectors; v++) {
            const auto entries = hn::LoadU(dd, rows + i * stride + v * double_lanes);
            for (int part = 0; part < Parts; part++)
                sums[part][v] = hn::MulAdd(hn::Set(dd, weights[part]), entries, sums[part][v]);
        }
    for (int v = 0; v < Vectors; v++, out += double_lanes, count -= double_lanes) {
        if constexpr (Parts == 2)
            sums[0][v] = hn::Add(sums[0][v], times_j(dd, sums[1][v]));
        if (count >= double_lanes) {
            hn::StoreU(hn::Add(sums[0][v], hn::LoadU(dd, out)), dd, out);
        } else {
            double last[double_lanes];
            hn::StoreU(sums[0][v], dd, last);
            for (int lane = 0; lane < count; lane++)
                out[lane] += last[lane];
        }
    }
}

template <int Parts>
void add_rows(const double* rows, ptrdiff_t stride, const double* weights, int row_count,
              double* out, int count, bool triangular)
{
    stride *= Parts;
    int j = 0;
    // Real rows have only one sum for each vector, and four would keep the adders waiting.
    if (Parts == 1 && !triangular)
        for (; j + 8 * double_lanes <= count; j += 8 * double_lanes)
            add_columns<1, 8>(rows + j, stride, weights, row_count, out + j, count - j);
    for (; j < count * Parts; j += 4 * double_lanes) {
        const int left = count * Parts - j;
        const int used = triangular ? std::min(row_count, left / Parts) : row_count;
        if (left > 2 * double_lanes)
            add_columns<Parts, 4>(rows + j, stride, weights, used, out + j, left);
        else if (left > double_lanes)
            add_columns<Parts, 2>(rows + j, stride, weights, used, out + j, left);
        else
            add_columns<Parts, 1>(rows + j, stride, weights, used, out + j, left);
    }
}

void add_real_rows(const double* rows, ptrdiff_t stride, const double* weights, int row_count,
                   double* out, int count, bool triangular)
{
    add_rows<1>(rows, stride, weights, row_count, out, count, triangular);
}

void add_complex_rows(const cdouble* rows, ptrdiff_t stride, const cdouble* weights, int row_count,
                      cdouble* out, int count, bool triangular)
{
    add_rows<2>(reinterpret_cast<const double*>(rows), stride,
                reinterpret_cast<const double*>(weights), row_count, reinterpret_cast<double*>(out),
                count, triangular);
}

template <class T>
T inner_product(const T* a, const T* b, int count)
{
    constexpr int per_vector = double_lanes / parts<T>;
    double_vector straight[2] = {hn::Zero(dd), hn::Zero(dd)};
    double_vector crossed[2] = {hn::Zero(dd), hn::Zero(dd)};
    int j = 0;
    while (j + 2 * per_vector <= count)
        for (int v = 0; v < 2; v++, j += per_vector) {
            const auto left = hn::LoadU(dd, reinterpret_cast<const double*>(a + j));
            const auto right = hn::LoadU(dd, reinterpret_cast<const double*>(b + j));
            straight[v] = hn::MulAdd(left, right, straight[v]);
            if constexpr (is_complex<T>)
                crossed[v] = hn::MulAdd(hn::Reverse2(dd, left), right, crossed[v]);
        }
    T sum = sum_lanes(dd, hn::Add(straight[0], straight[1]));
    if constexpr (is_complex<T>)
        sum.imag(sum_lanes(dd, hn::Mul(hn::Add(crossed[0], crossed[1]), signs(dd))));
    for (; j < count; j++)
        sum += conjugate(a[j]) * b[j];
    return sum;
}

double real_inner_product(const double* a, const double* b, int count)
{
    return inner_product(a, b, count);
}

cdouble complex_inner_product(const cdouble* a, const cdouble* b, int count)
{
    return inner_product(a, b, count);
}

} // namespace gr::tlblock::kernel::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel::simd {

HWY_EXPORT(add_real_rows);
HWY_EXPORT(add_complex_rows);
HWY_EXPORT(real_inner_product);
HWY_EXPORT(complex_inner_product);

void add_rows(const double* rows, ptrdiff_t stride, const double* weights, int row_count,
              double* out, int count, bool triangular)
{
    HWY_DYNAMIC_DISPATCH(add_real_rows)(rows, stride, weights, row_count, out, count, triangular);
}

void add_rows(const cdouble* rows, ptrdiff_t stride, const cdouble* weights, int row_count,
              cdouble* out, int count, bool triangular)
{
    const auto loop = HWY_DYNAMIC_DISPATCH(add_complex_rows);
    loop(rows, stride, weights, row_count, out, count, triangular);
}

double inner_product(const double* a, const double* b, int count)
{
    return HWY_DYNAMIC_DISPATCH(real_inner_product)(a, b, count);
}

cdouble inner_product(const cdouble* a, const cdouble* b, int count)
{
    return HWY_DYNAMIC_DISPATCH(complex_inner_product)(a, b, count);
}

} // namespace gr::tlblock::kernel::simd
#endif
