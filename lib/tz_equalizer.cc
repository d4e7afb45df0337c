#include "channel_message.h"
#include "equalizing_block.h"
#include <gnuradio/tlblock/tz_equalizer.h>

namespace gr::tlblock {

namespace {

template <class T>
class tz_equalizer_impl final : public tz_equalizer<T>, public equalizing_block<T, kernel::channel>
{
    using base = equalizing_block<T, kernel::channel>;

public:
    tz_equalizer_impl(const kernel::channel& line, kernel::block_layout layout,
                      double noise_variance, double phase, const kernel::equalizer_options& options,
                      std::vector<bool> is_training, const std::string& length_tag)
        : gr::block(typed_name<T>("tz_equalizer"), one_stream<T>(),
                    gr::io_signature::makev(1, 2, {sizeof(T), sizeof(float)})),
          base("channel", {line.sample_rate, line.mains_hz}, phase, layout.block_length,
               options.precoding ? options.precoding->symbols() : layout.symbols(),
               std::move(is_training), length_tag),
          d_layout(layout), d_line(line), d_noise_variance(noise_variance),
          d_equalizer(line.model, layout, noise_variance, options)
    {
        d_jobs.reserve(this->most_pieces);
        if (options.threads > 1 || !options.feedback.empty() ||
            (options.precoding && options.precoding->type() == kernel::scheme::kind::matrices))
            this->take_at_once(std::clamp(32768 / layout.block_length, 2, 128) * options.threads);
    }

    void set_channel(const kernel::channel& line) override
    {
        kernel::tall_solver<T>::validate(*line.model, d_layout, 0);
        this->d_next_line.post(line);
    }

    void set_noise_variance(double noise_variance) override
    {
        kernel::require(noise_variance >= 0 && std::isfinite(noise_variance),
                        "noise_variance must be finite and at least 0, not ", noise_variance);
        this->d_next_noise_variance.post(noise_variance);
    }

    uint64_t vanished_blocks() const override { return this->d_vanished_blocks; }

private:
    void adopt(const pmt::pmt_t& dictionary) override
    {
        const auto message = channel_message::parse(dictionary);
        set_channel(message.line);
        if (message.noise_variance)
            set_noise_variance(*message.noise_variance);
    }

    typename base::rates install(const std::optional<kernel::channel>& line,
                                 std::optional<double> noise_variance) override
    {
        d_line = line.value_or(d_line);
        d_noise_variance = noise_variance.value_or(d_noise_variance);
        d_equalizer.set_channel(d_line.model, d_noise_variance);
        return {d_line.sample_rate, d_line.mains_hz};
    }

    void add_job(const typename base::piece& block, double phase, double step,
                 gr_vector_void_star& outputs) override
    {
        float* variances =
            outputs.size() > 1 ? static_cast<float*>(outputs[1]) + block.out_at : nullptr;
        d_jobs.push_back(
            {phase, step, block.in, static_cast<T*>(outputs[0]) + block.out_at, variances, {}});
    }

    void finish_jobs(gr_vector_void_star& outputs) override
    {
        d_equalizer.run(d_jobs.data(), d_jobs.size());
        for (const auto& done : d_jobs)
            this->announce(done.report, 1, done.symbols - static_cast<T*>(outputs[0]), done.phase);
        d_jobs.clear();
    }

    const kernel::block_layout d_layout;
    kernel::channel d_line;
    double d_noise_variance;
    kernel::equalizer<T> d_equalizer;
    std::vector<typename kernel::equalizer<T>::job> d_jobs;
};

} // namespace

template <class T>
auto tz_equalizer<T>::make(const kernel::channel& line, int block_length, int guard_length,
                           double noise_variance, double phase, kernel::equalizer_options options,
                           std::vector<bool> is_training, const std::string& length_tag) -> sptr
{
    const kernel::block_layout layout(block_length, guard_length);
    return gnuradio::make_block_sptr<tz_equalizer_impl<T>>(
        line, layout, noise_variance, phase, options, std::move(is_training), length_tag);
}

template class tz_equalizer<gr_complex>;
template class tz_equalizer<float>;

} // namespace gr::tlblock
