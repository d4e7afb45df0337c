// Ordered-statistics decoding of order 1, on beliefs summed over the iterations.
//
// The bits of a trapping set swing to and fro, or grow sure later than the rest, so their sums are
// among the smallest. Elimination over GF(2) then finds which of those to flip.
#include "kernel/modem/ldpc_words.h"
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace gr::tlblock::kernel::ldpc_words {

namespace {

constexpr int width = ldpc_code::width, length = ldpc_code::length;
constexpr float most_nats = float(certain<int16_t>) / steps_per_nat<int16_t>;

//! The checks of each place in a word.
std::vector<std::vector<int>> checks_of_places(const ldpc_code& code)
{
    std::vector<std::vector<int>> checks(length);
    int check = 0;
    for (const auto& layer : code.layers())
        for (int lane = 0; lane < width; lane++, check++)
            for (const auto& [group, shift, turn] : layer.circulants) {
                const int place = group * width + (lane + shift) % width;
                // Check 0 does not hold the last parity bit.
                if (check || place != length - 1)
                    checks[place].push_back(check);
            }
    return checks;
}

//! Some suspects, and the checks that flipping them all changes.
class flips
{
public:
    flips() = default;
    flips(int checks, int suspects)
        : d_split((checks + 63) / 64), d_bits(d_split + suspects / 64 + 1)
    {
    }

    void toggle_check(int check) { d_bits[check / 64] ^= uint64_t(1) << check % 64; }
    void toggle_suspect(int rank) { toggle_check(64 * d_split + rank); }

    template <class Action>
    void for_each_suspect(Action action) const
    {
        for (size_t at = d_split; at < d_bits.size(); at++)
            for (uint64_t left = d_bits[at]; left; left &= left - 1)
                action(64 * (at - d_split) + __builtin_ctzll(left));
    }

    //! Cancels checks with the `pivots` that start there. Gives the first that is left, or -1.
    int reduce(const std::vector<flips>& pivots)
    {
        for (int at = 0; at < d_split; at++)
            while (d_bits[at]) {
                const int check = 64 * at + __builtin_ctzll(d_bits[at]);
                const auto& other = pivots[check].d_bits;
                if (other.empty())
                    return check;
                std::transform(other.begin() + at, other.end(), &d_bits[at], &d_bits[at],
                               std::bit_xor());
            }
        return -1;
    }

private:
    int d_split = 0;
    std::vector<uint64_t> d_bits;
};

} // namespace

std::vector<uint8_t> solve(const ldpc_code& code, const float* ratios, int iterations, size_t most,
                           ldpc_code::workspace& memory)
{
    std::vector<int> sums(length), order(length);
    sum_beliefs(code, ratios, iterations, sums.data(), memory);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return std::abs(sums[a]) < std::abs(sums[b]); });

    // With a suspect for every check, any word at all would be solved. The cap bounds the time.
    const int checks = length - code.k(), suspects = std::min(checks - 128, 3000);
    const auto checks_of = checks_of_places(code);
    std::vector<int8_t> word(length);
    flips mending(checks, suspects);
    for (int place = 0; place < length; place++)
        if (sums[place] < 0) {
            word[place] = -1;
            for (const int check : checks_of[place])
                mending.toggle_check(check);
        }
    // A suspect that those before it can cancel makes a codeword with them. So does no flip.
    std::vector<flips> pivots(checks), changes{flips(checks, suspects)};
    for (int rank = 0; rank < suspects; rank++) {
        flips next(checks, suspects);
        next.toggle_suspect(rank);
        for (const int check : checks_of[order[rank]])
            next.toggle_check(check);
        const int first = next.reduce(pivots);
        (first < 0 ? changes.emplace_back() : pivots[first]) = std::move(next);
    }
    if (mending.reduce(pivots) >= 0)
        return {};
    const auto flip = [&](int rank) { word[order[rank]] ^= -1; };
    mending.for_each_suspect(flip);

    std::vector<float> heard(length);
    arrange(code, ratios, heard.data());
    std::vector<std::pair<float, int>> costs;
    for (const flips& change : changes) {
        float cost = 0;
        change.for_each_suspect([&](int rank) {
            const float ratio = std::fmin(std::fmax(heard[order[rank]], -most_nats), most_nats);
            cost += word[order[rank]] ? ratio : -ratio;
        });
        costs.emplace_back(cost, costs.size());
    }
    std::sort(costs.begin(), costs.end());
    costs.resize(std::min(costs.size(), most));

    std::vector<uint8_t> codewords(costs.size() * length);
    for (size_t n = 0; n < costs.size(); n++) {
        changes[costs[n].second].for_each_suspect(flip);
        decide(code, word.data(), &codewords[n * length]);
        changes[costs[n].second].for_each_suspect(flip);
    }
    return codewords;
}

} // namespace gr::tlblock::kernel::ldpc_words
