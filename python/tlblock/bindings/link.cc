#include "arrays.h"
#include <gnuradio/tlblock/kernel/block_resampler.h>
#include <gnuradio/tlblock/kernel/interleaved_code.h>

using namespace pybind11::literals;
using kernel::cfloat;

namespace {

void bind_resampler(py::module& module)
{
    using resampler = guarded<kernel::block_resampler>;
    py::class_<resampler>(module, "block_resampler")
        .def(py::init([](const array<float>& table) {
                 return new resampler(table.data(), table.shape(0) - 1, table.shape(1));
             }),
             "table"_a)
        .def(
            "resample",
            [](resampler& self, const array<cfloat>& in, cfloat offset,
               const array<double>& timings, int count) {
                const py::ssize_t blocks = timings.shape(0);
                require_size("timings", timings, 4 * blocks);
                array<cfloat> out({blocks, py::ssize_t(count)});
                self.without_gil([&] {
                    for (py::ssize_t i = 0; i < blocks; i++) {
                        const double* row = timings.data() + 4 * i;
                        self.resample(in.data(), in.size(), offset,
                                      {row[0], row[1], row[2], row[3]},
                                      out.mutable_data() + i * count, count);
                    }
                });
                return out;
            },
            "samples"_a, "offset"_a, "timings"_a, "count"_a);
}

void bind_code(py::module& module)
{
    using code = guarded<kernel::interleaved_code>;
    py::class_<code>(module, "interleaved_code")
        .def(py::init([](int bytes, const array<int>& sources) {
                 return new code(bytes, to_vector(sources));
             }),
             "size"_a, "sources"_a)
        .def(
            "encode",
            [](code& self, const array<uint8_t>& data, const array<uint8_t>& scrambler) {
                require_size("data", data, self.bytes());
                require_size("scrambler", scrambler, self.sent_bits());
                array<uint8_t> bits(self.sent_bits());
                self.without_gil(
                    [&] { self.encode(data.data(), scrambler.data(), bits.mutable_data()); });
                return bits;
            },
            "data"_a, "scrambler"_a)
        .def(
            "decode",
            [](code& self, const array<float>& ratios, const array<uint8_t>& scrambler) {
                require_size("ratios", ratios, self.sent_bits());
                require_size("scrambler", scrambler, self.sent_bits());
                array<uint8_t> data(self.bytes());
                self.without_gil(
                    [&] { self.decode(ratios.data(), scrambler.data(), data.mutable_data()); });
                return data;
            },
            "ratios"_a, "scrambler"_a);
}

} // namespace

void bind_link(py::module& module)
{
    bind_resampler(module);
    bind_code(module);
}
