#include "kernel/require.h"
#include "kernel/emulator/segment_filter.h"
#include <gnuradio/tlblock/kernel/emulator.h>

namespace gr::tlblock::kernel {

namespace {
//! Past input kept beyond the memory, for a longer channel that may be swapped in.
constexpr size_t minimum_history = 1024;

template <class T>
void remember(buffer<T>& history, const T* in, size_t count)
{
    const size_t fresh = std::min(count, history.size());
    const auto kept_end = std::move(history.begin() + fresh, history.end(), history.begin());
    std::copy(in + count - fresh, in + count, kept_end);
}
} // namespace

template <class T>
emulator<T>::emulator(const channel& line, double phase, double accuracy_db, int64_t start_sample)
    : emulator(path_matrix(line), phase, accuracy_db, start_sample)
{
}

template <class T>
emulator<T>::emulator(const path_matrix& matrix, double phase, double accuracy_db,
                      int64_t start_sample)
    : d_filter(prepare(matrix, accuracy_db)), d_clock(matrix.sample_rate, matrix.mains_hz, phase),
      d_position(start_sample), d_receivers(matrix.receivers),
      d_histories(matrix.transmitters,
                  buffer<T>(std::max<size_t>(matrix.memory(), minimum_history)))
{
    require(std::isfinite(phase), "phase must be finite, not ", phase);
}

template <class T>
auto emulator<T>::prepare(const channel& line, double accuracy_db) -> prepared_channel
{
    return prepare(path_matrix(line), accuracy_db);
}

template <class T>
auto emulator<T>::prepare(const path_matrix& matrix, double accuracy_db) -> prepared_channel
{
    return std::make_shared<segment_filter<T>>(matrix, std::pow(10.0, accuracy_db / 20));
}

template <class T>
void emulator<T>::install(prepared_channel prepared)
{
    const path_matrix &before = d_filter->matrix(), &after = prepared->matrix();
    after.require_shape(receivers(), transmitters());
    if (before.sample_rate != after.sample_rate || before.mains_hz != after.mains_hz)
        d_clock.retune(d_position, after.sample_rate, after.mains_hz);
    const size_t memory = after.memory();
    for (auto& history : d_histories)
        if (memory > history.size())
            history.insert(history.begin(), memory - history.size(), T(0));
    d_filter = std::move(prepared);
    d_segment_done = d_segment_length;
}

template <class T>
void emulator<T>::set_clock(const mains_clock& clock)
{
    d_clock = clock;
    d_segment_done = d_segment_length;
}

template <class T>
void emulator<T>::restart(double phase, int64_t start_sample)
{
    set_clock({d_filter->matrix().sample_rate, d_filter->matrix().mains_hz, phase});
    d_position = start_sample;
    for (auto& history : d_histories)
        std::fill(history.begin(), history.end(), T(0));
}

template <class T>
size_t emulator<T>::process(const T* in, T* out, size_t count, bool may_stop_early)
{
    require(transmitters() == 1 && receivers() == 1, "a matrix needs process_rows");
    return process_rows(&in, &out, count, may_stop_early);
}

template <class T>
size_t emulator<T>::process_rows(const T* const* in, T* const* out, size_t count,
                                 bool may_stop_early)
{
    const size_t memory = d_filter->matrix().memory();
    size_t done = 0;
    while (done < count) {
        if (d_segment_done == d_segment_length) {
            d_segment_length = d_filter->begin(d_clock.phase(d_position), d_clock.step());
            d_segment_done = 0;
        }
        const size_t wanted = d_segment_length - d_segment_done;
        const size_t length = std::min(wanted, count - done);
        if (length < wanted && may_stop_early && done > 0)
            break;

        for (int tx = 0; tx < transmitters(); tx++) {
            const T* past = in[tx] + done - std::min(memory, done);
            if (done < memory)
                past = d_filter->joined(d_histories[tx], in[tx], done);
            d_filter->take(tx, past, in[tx] + done, length, count - done);
        }
        for (int rx = 0; rx < receivers(); rx++)
            d_filter->filter(rx, d_segment_done, length, out[rx] + done);
        d_segment_done += length;
        d_position += length;
        done += length;
    }
    for (int tx = 0; tx < transmitters(); tx++)
        remember(d_histories[tx], in[tx], done);
    return done;
}

template class emulator<float>;
template class emulator<cfloat>;

} // namespace gr::tlblock::kernel
