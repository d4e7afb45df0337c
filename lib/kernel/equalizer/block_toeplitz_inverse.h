#pragma once

#include "kernel/equalizer/simd_schur.h"
#include <algorithm>

namespace gr::tlblock::kernel {

/*!
 * The inverse of a Hermitian positive definite matrix T of square blocks that repeat along its
 * diagonals, by Schur's algorithm, in O(size^2 side).
 *
 * With Z the shift by one block, T - Z T Z^H = U U^H - V V^H. U is the first block column of
 * Cholesky's factor, and V the same without its top block. Each later column of the factor is
 * the one a block earlier, shifted, and rotated against V until V's leading row is zero.
 */
template <class W>
class block_toeplitz_inverse
{
public:
    block_toeplitz_inverse(int blocks, int side)
        : d_size(blocks * side), d_side(side), d_starts(d_size + 1),
          d_negative(size_t(side) * (d_size + simd::padding))
    {
        for (int n = 0; n < d_size; n++)
            d_starts[n + 1] = d_starts[n] + (d_size - n + 7) / 8 * 8;
        d_factor.resize(d_starts.back() + simd::padding);
    }

    //! `entry(row, column)` gives T's first block column. Returns false if it is not definite.
    template <class Entry>
    bool factor(Entry entry)
    {
        for (int n = 0; n < d_size; n++)
            if (!(n < d_side ? start_column(n, entry) : rotate_column(n)))
                return false;
        return true;
    }

    //! Replaces `values` by the inverse times `values`.
    void solve(W* values)
    {
        for (int n = 0; n < d_size; n++) {
            const W weight = -(values[n] /= std::real(*column(n)));
            simd::add_rows(column(n) + 1, 0, &weight, 1, values + n + 1, d_size - n - 1);
        }
        for (int n = d_size - 1; n >= 0; n--) {
            values[n] -= simd::inner_product(column(n) + 1, values + n + 1, d_size - n - 1);
            values[n] /= std::real(*column(n));
        }
    }

private:
    //! Column n of the factor, from the diagonal down, in whole vectors.
    W* column(int n) { return &d_factor[d_starts[n]]; }
    W* negative(int n) { return &d_negative[size_t(n) * (d_size + simd::padding)]; }

    template <class Entry>
    bool start_column(int n, Entry entry)
    {
        W* own = column(n);
        for (int row = n; row < d_size; row++)
            own[row - n] = entry(row, n);
        for (int earlier = 0; earlier < n; earlier++) {
            const W* from = column(earlier) + n - earlier;
            const W weight = -conjugate(*from);
            simd::add_rows(from, 0, &weight, 1, own, d_size - n);
        }
        if (!(std::real(*own) > 0))
            return false;
        const double scale = 1 / std::sqrt(std::real(*own));
        for (int row = n; row < d_size; row++)
            negative(n)[row] = own[row - n] *= scale;
        std::fill_n(negative(n) + d_size, simd::padding, W(0));
        return true;
    }

    bool rotate_column(int n)
    {
        std::copy_n(column(n - d_side), d_starts[n + 1] - d_starts[n], column(n));
        for (int other = 0; other < d_side; other++) {
            const W reflection = negative(other)[n] / std::real(*column(n));
            if (!(std::norm(reflection) < 1))
                return false;
            simd::rotate_hyperbolically(column(n), negative(other) + n, reflection, d_size - n);
        }
        return true;
    }

    int d_size, d_side;
    std::vector<size_t> d_starts;
    buffer<W> d_negative, d_factor;
};

} // namespace gr::tlblock::kernel
