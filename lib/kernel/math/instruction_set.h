#pragma once

#include <string>
#include <vector>

// For tests and benchmarks, which run the vector loops as an older processor would.
namespace gr::tlblock::kernel {

//! Those that are built and that this processor has, the best first.
std::vector<std::string> instruction_sets();

//! No kernel that was made before may be used afterwards.
void use_instruction_set(const std::string& name);

} // namespace gr::tlblock::kernel
