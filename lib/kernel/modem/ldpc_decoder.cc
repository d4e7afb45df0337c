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

constexpr int width = ldpc_code::width, length = ldpc_code::length, groups = ldpc_code::groups;
//! Of the rate-8/9 code.
constexpr int max_degree = 27;

//! A rule gives up when its `patience` in iterations has not cut the unhappy checks by 1 %, unless
//! they are so `few` that their count is mostly chance.
constexpr float progress = 0.99f;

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
    //! log(1 + exp(-x)), in steps.
    alignas(16) static constexpr uint8_t corrections[] = {6, 5, 5, 4, 4, 3, 3, 3,
                                                          3, 2, 2, 2, 2, 1, 1, 0};

    HWY_INLINE quick_rule(size a, size b, size c)
    {
        const size high = hn::Max(a, b), low = hn::Min(a, b), middle = hn::Max(low, c);
        least = hn::Min(low, c), second = hn::Min(middle, high), third = hn::Max(middle, high);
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

    HWY_INLINE careful_rule(size a, size b, size c)
        : least(hn::Min(a, b)), rest(hn::Min(hn::Max(a, b), hn::Set(tag(), certain<value>)))
    {
        take(c);
    }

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
        int before = 0;
        for (const auto& layer : d_code.layers()) {
            const int degree = layer.circulants.size();
            for (int e = 0; e < degree; e++) {
                value row[stride + other.span];
                for (int at = 0; at < other.span; at += other.lanes)
                    std::copy_n(other.messages_at(before, degree, e, at), other.lanes, row + at);
                std::transform(row, row + span, row, [](value step) { return step * scale; });
                const auto& [group, shift, turn] = layer.circulants[e];
                if (before == 0 && group == groups - 1)
                    row[0] = 0;
                for (int at = 0; at < span; at += lanes)
                    std::copy_n(row + at, lanes, messages_at(before, degree, e, at));
                value *const first = word + group * width, *const middle = first + shift;
                std::transform(middle, first + width, row, middle, std::plus());
                std::transform(first, middle, row + width - shift, first, std::plus());
            }
            before += degree;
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

    //! A vector of a layer's circulant `e`, with so many circulants in the layers `before`.
    value* messages_at(int before, int degree, int e, int at) const
    {
        return d_messages + before * span + at * degree + e * lanes;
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
            // These are all the degrees that the codes have.
            unhappy += update_any<3, 4, 5, 6, 7, 9, 10, 11, 12, 13, 16, 17, 18, 19, max_degree>(
                layer, messages);
            adopt(layer);
            if (messages == d_messages)
                d_rows[groups - 1][0] = d_rows[groups - 1][width] = last_bit;
            messages += layer.circulants.size() * span;
        }
        return unhappy;
    }

    //! A loop of known length keeps the quick rule's inputs in registers. Narrow vectors go
    //! without, to save half the time that this file takes to compile.
    template <int... Degrees>
    HWY_INLINE int update_any(const ldpc_code::layer& layer, value* messages)
    {
        if constexpr (std::is_same_v<Rule, quick_rule> && lanes >= 32) {
            int unhappy = 0;
            if (((layer.circulants.size() == Degrees &&
                  (unhappy = update<Degrees>(layer, messages), true)) ||
                 ...))
                return unhappy;
        }
        return update<0>(layer, messages);
    }

    //! Writes each circulant's new beliefs to a spare row, rotated as this layer sees them.
    template <int Degree>
    HWY_NOINLINE int update(const ldpc_code::layer& layer, value* HWY_RESTRICT messages)
    {
        const typename Rule::size_tag ds;
        const int degree = Degree ? Degree : layer.circulants.size();
        const value* from[max_degree];
        value* to[max_degree];
        unsigned turns[max_degree];
        for (int e = 0; e < degree; e++) {
            from[e] = d_rows[layer.circulants[e].group], to[e] = d_spares[e];
            turns[e] = layer.circulants[e].turn;
        }
        const auto size_of = [ds](vector v) HWY_ATTR { return hn::BitCast(ds, hn::Abs(v)); };
        int unhappy = 0;
        for (int at = 0; at < span; at += lanes, messages += degree * lanes) {
            vector inputs[Degree ? Degree : max_degree], sign = hn::Zero(d);
            const auto listen = [&](int e) HWY_ATTR {
                inputs[e] = hn::SaturatedSub(load_turned(from[e], at + turns[e]),
                                             hn::Load(d, messages + e * lanes));
                sign = hn::Xor(sign, inputs[e]);
                return size_of(inputs[e]);
            };
            const auto first = listen(0), second = listen(1);
            Rule rule(first, second, listen(2));
            HWY_UNROLL(27)
            for (int e = 3; e < degree; e++)
                rule.take(listen(e));
            // Counting repeated lanes would make giving up depend on the vectors' size.
            unhappy += hn::CountTrue(
                d, hn::And(hn::Lt(sign, hn::Zero(d)), hn::FirstN(d, std::min(width - at, lanes))));

            typename Rule::size others, all;
            rule.finish(others, all);
            const vector to_least = flipped(hn::BitCast(d, others), sign);
            const vector to_rest = flipped(hn::BitCast(d, all), sign);
            HWY_UNROLL(27)
            for (int e = 0; e < degree; e++) {
                const auto is_least = hn::RebindMask(d, hn::Eq(size_of(inputs[e]), rule.least));
                const vector message =
                    flipped(hn::IfThenElse(is_least, to_least, to_rest), inputs[e]);
                const vector belief = hn::SaturatedAdd(inputs[e], message);
                hn::Store(belief, d, to[e] + at);
                // Only what the belief had room for may be taken out of it next time.
                hn::Store(hn::Sub(belief, inputs[e]), d, messages + e * lanes);
            }
        }
        return unhappy;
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
ldpc_code::outcome decode_by_both(const ldpc_code& code, int8_t* word, int iterations,
                                  ldpc_code::workspace& memory, Finer finer)
{
    const size_t first = decoder<quick_rule>::bytes(code) / sizeof(memory[0]);
    const size_t second = decoder<careful_rule>::bytes(code) / sizeof(memory[0]);
    memory.resize(std::max(memory.size(), first + second));

    course so_far;
    decoder<quick_rule> quick(code, memory.data());
    quick.load(word);
    quick.run(so_far, (iterations + 1) / 2);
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
    return {so_far.valid, so_far.done};
}

ldpc_code::outcome decode_word(const ldpc_code& code, int8_t* word, int iterations,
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
    for_each_bit(code, [&](int bit, int place) { word[place] = steps[bit]; });
}

ldpc_code::outcome decode_ratios(const ldpc_code& code, const float* ratios, int iterations,
                                 uint8_t* codeword, ldpc_code::workspace& memory)
{
    int8_t word[length];
    quantize(code, ratios, word);
    const auto outcome =
        decode_by_both(code, word, iterations, memory,
                       [&](int16_t* fine) HWY_ATTR { quantize(code, ratios, fine); });
    decide(code, word, codeword);
    return outcome;
}

} // namespace gr::tlblock::kernel::ldpc_words::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::tlblock::kernel {

namespace ldpc_words {

HWY_EXPORT(decode_word);
HWY_EXPORT(decode_ratios);

ldpc_code::outcome decode(const ldpc_code& code, int8_t* word, int iterations,
                          ldpc_code::workspace& memory)
{
    return HWY_DYNAMIC_DISPATCH(decode_word)(code, word, iterations, memory);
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
