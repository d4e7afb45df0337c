#include "block_converter.h"
#include "channel_message.h"
#include "kernel/require.h"
#include "mailbox.h"
#include "worker_pool.h"
#include <gnuradio/tlblock/kernel/tall_solver.h>
#include <gnuradio/tlblock/mains_follower.h>
#include <gnuradio/tlblock/tz_equalizer.h>
#include <atomic>

namespace gr::tlblock {

namespace {

template <class T>
class tz_equalizer_impl final : public tz_equalizer<T>, public block_converter<T>
{
public:
    tz_equalizer_impl(const kernel::channel& line, kernel::block_layout layout,
                      double noise_variance, double phase, bool unbiased, int threads)
        : gr::block(typed_name<T>("tz_equalizer"), one_stream<T>(), one_stream<T>()),
          block_converter<T>(layout.block_length, layout.symbols()), d_layout(layout),
          d_unbiased(unbiased), d_line(line), d_noise_variance(noise_variance),
          d_clock(line.sample_rate, line.mains_hz, phase),
          d_pool(threads,
                 [this](int thread, int index) { solve(*d_solvers[thread], d_jobs[index]); })
    {
        for (int thread = 0; thread < threads; thread++)
            d_solvers.push_back(std::make_unique<solver>(line.model, layout, noise_variance));
        d_jobs.reserve(threads * jobs_per_thread);
        if (threads > 1)
            this->take_at_once(std::clamp(32768 / layout.block_length, 2, jobs_per_thread) *
                               threads);
        kernel::require(std::isfinite(phase), "phase must be finite, not ", phase);
        this->message_port_register_in(pmt::intern("channel"));
        this->set_msg_handler(pmt::intern("channel"),
                              [this](const pmt::pmt_t& message) { adopt(message); });
    }

    void set_channel(const kernel::channel& line) override
    {
        kernel::tall_solver<T>::validate(*line.model, d_layout, 0);
        d_next_line.post(line);
    }

    void set_noise_variance(double noise_variance) override
    {
        kernel::require(noise_variance >= 0 && std::isfinite(noise_variance),
                        "noise_variance must be finite and at least 0, not ", noise_variance);
        d_next_noise_variance.post(noise_variance);
    }

    uint64_t vanished_blocks() const override { return d_vanished_blocks; }

private:
    using solver = kernel::tall_solver<T>;
    struct job {
        double phase, step;
        const T* received;
        T* symbols;
        uint64_t offset;
        kernel::solve_report report;
    };
    static constexpr int jobs_per_thread = 128;

    void adopt(const pmt::pmt_t& dictionary)
    {
        try {
            const auto message = channel_message::parse(dictionary);
            set_channel(message.line);
            if (message.noise_variance)
                set_noise_variance(*message.noise_variance);
        } catch (const std::exception& error) {
            this->d_logger->error("channel ignored: {}", error.what());
        }
    }

    void follow(const gr::tag_t& tag, int64_t sample)
    {
        if (pmt::eq(tag.key, d_estimate_key)) {
            adopt(tag.value);
            install_changes(sample);
        } else {
            d_mains.follow(tag, sample, d_clock);
        }
    }

    void install_changes(int64_t sample)
    {
        const auto line = d_next_line.take();
        const auto noise_variance = d_next_noise_variance.take();
        if (!line && !noise_variance)
            return;
        finish_jobs();
        if (line && (line->sample_rate != d_line.sample_rate || line->mains_hz != d_line.mains_hz))
            d_clock.retune(sample, line->sample_rate, line->mains_hz);
        d_line = line.value_or(d_line);
        d_noise_variance = noise_variance.value_or(d_noise_variance);
        for (auto& each : d_solvers)
            each->set_channel(d_line.model, d_noise_variance);
    }

    void convert(const T* in, gr_vector_void_star& outputs, int blocks,
                 const std::vector<gr::tag_t>& tags) override
    {
        auto* out = static_cast<T*>(outputs[0]);
        const int64_t first = d_position, origin = first - this->nitems_read(0);
        auto tag = tags.begin();
        const auto follow_tags_up_to = [&](int64_t last) {
            for (; tag != tags.end() && int64_t(tag->offset) + origin <= last; ++tag)
                follow(*tag, tag->offset + origin);
        };
        install_changes(first);
        for (int block = 0; block < blocks; block++, d_position += d_layout.block_length) {
            follow_tags_up_to(d_position);
            const int at = block * d_layout.symbols();
            d_jobs.push_back({d_clock.phase(d_position),
                              d_clock.step(),
                              in + block * d_layout.block_length,
                              out + at,
                              this->nitems_written(0) + at,
                              {}});
            if (d_jobs.size() == d_jobs.capacity())
                finish_jobs();
        }
        finish_jobs();
        follow_tags_up_to(d_position);
    }

    void finish_jobs()
    {
        d_pool.run(d_jobs.size());
        for (const job& done : d_jobs)
            announce(done.report, done.offset, done.phase);
        d_jobs.clear();
    }

    void solve(solver& own, job& block) const
    {
        block.report = own.solve(block.phase, block.step, block.received, block.symbols);
        if (d_unbiased && !block.report.vanished && !block.report.invalid_input) {
            const float scale = 1 / std::max(own.gain(), 1e-3);
            for (int n = 0; n < d_layout.symbols(); n++)
                block.symbols[n] *= scale;
        }
    }

    void announce(const kernel::solve_report& report, uint64_t offset, double phase)
    {
        if (report.invalid_input)
            this->add_item_tag(0, offset, pmt::intern("invalid_input"), pmt::PMT_T);
        if (!report.vanished)
            return;
        this->add_item_tag(0, offset, pmt::intern("channel_vanished"), pmt::PMT_T);
        if (d_vanished_blocks++ == 0)
            this->d_logger->warn("the channel vanishes at mains phase {:.3f}; such blocks are "
                                 "tagged channel_vanished",
                                 phase);
    }

    const kernel::block_layout d_layout;
    const bool d_unbiased;
    const pmt::pmt_t d_estimate_key = pmt::intern("channel_estimate");
    kernel::channel d_line;
    double d_noise_variance;
    std::vector<std::unique_ptr<solver>> d_solvers;
    std::vector<job> d_jobs;
    kernel::mains_clock d_clock;
    mains_follower d_mains;
    int64_t d_position = 0;
    mailbox<kernel::channel> d_next_line;
    mailbox<double> d_next_noise_variance;
    std::atomic<uint64_t> d_vanished_blocks{0};
    worker_pool d_pool;
};

} // namespace

template <class T>
auto tz_equalizer<T>::make(const kernel::channel& line, int block_length, int guard_length,
                           double noise_variance, double phase, bool unbiased, int threads) -> sptr
{
    kernel::require(threads >= 1 && threads <= 64, "threads must be from 1 to 64, not ", threads);
    const kernel::block_layout layout(block_length, guard_length);
    return gnuradio::make_block_sptr<tz_equalizer_impl<T>>(line, layout, noise_variance, phase,
                                                           unbiased, threads);
}

template class tz_equalizer<gr_complex>;
template class tz_equalizer<float>;

} // namespace gr::tlblock
