#include "arrays.h"
#include "kernel/link/tone_equalizer.h"
#include "kernel/math/simd.h"

using namespace pybind11::literals;
using kernel::cfloat;
using kernel::tone_equalizer;

namespace {

//! Never changes, so threads may share it.
struct tone_kernels {
    tone_kernels(int period, int size, const array<int>& tones, const array<float>& window,
                 int first_tap)
        : grid(period, size, to_vector(tones)),
          convolver(kernel::planar_fft::size_from(period + 2 * std::abs(first_tap))),
          window(to_vector(window)), first_tap(first_tap)
    {
    }

    //! Checks that `knots` has a row for each shape in each block.
    tone_equalizer equalizer(const array<cfloat>& shapes, const array<cfloat>& knots) const
    {
        require_size("knots", knots, knots.shape(0) * shapes.shape(0) * knot_count());
        return {
            grid,     convolver, window, shapes.data(), int(shapes.shape(0)), int(shapes.shape(1)),
            first_tap};
    }

    py::ssize_t knot_count() const { return tone_equalizer::knots_in(grid.period()); }

    kernel::tone_blocks grid;
    kernel::planar_fft convolver;
    std::vector<float> window;
    int first_tap;
};

void require_sizes(std::initializer_list<py::array> arrays, py::ssize_t size)
{
    for (const auto& each : arrays)
        require_size("each array of cells", each, size);
}

array<cfloat> cells(const tone_kernels& self, const array<cfloat>& samples, double position,
                    double period, double phase, double frequency, int blocks, int skipped,
                    cfloat offset, float limit, double gain)
{
    array<cfloat> out({blocks, self.grid.count()});
    cfloat* const rows = out.mutable_data();
    py::gil_scoped_release release;
    transform_blocks(self.grid, samples.data(), samples.size(),
                     {position, period, phase, frequency}, skipped, offset, limit, gain, rows,
                     blocks);
    return out;
}

array<cfloat> solve(const tone_kernels& self, const array<cfloat>& shapes,
                    const array<cfloat>& knots, const array<cfloat>& cells,
                    const array<cfloat>& gains, const array<cfloat>& known,
                    const array<float>& amplitudes, const array<float>& variances,
                    const array<float>& swings)
{
    const py::ssize_t blocks = knots.shape(0), count = self.grid.count();
    require_sizes({cells, gains, known, amplitudes, variances, swings}, blocks * count);
    auto equalizer = self.equalizer(shapes, knots);
    array<cfloat> leak({blocks, count});
    py::gil_scoped_release release;
    for (py::ssize_t b = 0, at = 0; b < blocks; b++, at += count)
        equalizer.solve({cells.data() + at, gains.data() + at, known.data() + at,
                         amplitudes.data() + at, variances.data() + at, swings.data() + at},
                        knots.data(b), leak.mutable_data(b));
    return leak;
}

py::tuple correlate(const tone_kernels& self, const array<cfloat>& shapes,
                    const array<cfloat>& knots, const array<cfloat>& cells,
                    const array<cfloat>& gains, const array<cfloat>& sent,
                    const array<float>& weights)
{
    const py::ssize_t blocks = knots.shape(0), count = self.grid.count();
    require_sizes({cells, gains, sent}, blocks * count);
    require_size("weights", weights, count);
    auto equalizer = self.equalizer(shapes, knots);
    array<cfloat> sums({blocks, self.knot_count() - 1, shapes.shape(0)});
    array<float> energies({blocks, self.knot_count() - 1});
    {
        py::gil_scoped_release release;
        for (py::ssize_t b = 0, at = 0; b < blocks; b++, at += count)
            equalizer.correlate(cells.data() + at, gains.data() + at, sent.data() + at,
                                weights.data(), knots.data(b), sums.mutable_data(b),
                                energies.mutable_data(b));
    }
    return py::make_tuple(sums, energies);
}

py::tuple block_levels(const array<cfloat>& samples, const array<int64_t>& starts, int length,
                       cfloat offset)
{
    array<cfloat> means(starts.size());
    array<float> powers(starts.size());
    {
        py::gil_scoped_release release;
        for (py::ssize_t b = 0; b < starts.size(); b++) {
            const int64_t from = std::clamp<int64_t>(starts.data()[b], 0, samples.size());
            const int count =
                std::clamp<int64_t>(starts.data()[b] + length, from, samples.size()) - from;
            const auto level = kernel::simd::level_of(samples.data() + from, count, offset);
            means.mutable_data()[b] = level.sum / float(std::max(count, 1));
            powers.mutable_data()[b] = level.energy / std::max(count, 1);
        }
    }
    return py::make_tuple(means, powers);
}

py::tuple squared_misses(const array<cfloat>& cells, const array<cfloat>& gains,
                         const array<cfloat>& sent, const array<float>& variances)
{
    const py::ssize_t blocks = cells.shape(0), count = cells.shape(1);
    require_sizes({gains, sent, variances}, blocks * count);
    array<float> errors({blocks, count}), surprises(blocks);
    {
        py::gil_scoped_release release;
        for (py::ssize_t b = 0, at = 0; b < blocks; b++, at += count)
            surprises.mutable_data()[b] =
                kernel::simd::squared_misses(cells.data() + at, gains.data() + at, sent.data() + at,
                                             variances.data() + at, errors.mutable_data() + at,
                                             count) /
                count;
    }
    return py::make_tuple(errors, surprises);
}

void copy_within(const array<cfloat>& in, float most, py::array_t<cfloat, py::array::c_style> out)
{
    require_size("out", out, in.size());
    float* const to = kernel::floats(out.mutable_data());
    py::gil_scoped_release release;
    kernel::simd::copy_within(kernel::floats(in.data()), 2 * in.size(), most, to);
}

} // namespace

void bind_tones(py::module& module)
{
    py::class_<tone_kernels>(module, "tone_kernels")
        .def(py::init<int, int, const array<int>&, const array<float>&, int>(), "period"_a,
             "size"_a, "tones"_a, "window"_a, "first_tap"_a)
        .def_property_readonly("knot_count", &tone_kernels::knot_count)
        .def_property_readonly("knot_spacing",
                               [](const tone_kernels&) { return tone_equalizer::knot_spacing; })
        .def("cells", &cells, "samples"_a, "position"_a, "period"_a, "phase"_a, "frequency"_a,
             "blocks"_a, "skipped"_a, "offset"_a, "limit"_a, "gain"_a)
        .def("solve", &solve, "shapes"_a, "knots"_a, "cells"_a, "gains"_a, "known"_a,
             "amplitudes"_a, "variances"_a, "swings"_a)
        .def("correlate", &correlate, "shapes"_a, "knots"_a, "cells"_a, "gains"_a, "sent"_a,
             "weights"_a);
    module.def("block_levels", &block_levels, "samples"_a, "starts"_a, "length"_a, "offset"_a);
    module.def("squared_misses", &squared_misses, "cells"_a, "gains"_a, "sent"_a, "variances"_a);
    module.def("copy_within", &copy_within, "samples"_a, "most"_a, "out"_a.noconvert());
}
