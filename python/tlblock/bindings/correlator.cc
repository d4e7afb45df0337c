#include "arrays.h"
#include "kernel/modem/limited_correlator.h"

using namespace pybind11::literals;
using kernel::cfloat;

void bind_correlator(py::module& module)
{
    using correlator = guarded<kernel::limited_correlator>;
    py::class_<correlator>(module, "limited_correlator")
        .def(py::init([](const array<cfloat>& templates, const array<int>& watched, int thinning,
                         float sample_medians, float bin_medians) {
                 return new correlator(templates.shape(1), to_vector(templates), to_vector(watched),
                                       thinning, sample_medians, bin_medians);
             }),
             "templates"_a, "watched"_a, "thinning"_a, "sample_medians"_a, "bin_medians"_a)
        .def(
            "take",
            [](correlator& self, const array<cfloat>& samples) {
                self.without_gil([&] { self.take(samples.data(), samples.size()); });
            },
            "samples"_a)
        .def(
            "correlate",
            [](correlator& self, int index) {
                array<cfloat> out(self.size());
                self.without_gil([&] { self.correlate(index, out.mutable_data()); });
                return out;
            },
            "index"_a)
        .def(
            "summarise",
            [](correlator& self, int index, int rows, int length) {
                array<float> means(rows), peaks(rows);
                self.without_gil([&] {
                    self.summarise(index, rows, length, means.mutable_data(), peaks.mutable_data());
                });
                return std::pair(means, peaks);
            },
            "index"_a, "rows"_a, "length"_a);
}
