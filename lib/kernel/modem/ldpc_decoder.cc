// Layered belief propagation, with the checks of a layer in the lanes of vectors.
//
// A check sends its least certain bit the box-plus of all the others, and every other bit the
// box-plus of all, its own included ("approximate min*"). A quick rule in 8 bits goes first, and a
// careful one in 16 takes over where it stalls.
#include "kernel/modem/ldpc_words.h"
#include <algorithm>
#include <array>
#include <functional>
#include <memory>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "kernel/modem/ldpc_decoder.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::tlblock::kernel::ldpc_words::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

namespace {

constexpr int width = ldpc_code::width, length = ldpc_code::length, groups = ldpc_code::groups;
//! Of the rate-8/9 code.
constexpr int max_degree = 27;

//! A rule gives up when its `patience` in iterations has not cut the unhappy checks by 2 %, unless
//! they are so `few` that their count is mostly chance.
constexpr float progress = 0.98f;

struct course {
    bool valid = false;
    int done = 0, fewest = length, last_progress = 0;
};

//! Takes in the magnitudes that a check hears, and combines only the three smallest.
struct quick_rule {
    using value = int8_t;
    using tag = hn::CappedTag<value, 64>;
    using size_tag = hn::RebindToUnsigned<tag>;
    using size = hn::Vec<size_tag>;
    static constexpr int patience = 2, few = 0;
    //! Half of what a belief holds, so that a full one still says much with a message taken out.
    static constexpr uint8_t most = 63;
    //! log(1 + exp(-x / 0.85)), in steps. Of seven shapes tried, it loses the fewest codewords.
    alignas(16) static constexpr uint8_t corrections[] = {6, 5, 4, 4, 4, 3, 3, 2,
                                                          2, 2, 2, 1, 1, 1, 1, 0};

    HWY_INLINE quick_rule()
        : least(hn::Set(size_tag(), certain<value>)), second(least), third(least)
    {
    }

    HWY_INLINE void take(size next)
    {
        const size larger = hn::Max(least, next);
        least = hn::Min(least, next);
        third = hn::Min(third, hn::Max(second, larger));
        second = hn::Min(second, larger);
    }

    //! For the least certain bit, and for the rest.
    HWY_INLINE void finish(size& others, size& all) const
    {
        others = box_plus(second, third);
        all = box_plus(hn::Min(least, others), hn::Max(least, others));
        const size limit = hn::Set(size_tag(), most);
        others = hn::Min(others, limit), all = hn::Min(all, limit);
    }

    static HWY_INLINE size box_plus(size low, size high)
    {
        const size_tag d;
        const auto correction = [d](size x) HWY_ATTR {
            return hn::TableLookupBytes(hn::LoadDup128(d, corrections), hn::Min(x, hn::Set(d, 15)));
        };
        return hn::SaturatedSub(hn::Add(low, correction(hn::SaturatedAdd(low, high))),
                                correction(hn::Sub(high, low)));
    }

    size least, second, third;
};

//! Combines all the magnitudes, with one box-plus for each where the exact rule takes three.
struct careful_rule {
    using value = int16_t;
    using tag = hn::CappedTag<value, 32>;
    using size_tag = tag;
    using size = hn::Vec<tag>;
    //! With 6, it loses up to a fifth of the codewords that it could decode in the waterfall.
    static constexpr int patience = 10, few = 200;

    //! log(1 + exp(-x)) is taken as curvature * max(0, knee - x)^2, with the curvature in 1/2^15.
    //! That is three quarters of what gives the true slope at 0, because the check's rule already
    //! errs low. Found by search: a knee at 2.5 nats with the true slope costs dense QAM up to
    //! 0.7 dB, and one at 2 nats costs BPSK up to 0.15 dB.
    static constexpr int knee = 11 * steps_per_nat<value> / 4, curvature = 70;

    HWY_INLINE careful_rule() : least(hn::Set(tag(), certain<value>)), rest(least) {}

    HWY_INLINE void take(size next)
    {
        rest = box_plus(rest, hn::Max(least, next));
        least = hn::Min(least, next);
    }

    HWY_INLINE void finish(size& others, size& all) const
    {
        others = rest, all = box_plus(rest, least);
    }

    //! min(a, b) - log(1 + exp(-|a - b|)) + log(1 + exp(-a - b)).
    static HWY_INLINE size box_plus(size a, size b)
    {
        const tag d;
        const hn::RebindToUnsigned<tag> du;
        const auto below_knee = [d, du](size x) HWY_ATTR {
            return hn::BitCast(d, hn::SaturatedSub(hn::Set(du, knee), hn::BitCast(du, x)));
        };
        const size near = below_knee(hn::Abs(hn::Sub(a, b))), far = below_knee(hn::Add(a, b));
        const size squares = hn::Mul(hn::Sub(near, far), hn::Add(near, far));
        return hn::Sub(hn::Min(a, b), hn::MulFixedPoint15(squares, hn::Set(d, curvature)));
    }

    size least, rest;
};

template <class Rule>
class decoder
{
    using value = typename Rule::value;
    using tag = typename Rule::tag;
    using vector = hn::Vec<tag>;
    static constexpr tag d{};
    static constexpr int lanes = hn::MaxLanes(d);
    //! Lanes past `width` repeat the first ones.
    static constexpr int span = (width + lanes - 1) / lanes * lanes;
    //! A row's first vector is repeated after its end, so that no load has to wrap round.
    static constexpr int stride = span + lanes;

public:
    static size_t bytes(const ldpc_code& code)
    {
        return ((groups + max_degree) * stride + edges(code) * span + lanes) * sizeof(value);
    }

    decoder(const ldpc_code& code, void* memory) : d_code(code)
    {
        size_t room = bytes(code);
        auto* row = static_cast<value*>(std::align(sizeof(vector), 1, memory, room));
        for (int g = 0; g < groups; g++, row += stride)
            d_rows[g] = row;
        for (int e = 0; e < max_degree; e++, row += stride)
            d_spares[e] = row;
        d_messages = row;
    }

    void load(const value* word)
    {
        for (int g = 0; g < groups; g++, word += width) {
            std::rotate_copy(word, word + d_code.resting_shifts()[g], word + width, d_rows[g]);
            repeat_start(d_rows[g]);
        }
    }

    //! Adds another's messages to `word` anew, which mends whatever its beliefs had no room for.
    template <class Other>
    void take_over(const decoder<Other>& other, value* word)
    {
        constexpr int scale = steps_per_nat<value> / steps_per_nat<typename Other::value>;
        const auto* theirs = other.d_messages;
        value* ours = d_messages;
        for (const auto& layer : d_code.layers())
            for (const auto& [group, shift, turn] : layer.circulants) {
                std::transform(theirs, theirs + width, ours,
                               [](value step) { return step * scale; });
                // Check 0 does not hold the last parity bit.
                if (&layer == &d_code.layers()[0] && group == groups - 1)
                    ours[0] = 0;
                std::copy_n(ours, span - width, ours + width);
                value *const first = word + group * width, *const middle = first + shift;
                std::transform(middle, first + width, ours, middle, std::plus());
                std::transform(first, middle, ours + width - shift, first, std::plus());
                theirs += other.span, ours += span;
            }
        load(word);
    }

    void run(course& so_far, int iterations)
    {
        auto& [valid, done, fewest, last_progress] = so_far;
        while (!(valid = checks_hold() && all_decided()) && done < iterations &&
               done - last_progress < Rule::patience) {
            if (done++ == 0)
                std::fill_n(d_messages, edges(d_code) * span, 0);
            const int unhappy = iterate();
            if (unhappy < Rule::few || unhappy < progress * fewest) {
                fewest = unhappy;
                last_progress = done;
            }
        }
    }

    void store(value* word) const
    {
        for (int g = 0; g < groups; g++, word += width) {
            const value* const row = d_rows[g];
            std::rotate_copy(row, row + width - d_code.resting_shifts()[g], row + width, word);
        }
    }

private:
    template <class>
    friend class decoder;

    static int edges(const ldpc_code& code)
    {
        int count = 0;
        for (const auto& layer : code.layers())
            count += layer.circulants.size();
        return count;
    }

    static HWY_INLINE vector load_turned(const value* row, unsigned at)
    {
        return hn::LoadU(d, row + std::min(at, at - width));
    }

    static HWY_INLINE void repeat_start(value* row)
    {
        hn::StoreU(hn::Load(d, row), d, row + width);
    }

    //! Returns how many checks disagreed with what their bits told them.
    int iterate()
    {
        // Check 0 must not see the last parity bit, so a sure 0 stands in for it meanwhile.
        constexpr value sure = std::min<int>(2 * certain<value>, hwy::LimitsMax<value>());
        const value last_bit = std::exchange(d_rows[groups - 1][width - 1], sure);
        value* messages = d_messages;
        int unhappy = 0;
        for (const auto& layer : d_code.layers()) {
            unhappy += update(layer, messages);
            adopt(layer);
            if (messages == d_messages)
                d_rows[groups - 1][0] = d_rows[groups - 1][width] = last_bit;
            messages += layer.circulants.size() * span;
        }
        return unhappy;
    }

    //! Writes each circulant's new beliefs to a spare row, rotated as this layer sees them.
    int update(const ldpc_code::layer& layer, value* HWY_RESTRICT messages)
    {
        // As many vectors side by side as the registers hold.
        constexpr int abreast = sizeof(vector) == 64 ? 3 : span / lanes % 2 ? 1 : 2;
        const int degree = layer.circulants.size();
        const auto* const circulants = layer.circulants.data();
        int unhappy = 0;
        for (int start = 0; start < span; start += abreast * lanes) {
            Rule rules[abreast];
            vector signs[abreast], to_least[abreast], to_rest[abreast];
            for (vector& sign : signs)
                sign = hn::Zero(d);
            for (int e = 0; e < degree; e++) {
                const value* const from = d_rows[circulants[e].group];
                value* const to = d_spares[e];
                const int turn = circulants[e].turn;
                for (int n = 0, at = start; n < abreast; n++, at += lanes) {
                    const vector belief = load_turned(from, at + turn);
                    const vector input =
                        hn::SaturatedSub(belief, hn::Load(d, messages + e * span + at));
                    hn::Store(belief, d, to + at);
                    signs[n] = hn::Xor(signs[n], input);
                    rules[n].take(size_of(input));
                }
            }
            for (int n = 0, at = start; n < abreast; n++, at += lanes) {
                // Counting repeated lanes would make giving up depend on the vectors' size.
                const auto is_own = hn::FirstN(d, std::min(width - at, lanes));
                unhappy += hn::CountTrue(d, hn::And(hn::Lt(signs[n], hn::Zero(d)), is_own));
                typename Rule::size others, all;
                rules[n].finish(others, all);
                to_least[n] = flipped(hn::BitCast(d, others), signs[n]);
                to_rest[n] = flipped(hn::BitCast(d, all), signs[n]);
            }
            for (int e = 0; e < degree; e++) {
                value* const to = d_spares[e];
                for (int n = 0, at = start; n < abreast; n++, at += lanes) {
                    const vector before = hn::Load(d, to + at);
                    const vector sent = hn::Load(d, messages + e * span + at);
                    const vector input = hn::SaturatedSub(before, sent);
                    const auto is_least = hn::RebindMask(d, hn::Eq(size_of(input), rules[n].least));
                    const vector message = hn::IfThenElse(is_least, to_least[n], to_rest[n]);
                    const vector belief =
                        hn::SaturatedAdd(before, hn::Sub(flipped(message, input), sent));
                    hn::Store(belief, d, to + at);
                    // A message counts only as far as the belief had room for it. Otherwise full
                    // beliefs drift, and ruin a codeword in a thousand that converges slowly.
                    hn::Store(hn::Add(sent, hn::Sub(belief, before)), d, messages + e * span + at);
                }
            }
        }
        return unhappy;
    }

    static HWY_INLINE typename Rule::size size_of(vector v)
    {
        return hn::BitCast(typename Rule::size_tag(), hn::Abs(v));
    }

    static HWY_INLINE vector flipped(vector v, vector sign)
    {
        return hn::IfNegativeThenElse(sign, hn::Neg(v), v);
    }

    //! The spare rows become the layer's groups.
    void adopt(const ldpc_code::layer& layer)
    {
        const auto* const circulants = layer.circulants.data();
        // A group that comes again must keep both changes.
        for (int e = layer.distinct; e < int(layer.circulants.size()); e++) {
            int first = 0;
            while (circulants[first].group != circulants[e].group)
                first++;
            const int turn = (circulants[first].shift - circulants[e].shift + width) % width;
            const int old_turn = circulants[first].turn;
            value *const again = d_spares[e], *const to = d_spares[first];
            const value* const old = d_rows[circulants[e].group];
            repeat_start(again);
            for (int at = 0; at < span; at += lanes) {
                const vector change = hn::SaturatedSub(load_turned(again, at + turn),
                                                       load_turned(old, at + old_turn));
                hn::Store(hn::SaturatedAdd(hn::Load(d, to + at), change), d, to + at);
            }
        }
        for (int e = 0, distinct = layer.distinct; e < distinct; e++) {
            repeat_start(d_spares[e]);
            std::swap(d_spares[e], d_rows[circulants[e].group]);
        }
    }

    bool checks_hold()
    {
        value& last_bit = d_rows[groups - 1][width - 1];
        const value kept = std::exchange(last_bit, 0);
        const auto& layers = d_code.layers();
        const bool first_holds = holds(layers[0]);
        last_bit = kept;
        return first_holds && std::all_of(layers.begin() + 1, layers.end(),
                                          [this](const auto& layer) { return holds(layer); });
    }

    bool holds(const ldpc_code::layer& layer) const
    {
        vector signs[span / lanes], any = hn::Zero(d);
        for (vector& sign : signs)
            sign = hn::Zero(d);
        for (const auto& [group, shift, unused] : layer.circulants) {
            const int back = shift - d_code.resting_shifts()[group];
            const int turn = back < 0 ? back + width : back;
            for (int n = 0; n < span / lanes; n++)
                signs[n] = hn::Xor(signs[n], load_turned(d_rows[group], n * lanes + turn));
        }
        for (const vector& sign : signs)
            any = hn::Or(any, sign);
        return hn::AllFalse(d, hn::Lt(any, hn::Zero(d)));
    }

    //! Without this, silence would pass for the codeword of all zeros.
    bool all_decided() const
    {
        auto is_zero = hn::FirstN(d, 0);
        for (const value* row : d_rows)
            for (int at = 0; at < span; at += lanes)
                is_zero = hn::Or(is_zero, hn::Eq(hn::Load(d, row + at), hn::Zero(d)));
        return hn::AllFalse(d, is_zero);
    }

    const ldpc_code& d_code;
    std::array<value*, groups> d_rows;
    std::array<value*, max_degree> d_spares;
    value* d_messages;
};

//! `finer` fills a word for the careful rule.
template <class Finer>
outcome decode_by_both(const ldpc_code& code, int8_t* word, int iterations,
                       ldpc_code::workspace& memory, Finer finer)
{
    const size_t first = decoder<quick_rule>::bytes(code) / sizeof(memory[0]);
    const size_t second = decoder<careful_rule>::bytes(code) / sizeof(memory[0]);
    memory.resize(std::max(memory.size(), first + second));

    course so_far;
    decoder<quick_rule> quick(code, memory.data());
    quick.load(word);
    quick.run(so_far, (iterations + 1) / 2);
    // The quick rule gains less in an iteration, which would cost the low rates 0.03 dB.
    iterations += so_far.done / 2;
    if (!so_far.valid && so_far.done < iterations) {
        int16_t fine[length];
        finer(fine);
        decoder<careful_rule> careful(code, memory.data() + first);
        careful.take_over(quick, fine);
        careful.run(so_far, iterations);
        careful.store(fine);
        std::transform(fine, fine + length, word, [](int16_t belief) { return belief >> 8; });
    } else if (so_far.done)
        quick.store(word);
    return {{so_far.valid, so_far.done}, so_far.valid || so_far.fewest < careful_rule::few};
}

outcome decode_word(const ldpc_code& code, int8_t* word, int iterations,
                    ldpc_code::workspace& memory)
{
    return decode_by_both(code, word, iterations, memory, [word](int16_t* fine) HWY_ATTR {
        for (int n = 0; n < length; n++)
            fine[n] = word[n] * (steps_per_nat<int16_t> / steps_per_nat<int8_t>);
    });
}

template <class T>
void quantize(const ldpc_code& code, const float* ratios, T* word)
{
    const hn::CappedTag<float, 8> df;
    const hn::Rebind<T, decltype(df)> narrow;
    static_assert(length % 8 == 0);
    T steps[length];
    const auto limit = hn::Set(df, certain<T>);
    for (int n = 0; n < length; n += hn::Lanes(df)) {
        auto value = hn::Mul(hn::LoadU(df, ratios + n), hn::Set(df, -steps_per_nat<T>));
        value = hn::IfThenZeroElse(hn::IsNaN(value), value);
        value = hn::Min(hn::Max(value, hn::Neg(limit)), limit);
        hn::StoreU(hn::DemoteTo(narrow, hn::NearestInt(value)), narrow, steps + n);
    }
    arrange(code, steps, word);
}

ldpc_code::outcome decode_ratios(const ldpc_code& code, const float* ratios, int iterations,
                                 uint8_t* codeword, ldpc_code::workspace& memory)
{
    int8_t word[length];
    quantize(code, ratios, word);
    const auto found = decode_by_both(code, word, iterations, memory, [&](int16_t* fine) HWY_ATTR {
        quantize(code, ratios, fine);
    });
    decide(code, word, codeword);
    return found;
}

void sum_careful_beliefs(const ldpc_code& code, const float* ratios, int iterations, int* sums,
                         ldpc_code::workspace& memory)
{
    memory.resize(std::max(memory.size(), decoder<careful_rule>::bytes(code) / sizeof(memory[0])));
    int16_t word[length];
    quantize(code, ratios, word);
    std::copy_n(word, length, sums);
    decoder<careful_rule> careful(code, memory.data());
    careful.load(word);
    for (course so_far; so_far.done < iterations && !so_far.valid;) {
        so_far.last_progress = so_far.done;
        careful.run(so_far, so_far.done + 1);
        careful.store(word);
        std::transform(word, word + length, sums, sums, std::plus<int>());
    }
}

} // namespace

} // namespace gr::tlblock::kernel::ldpc_words::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace ldpc_words {

HWY_EXPORT(decode_word);
HWY_EXPORT(decode_ratios);
HWY_EXPORT(sum_careful_beliefs);

outcome decode(const ldpc_code& code, int8_t* word, int iterations, ldpc_code::workspace& memory)
{
    return HWY_DYNAMIC_DISPATCH(decode_word)(code, word, iterations, memory);
}

void sum_beliefs(const ldpc_code& code, const float* ratios, int iterations, int* sums,
                 ldpc_code::workspace& memory)
{
    HWY_DYNAMIC_DISPATCH(sum_careful_beliefs)(code, ratios, iterations, sums, memory);
}

} // namespace ldpc_words

ldpc_code::outcome ldpc_code::decode(const float* ratios, int iterations, uint8_t* codeword,
                                     workspace& memory) const
{
    using namespace ldpc_words;
    return HWY_DYNAMIC_DISPATCH(decode_ratios)(*this, ratios, iterations, codeword, memory);
}

} // namespace gr::tlblock::kernel
#endif
