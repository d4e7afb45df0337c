#include <pybind11/pybind11.h>

namespace py = pybind11;

void bind_lag_moments(py::module& module);

PYBIND11_MODULE(_native, module)
{
    // Registers the base classes of the blocks.
    py::module_::import("gnuradio.gr");
    module.attr("version") = TLBLOCK_VERSION;
    bind_lag_moments(module);
}
