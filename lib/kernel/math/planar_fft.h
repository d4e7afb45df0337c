#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <vector>

namespace gr::tlblock::kernel {

/*!
 * Unscaled complex transforms for convolving, in 70 to 90 % of FFTW's time.
 *
 * The time is saved on layout. An array is `size` real parts and then `size` imaginary parts, so
 * a complex product needs no shuffle. And the bins are left in the order that the butterflies
 * produce, which differs between processors and does not matter to a product of spectra.
 */
class planar_fft
{
public:
    //! Four of the widest vectors. A size is this times powers of 2, 3 and 5.
    static constexpr int granule = 64;

    explicit planar_fft(int size);

    //! Memory that a transform draws into the cache as it goes. It need not be valid.
    struct upcoming {
        const float* first;
        int arrays;
    };

    //! `in` may be `out`.
    void forward(const float* in, float* out, upcoming next = {}) const
    {
        d_loops.forward(*this, in, false, out, next);
    }
    //! From ordinary samples, which saves a pass over memory. The size must be above `granule`.
    void forward(const cfloat* in, float* out, upcoming next) const
    {
        d_loops.forward(*this, kernel::floats(in), true, out, next);
    }
    void inverse(const float* in, float* out) const { convolve(in, nullptr, out); }
    //! The inverse of the product of two spectra, or of one if `response` is null.
    void convolve(const float* in, const float* response, float* out, upcoming next = {}) const
    {
        d_loops.inverse(*this, in, response, out, next);
    }

    int size() const { return d_size; }
    int floats() const { return 2 * d_size; }
    //! Floats from one array to the next, such that they do not compete for the same cache sets.
    int stride() const { return floats() + 80; }

    //! One element, by the address of its real part. A real one leaves the other part alone.
    template <class T>
    T get(const float* at) const
    {
        if constexpr (is_complex<T>)
            return {at[0], at[d_size]};
        else
            return *at;
    }
    template <class T>
    void put(T value, float* at) const
    {
        at[0] = std::real(value);
        if constexpr (is_complex<T>)
            at[d_size] = value.imag();
    }

    //! Where each frequency, from 0 up, lies in a spectrum.
    const std::vector<int>& bin_positions() const { return d_positions; }
    //! Frequency f lies in the run f % first_radix(), of that many equal ones.
    int first_radix() const { return d_passes.empty() ? 1 : d_passes[0].radix; }
    //! Of one plane: the smallest, over neighbouring frequencies, of the larger of the two.
    float weakest_pair(const float* values) const;

    //! Rough nanoseconds per transform, for choosing between methods.
    static double cost(int size);
    //! The smallest size of at least `minimum`.
    static int size_from(int minimum);

    //! One sweep of butterflies, which splits runs of `length` points into `radix` shorter ones.
    struct pass {
        int radix, length;
        buffer<float> twiddles;
    };
    //! They end at runs of four vectors, which are transformed in registers.
    const std::vector<pass>& passes() const { return d_passes; }
    const float* leaf_twiddles() const { return d_leaf_twiddles.data(); }

    struct loops {
        int lanes;
        void (*forward)(const planar_fft&, const float* in, bool is_interleaved, float* out,
                        upcoming);
        void (*inverse)(const planar_fft&, const float* in, const float* response, float* out,
                        upcoming);
    };

private:
    static loops best_loops();

    int d_size;
    loops d_loops;
    std::vector<pass> d_passes;
    buffer<float> d_leaf_twiddles;
    std::vector<int> d_positions;
};

} // namespace gr::tlblock::kernel
