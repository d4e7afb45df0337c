#include <pybind11/pybind11.h>

namespace py = pybind11;

PYBIND11_MODULE(_native, module)
{
    // Registers the base classes of the blocks.
    py::module_::import("gnuradio.gr");
    module.attr("version") = TLBLOCK_VERSION;
}
