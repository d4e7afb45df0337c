#include "arrays.h"
#include "kernel/link/block_statistics.h"
#include "kernel/link/line_fitter.h"
#include "kernel/link/pilot_drift.h"

using namespace pybind11::literals;
using kernel::cfloat;
using kernel::comb_matrices;
using kernel::line_fitter;

namespace {

comb_matrices to_matrices(const array<cfloat>& values)
{
    require_size("a matrix for each comb", values,
                 comb_matrices::combs * values.shape(1) * values.shape(2));
    return {values.data(), int(values.shape(1)), int(values.shape(2))};
}

template <class T>
array<T> to_array(const std::vector<T>& values)
{
    return array<T>(values.size(), values.data());
}

line_fitter make_fitter(const array<cfloat>& responses, const array<cfloat>& projectors,
                        const array<cfloat>& explainers, const array<float>& weights,
                        const array<float>& frequencies, const array<cfloat>& means, float count,
                        float spare)
{
    const py::ssize_t pilots = responses.shape(2), terms = responses.shape(1);
    require_size("weights", weights, comb_matrices::combs * pilots);
    require_size("frequencies", frequencies, weights.size());
    require_size("projectors", projectors, weights.size() * projectors.shape(2));
    require_size("explainers", explainers, projectors.size());
    require_size("means", means,
                 std::max<py::ssize_t>(means.shape(0), 1) * std::max<py::ssize_t>(terms, 2));
    return {to_matrices(responses),
            to_matrices(projectors),
            to_matrices(explainers),
            to_vector(weights),
            to_vector(frequencies),
            to_vector(means),
            count,
            spare};
}

py::dict fit(const line_fitter& self, const array<cfloat>& gains, const array<float>& levels,
             const array<float>& weights, const array<double>& times, double sample_time,
             double phase, double hertz, std::array<double, 3> covariance, double delay,
             double reach, double gain)
{
    const int blocks = std::max<int>(times.size(), comb_matrices::combs);
    require_size("times", times, blocks);
    require_size("levels", levels, blocks);
    require_size("gains", gains, blocks * self.responses.columns());
    require_size("weights", weights, gains.size());
    const auto found = [&] {
        py::gil_scoped_release release;
        return self.fit(
            {blocks, gains.data(), levels.data(), weights.data(), times.data(), sample_time},
            {{phase, hertz, covariance}, delay, reach, gain});
    }();
    const auto rows = [blocks](const std::vector<cfloat>& values) {
        return array<cfloat>({blocks, int(values.size()) / blocks}, values.data());
    };
    const auto& mains = found.mains;
    return py::dict("mains"_a = py::make_tuple(mains.phase, mains.hertz, mains.covariance),
                    "delay"_a = found.delay, "gain"_a = found.gain, "factor"_a = found.factor,
                    "slip"_a = found.slip, "excess"_a = found.excess,
                    "relative_excess"_a = found.relative_excess,
                    "phases"_a = to_array(found.phases), "amounts"_a = rows(found.amounts),
                    "own"_a = rows(found.own), "wander"_a = rows(found.wander),
                    "missed"_a = rows(found.missed), "misfits"_a = to_array(found.misfits),
                    "variances"_a = to_array(found.variances),
                    "loudness"_a = to_array(found.loudness));
}

auto find_drift(const array<cfloat>& gains, const array<float>& weights,
                const array<float>& frequencies, double most_delay)
{
    const int combs = weights.shape(0), count = weights.shape(1);
    const int rows = gains.shape(0) / std::max(combs, 1);
    require_size("gains", gains, gains.shape(0) * count);
    require_size("frequencies", frequencies, combs * count);
    py::gil_scoped_release release;
    const auto found = kernel::find_drift(gains.data(), weights.data(), frequencies.data(), combs,
                                          rows, count, most_delay);
    return std::pair(found.turn, found.delay);
}

array<float> steadied(const array<float>& measured, const array<float>& expected, double freedom)
{
    require_size("measured", measured, std::max<py::ssize_t>(expected.size(), 1));
    require_size("expected", expected, measured.size());
    return to_array(kernel::steadied(to_vector(measured), expected.data(), freedom));
}

} // namespace

void bind_pilots(py::module& module)
{
    py::class_<line_fitter>(module, "line_fitter")
        .def(py::init(&make_fitter), "responses"_a, "projectors"_a, "explainers"_a, "weights"_a,
             "frequencies"_a, "means"_a, "count"_a, "spare"_a)
        .def("fit", &fit, "gains"_a, "levels"_a, "weights"_a, "times"_a, "sample_time"_a, "phase"_a,
             "hertz"_a, "covariance"_a, "delay"_a, "reach"_a, "gain"_a);
    module.def("find_drift", &find_drift, "gains"_a, "weights"_a, "frequencies"_a, "most_delay"_a);
    module.def("steadied", &steadied, "measured"_a, "expected"_a, "freedom"_a);
}
