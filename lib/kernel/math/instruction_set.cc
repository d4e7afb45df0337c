#include "kernel/math/instruction_set.h"
#include "kernel/require.h"
#include <hwy/targets.h>

namespace gr::tlblock::kernel {

namespace {

const auto& targets()
{
    static const auto all = hwy::SupportedAndGeneratedTargets();
    return all;
}

} // namespace

std::vector<std::string> instruction_sets()
{
    std::vector<std::string> names;
    for (const auto target : targets())
        names.push_back(hwy::TargetName(target));
    return names;
}

void use_instruction_set(const std::string& name)
{
    for (const auto target : targets())
        // Better targets have lower bits.
        if (name == hwy::TargetName(target))
            return hwy::DisableTargets(target - 1);
    require(false, "this processor has no instruction set '", name, "'");
}

} // namespace gr::tlblock::kernel
