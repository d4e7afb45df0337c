#include "kernel/modem/ldpc_tables.h"
#include "kernel/require.h"
#include <gnuradio/tlblock/kernel/ldpc_code.h>
#include <algorithm>

namespace gr::tlblock::kernel {

namespace {

constexpr int width = ldpc_code::width;

ldpc_code::layer with_repeats_last(const std::vector<ldpc_code::circulant>& circulants)
{
    std::vector<ldpc_code::circulant> ordered, repeats;
    std::vector<bool> seen(ldpc_code::groups);
    for (const auto& circulant : circulants) {
        (seen[circulant.group] ? repeats : ordered).push_back(circulant);
        seen[circulant.group] = true;
    }
    const int distinct = ordered.size();
    ordered.insert(ordered.end(), repeats.begin(), repeats.end());
    return {ordered, distinct};
}

} // namespace

std::vector<std::string> ldpc_code::rates()
{
    std::vector<std::string> names;
    for (const auto& table : ldpc_tables())
        names.push_back(table.rate);
    return names;
}

ldpc_code::ldpc_code(const std::string& rate) : d_resting_shifts(groups)
{
    const auto tables = ldpc_tables();
    const auto table = std::find_if(tables.begin(), tables.end(),
                                    [&](const auto& entry) { return entry.rate == rate; });
    require(table != tables.end(), "DVB-S2 has no short code of rate ", rate);
    const int first_parity = table->addresses.size(), q = groups - first_parity;
    d_k = first_parity * width;

    // Bit m of a group feeds accumulator (address + q m) mod (length - k).
    std::vector<std::vector<circulant>> rows(q);
    for (int group = 0; group < first_parity; group++)
        for (const int address : table->addresses[group])
            rows[address % q].push_back({group, (width - address / q) % width, 0});
    // Check j also holds parity bits j and j - 1. Check 0 has no such neighbour, although the
    // circulant gives it the last bit: the decoder takes that out.
    for (int r = 0; r < q; r++) {
        rows[r].push_back({first_parity + r, 0, 0});
        rows[r].push_back({first_parity + (r + q - 1) % q, r ? 0 : width - 1, 0});
        d_layers.push_back(with_repeats_last(rows[r]));
    }

    // The first round only finds where an iteration leaves each group.
    for (int round = 0; round < 2; round++)
        for (auto& [circulants, distinct] : d_layers) {
            for (auto& [group, shift, turn] : circulants)
                turn = (shift - d_resting_shifts[group] + width) % width;
            for (int e = 0; e < distinct; e++)
                d_resting_shifts[circulants[e].group] = circulants[e].shift;
        }
}

} // namespace gr::tlblock::kernel
