#include "kernel/link/frame_payload.h"
#include "arrays.h"
#include "kernel/link/tone_transform.h"
#include <gnuradio/tlblock/kernel/qam.h>
#include <algorithm>

using namespace pybind11::literals;
using kernel::cfloat;
using kernel::frame_payload;
using kernel::ldpc_code;

namespace {

//! Checks a plan's tables once, for all its frames.
struct cell_tables {
    cell_tables(array<bool> is_data, array<cfloat> known, array<uint8_t> loads,
                array<float> half_spacings)
        : is_data(is_data), known(known), loads(loads), half_spacings(half_spacings)
    {
        if (is_data.ndim() != 2 || loads.ndim() != 2 || loads.shape(1) != is_data.shape(1) ||
            loads.shape(1) < kernel::cell_layout::fewest_tones)
            throw py::value_error("the loads and the grid must have the same 16 or more tones");
        require_size("known", known, is_data.size());
        require_size("half_spacings", half_spacings, loads.size());
        if (std::any_of(loads.data(), loads.data() + loads.size(),
                        [](int load) { return load > kernel::qam::max_load; }))
            throw py::value_error("a cell holds at most 12 bits");
    }

    array<bool> is_data;
    array<cfloat> known;
    array<uint8_t> loads;
    array<float> half_spacings;
};

struct frame_layout {
    frame_layout(const cell_tables& tables, array<int64_t> slots) : tables(tables), slots(slots)
    {
        const auto is_slot = [&](int64_t slot) {
            return slot >= 0 && slot < tables.loads.shape(0);
        };
        if (slots.size() > tables.is_data.shape(0) ||
            !std::all_of(slots.data(), slots.data() + slots.size(), is_slot))
            throw py::value_error("the frame has blocks or slots beyond its tables");
        cells = {int(slots.size()),
                 int(tables.loads.shape(1)),
                 reinterpret_cast<const uint8_t*>(tables.is_data.data()),
                 tables.known.data(),
                 slots.data(),
                 tables.loads.data(),
                 tables.half_spacings.data()};
        for (int block = 0; block < cells.blocks; block++)
            rooms.push_back(rooms.back() + cells.room(block));
    }

    array<cfloat> new_cells() const { return array<cfloat>({cells.blocks, cells.tones}); }

    cell_tables tables;
    array<int64_t> slots;
    kernel::cell_layout cells;
    //! Of the first 0, 1, 2… blocks.
    std::vector<size_t> rooms{0};
};

kernel::frame_bits& start(const frame_payload& payload, const frame_layout& layout,
                          const array<uint8_t>& scrambler)
{
    if (size_t(scrambler.size()) < layout.rooms.back() + kernel::cell_layout::slack)
        throw py::value_error("the scrambler is too short");
    thread_local kernel::frame_bits frame;
    frame.start(payload, layout.cells, layout.rooms.back(), scrambler.data());
    return frame;
}

kernel::equalized_cells checked(const frame_layout& layout, const array<cfloat>& cells,
                                const array<cfloat>& gains, const array<float>& variances)
{
    require_size("cells", cells, py::ssize_t(layout.cells.blocks) * layout.cells.tones);
    require_size("gains", gains, cells.size());
    require_size("variances", variances, cells.size());
    return {cells.data(), gains.data(), variances.data()};
}

array<cfloat> encode(const frame_payload& payload, const frame_layout& layout,
                     const array<uint8_t>& scrambler, const array<uint8_t>& words)
{
    require_size("words", words, py::ssize_t(payload.count()) * payload.bytes());
    auto cells = layout.new_cells();
    auto& frame = start(payload, layout, scrambler);
    {
        py::gil_scoped_release release;
        for (int n = 0; n < payload.count(); n++)
            frame.encode(n, words.data() + n * payload.bytes());
        frame.send(cells.mutable_data());
    }
    return cells;
}

py::tuple decode(const frame_payload& payload, const frame_layout& layout,
                 const array<uint8_t>& scrambler, const array<cfloat>& cells,
                 const array<cfloat>& gains, const array<float>& variances,
                 const array<uint8_t>& known_words, const array<bool>& is_known, int iterations,
                 int most_lost)
{
    const auto heard = checked(layout, cells, gains, variances);
    require_size("is_known", is_known, payload.count());
    require_size("known_words", known_words, py::ssize_t(payload.count()) * payload.bytes());
    auto sent = layout.new_cells();
    array<uint8_t> words({payload.count(), payload.bytes()});
    array<bool> valid(payload.count()), came_near(payload.count());
    size_t corrections, used = 0, tried = 0;
    auto& frame = start(payload, layout, scrambler);
    {
        py::gil_scoped_release release;
        frame.hear(heard);
        for (int n = 0, lost = 0; n < payload.count(); n++) {
            kernel::ldpc_words::outcome outcome{{true, 0}, true};
            if (is_known.data()[n])
                frame.encode(n, known_words.data() + n * payload.bytes());
            else {
                outcome = frame.decode(n, lost > most_lost ? 0 : iterations);
                tried += lost <= most_lost, used += outcome.iterations, lost += !outcome.valid;
            }
            valid.mutable_data()[n] = outcome.valid;
            came_near.mutable_data()[n] = outcome.came_near;
            frame.read(n, words.mutable_data() + n * payload.bytes());
        }
        frame.send(sent.mutable_data());
        corrections = frame.corrections();
    }
    return py::make_tuple(words, valid, came_near, sent, corrections,
                          tried ? double(used) / tried : 0.0);
}

//! Of the codewords with these `numbers`, in the standard's order, as log(P(1) / P(0)).
array<float> soft_bits(const frame_payload& payload, const frame_layout& layout,
                       const array<uint8_t>& scrambler, const array<cfloat>& cells,
                       const array<cfloat>& gains, const array<float>& variances,
                       const array<int>& numbers)
{
    const auto heard = checked(layout, cells, gains, variances);
    for (const int number : to_vector(numbers))
        if (number < 0 || number >= payload.count())
            throw py::value_error("the frame has no codeword " + std::to_string(number));
    array<float> ratios({int(numbers.size()), ldpc_code::length});
    auto& frame = start(payload, layout, scrambler);
    {
        py::gil_scoped_release release;
        frame.hear(heard);
        for (py::ssize_t n = 0; n < numbers.size(); n++)
            frame.soft_bits(numbers.data()[n], ratios.mutable_data(n));
    }
    return ratios;
}

array<cfloat> synthesize(const kernel::tone_blocks& self, const array<cfloat>& cells,
                         const array<float>& window, unsigned zeros)
{
    const py::ssize_t blocks = cells.shape(0);
    require_size("cells", cells, blocks * self.count());
    array<cfloat> samples({blocks, window.size() + zeros});
    {
        py::gil_scoped_release release;
        synthesize_blocks(self, cells.data(), blocks, window.data(), window.size(), zeros,
                          samples.mutable_data());
    }
    return samples;
}

} // namespace

void bind_frame_payload(py::module& module)
{
    py::class_<cell_tables>(module, "cell_tables")
        .def(py::init<array<bool>, array<cfloat>, array<uint8_t>, array<float>>(), "is_data"_a,
             "known"_a, "loads"_a, "half_spacings"_a);
    py::class_<frame_layout>(module, "frame_layout")
        .def(py::init<const cell_tables&, array<int64_t>>(), "tables"_a, "slots"_a)
        .def_property_readonly("room", [](const frame_layout& self) { return self.rooms.back(); })
        .def(
            "blocks_for",
            [](const frame_layout& self, size_t bits) {
                return std::lower_bound(self.rooms.begin(), self.rooms.end(), bits) -
                       self.rooms.begin();
            },
            "bits"_a);
    py::class_<frame_payload>(module, "frame_payload")
        .def(py::init<const ldpc_code&, int, int>(), "code"_a, "count"_a, "size"_a)
        .def("encode", &encode, "layout"_a, "scrambler"_a, "words"_a)
        .def("decode", &decode, "layout"_a, "scrambler"_a, "cells"_a, "gains"_a, "variances"_a,
             "known_words"_a, "is_known"_a, "iterations"_a, "most_lost"_a)
        .def("soft_bits", &soft_bits, "layout"_a, "scrambler"_a, "cells"_a, "gains"_a,
             "variances"_a, "numbers"_a);
    py::class_<kernel::tone_blocks>(module, "tone_blocks")
        .def(py::init([](int period, int size, const array<int>& tones) {
                 return new kernel::tone_blocks(period, size, to_vector(tones));
             }),
             "period"_a, "size"_a, "tones"_a)
        .def("synthesize", &synthesize, "cells"_a, "window"_a, "zeros"_a);
}
