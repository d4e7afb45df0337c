#include "arrays.h"
#include "kernel/modem/ldpc_words.h"

using namespace pybind11::literals;
using kernel::ldpc_code;

namespace {

py::ssize_t count_rows(const char* name, const py::array& values, int columns)
{
    if (values.ndim() != 2 || values.shape(1) != columns)
        throw py::value_error(std::string(name) + " must have the shape (codewords, " +
                              std::to_string(columns) + "), not " +
                              std::string(py::str(values.attr("shape"))));
    return values.shape(0);
}

array<uint8_t> encode(const ldpc_code& code, const array<uint8_t>& bits)
{
    const py::ssize_t count = count_rows("bits", bits, code.k());
    array<uint8_t> codewords({count, py::ssize_t(ldpc_code::length)});
    {
        py::gil_scoped_release release;
        for (py::ssize_t n = 0; n < count; n++)
            code.encode(bits.data(n), codewords.mutable_data(n));
    }
    return codewords;
}

py::tuple decode(const ldpc_code& code, const array<float>& ratios, int iterations)
{
    const py::ssize_t count = count_rows("ratios", ratios, ldpc_code::length);
    array<uint8_t> codewords({count, py::ssize_t(ldpc_code::length)});
    array<bool> valid(count);
    array<int> used(count);
    {
        py::gil_scoped_release release;
        thread_local ldpc_code::workspace memory;
        for (py::ssize_t n = 0; n < count; n++) {
            const auto outcome =
                code.decode(ratios.data(n), iterations, codewords.mutable_data(n), memory);
            valid.mutable_at(n) = outcome.valid;
            used.mutable_at(n) = outcome.iterations;
        }
    }
    return py::make_tuple(codewords, valid, used);
}

array<uint8_t> solve(const ldpc_code& code, const array<float>& ratios, int iterations, size_t most)
{
    require_size("ratios", ratios, ldpc_code::length);
    std::vector<uint8_t> bits;
    {
        py::gil_scoped_release release;
        ldpc_code::workspace memory;
        bits = kernel::ldpc_words::solve(code, ratios.data(), iterations, most, memory);
    }
    const py::ssize_t length = ldpc_code::length;
    return array<uint8_t>({py::ssize_t(bits.size()) / length, length}, bits.data());
}

} // namespace

void bind_ldpc(py::module& module)
{
    py::class_<ldpc_code>(module, "ldpc_code")
        .def(py::init<const std::string&>(), "rate"_a)
        .def_static("rates", &ldpc_code::rates)
        .def_property_readonly("k", &ldpc_code::k)
        .def("encode", &encode, "bits"_a)
        .def("decode", &decode, "ratios"_a, "iterations"_a)
        .def("solve", &solve, "ratios"_a, "iterations"_a, "most"_a);
}
