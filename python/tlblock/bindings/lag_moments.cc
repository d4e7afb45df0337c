#include <gnuradio/tlblock/kernel/lag_moments.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

namespace py = pybind11;

namespace {

template <typename T>
using dense_array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using complex_array = dense_array<std::complex<double>>;

complex_array moments_of_segments(const dense_array<double>& windows, const complex_array& a,
                                  const complex_array& x)
{
    if (windows.ndim() != 2 || a.ndim() != 2 || x.ndim() != 2 || a.shape(0) != x.shape(0) ||
        a.shape(1) != windows.shape(1) || x.shape(1) < a.shape(1))
        throw py::value_error("the shapes must be windows (count, length), a (segments, length) "
                              "and x (segments, memory + length)");
    const py::ssize_t segments = a.shape(0), count = windows.shape(0), length = a.shape(1);
    const py::ssize_t memory = x.shape(1) - length;

    gr::tlblock::kernel::lag_moments kernel(windows.data(), count, length, memory);
    complex_array moments({segments, count, memory + 1});
    auto* const out = moments.mutable_data();
    {
        const py::gil_scoped_release release;
        for (py::ssize_t s = 0; s < segments; ++s)
            kernel.compute(a.data() + s * length, x.data() + s * (memory + length),
                           out + s * count * (memory + 1));
    }
    return moments;
}

} // namespace

void bind_lag_moments(py::module& module)
{
    module.def("lag_moments", &moments_of_segments, py::arg("windows"), py::arg("a"), py::arg("x"),
               "moments[s, p, lag] = sum_n windows[p, n] conj(a[s, n]) x[s, memory + n - lag]");
}
