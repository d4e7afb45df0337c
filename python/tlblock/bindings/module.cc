#include <pybind11/pybind11.h>

namespace py = pybind11;

void bind_batch_block(py::module& module);
void bind_blocks(py::module& module);
void bind_stream_merge(py::module& module);
void bind_correlator(py::module& module);
void bind_frame_payload(py::module& module);
void bind_kernels(py::module& module);
void bind_lag_moments(py::module& module);
void bind_ldpc(py::module& module);
void bind_link(py::module& module);
void bind_matrix_emulator(py::module& module);
void bind_matrix_equalizer(py::module& module);
void bind_matrix_noise(py::module& module);
void bind_noise(py::module& module);
void bind_pilots(py::module& module);
void bind_qam(py::module& module);
void bind_schemes(py::module& module);
void bind_testbed(py::module& module);
void bind_tones(py::module& module);
void bind_watchdog(py::module& module);

PYBIND11_MODULE(_native, module)
{
    // Registers the base classes of the blocks.
    py::module_::import("gnuradio.gr");
    module.attr("version") = TLBLOCK_VERSION;
    bind_kernels(module);
    bind_correlator(module);
    bind_lag_moments(module);
    bind_ldpc(module);
    bind_frame_payload(module);
    bind_link(module);
    bind_tones(module);
    bind_pilots(module);
    bind_noise(module);
    bind_qam(module);
    bind_schemes(module);
    bind_blocks(module);
    bind_testbed(module);
    bind_batch_block(module);
    bind_stream_merge(module);
    bind_watchdog(module);
    bind_matrix_emulator(module);
    bind_matrix_equalizer(module);
    bind_matrix_noise(module);
}
