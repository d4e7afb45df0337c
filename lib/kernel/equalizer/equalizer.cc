#include "kernel/require.h"
#include "kernel/equalizer/lane_feedback.h"
#include "kernel/equalizer/symbol_errors.h"
#include "kernel/equalizer/worker_pool.h"
#include <gnuradio/tlblock/kernel/equalizer.h>
#include <gnuradio/tlblock/kernel/qam.h>
#include <algorithm>

namespace gr::tlblock::kernel {

namespace {

// The variance of a symbol about which nothing is known, for a decoder to ignore it.
constexpr float unknown_variance = 1e6f;
constexpr int blocks_per_matrix_pass = 12;

void validate(const equalizer_options& options)
{
    require(options.threads >= 1 && options.threads <= 64, "threads must be from 1 to 64, not ",
            options.threads);
    options.noise.validate();
    require(options.feedback.empty() || options.precoding->type() == scheme::kind::single_carrier,
            "decisions can be fed back on a single carrier only");
    for (const auto& sent : options.feedback)
        require(sent.load >= 0 && sent.load <= qam::max_load, "a symbol carries from 0 to 12 bits");
}

template <class T>
std::unique_ptr<lane_feedback<T>> make_lanes(const equalizer_options& options, block_layout layout,
                                             int memory)
{
    if (options.feedback.empty() || !lane_feedback<T>::suits(layout.symbols(), memory))
        return nullptr;
    return std::make_unique<lane_feedback<T>>(layout.symbols(), memory, options.noise);
}

} // namespace

template <class T>
struct equalizer<T>::worker {
    tall_solver<T> solver;
    scheme_transform<T> transform;
    symbol_errors errors;
    buffer<T> samples;
    buffer<float> gains;
    std::unique_ptr<lane_feedback<T>> lanes;
};

template <class T>
equalizer<T>::equalizer(channel_model::sptr model, block_layout layout, double noise_variance,
                        equalizer_options options)
    : d_layout(layout), d_options(std::move(options)), d_model(std::move(model)),
      d_noise_variance(noise_variance)
{
    auto& precoding = d_options.precoding;
    precoding = scheme::filling(precoding, layout.symbols());
    validate(d_options);
    d_jobs_at_once = precoding->type() == scheme::kind::matrices ? blocks_per_matrix_pass : 1;
    if (!d_options.feedback.empty())
        d_jobs_at_once = simd::lanes;
    // Whitening needs the direct solve, which feedback pays for anyway.
    const noise_shape whitened = d_options.feedback.empty() ? noise_shape() : d_options.noise;
    for (int thread = 0; thread < d_options.threads; thread++)
        d_workers.emplace_back(new worker{
            {d_model, layout, noise_variance, solve_method::automatic, whitened},
            {precoding, scheme_transform<T>::direction::to_symbols},
            {precoding, d_options.noise, layout},
            buffer<T>(d_jobs_at_once * (layout.symbols() + symbols())),
            buffer<float>(symbols()),
            make_lanes<T>(d_options, layout, d_model->memory()),
        });
    d_pool = std::make_unique<worker_pool>(d_options.threads, [this](int thread, int index) {
        const size_t first = size_t(index) * d_jobs_at_once;
        solve(*d_workers[thread], d_jobs + first,
              std::min<size_t>(d_jobs_at_once, d_job_count - first));
    });
}

template <class T>
equalizer<T>::~equalizer() = default;

template <class T>
void equalizer<T>::set_channel(channel_model::sptr model, double noise_variance)
{
    for (auto& each : d_workers) {
        each->solver.set_channel(model, noise_variance);
        if (model->memory() != d_model->memory())
            each->lanes = make_lanes<T>(d_options, d_layout, model->memory());
    }
    d_model = std::move(model);
    d_noise_variance = noise_variance;
}

template <class T>
void equalizer<T>::run(job* jobs, size_t count)
{
    d_jobs = jobs;
    d_job_count = count;
    d_pool->run((count + d_jobs_at_once - 1) / d_jobs_at_once);
}

template <class T>
int equalizer<T>::slot_of(const job& block, int slots) const
{
    return slot_at(block.phase + block.step * d_layout.block_length / 2, slots);
}

template <class T>
void equalizer<T>::solve(worker& own, job* jobs, int count)
{
    if (!d_options.feedback.empty()) {
        for (int first = 0, stop = 0; first < count; first = stop) {
            while (stop < count && jobs[stop].step == jobs[first].step)
                stop++;
            solve_with_feedback(own, jobs + first, stop - first);
        }
        return;
    }
    const size_t length = d_layout.symbols();
    T *samples = own.samples.data(), *results = samples + d_jobs_at_once * length;
    for (int n = 0; n < count; n++) {
        job& block = jobs[n];
        own.solver.set_noise_variance(d_noise_variance *
                                      own.errors.ridge_factor(block.phase, block.step));
        block.report =
            own.solver.solve(block.phase, block.step, block.received, samples + n * length);
    }
    const int slots = d_options.precoding->slots();
    for (int first = 0, stop = 0; first < count; first = stop) {
        const int slot = slot_of(jobs[first], slots);
        while (stop < count && slot_of(jobs[stop], slots) == slot)
            stop++;
        own.transform.apply(slot, samples + first * length, length, results, symbols(),
                            stop - first);
        for (int n = first; n < stop; n++) {
            std::copy_n(results + (n - first) * symbols(), symbols(), jobs[n].symbols);
            weigh(own, jobs[n], slot);
        }
    }
}

template <class T>
void equalizer<T>::solve_with_feedback(worker& own, job* jobs, int count)
{
    typename lane_feedback<T>::block blocks[simd::lanes];
    bool is_worth_lanes = false;
    for (int n = 0; n < count; n++) {
        const job& each = jobs[n];
        const constellation sent = d_options.feedback[slot_of(each, d_options.feedback.size())];
        const double ridge = d_noise_variance / (sent.amplitude * sent.amplitude);
        blocks[n] = {each.phase, ridge, sent, each.received, each.symbols, each.variances};
        is_worth_lanes |= sent.load > 0 && lane_feedback<T>::may_resolve(*d_model, ridge);
    }
    if (own.lanes && is_worth_lanes)
        own.lanes->solve(*d_model, jobs[0].step, blocks, count);

    for (int n = 0; n < count; n++) {
        job& each = jobs[n];
        const auto& block = blocks[n];
        const bool is_silent = !(block.sent.load > 0 && std::isfinite(block.ridge));
        each.report = {};
        each.report.used_direct = !is_silent;
        if (is_silent) {
            std::fill_n(each.symbols, symbols(), T(0));
        } else if (!block.is_solved) {
            own.solver.set_noise_variance(block.ridge);
            each.report = own.solver.solve(each.phase, each.step, each.received, each.symbols,
                                           &block.sent, each.variances);
        }
        const bool is_known = !is_silent && !each.report.vanished && !each.report.invalid_input;
        const float power = block.sent.amplitude * block.sent.amplitude;
        for (int k = 0, length = each.variances ? symbols() : 0; k < length; k++)
            each.variances[k] = is_known ? power * each.variances[k] : unknown_variance;
    }
}

template <class T>
void equalizer<T>::weigh(worker& own, job& block, int slot)
{
    if (block.report.vanished || block.report.invalid_input) {
        if (block.variances)
            std::fill_n(block.variances, symbols(), unknown_variance);
        return;
    }
    const bool unbiases = d_options.unbiased && d_noise_variance > 0;
    if (!unbiases && !block.variances)
        return;
    const double ridge = d_noise_variance * own.errors.ridge_factor(block.phase, block.step);
    own.errors.look_at(*d_model, block.phase, block.step, d_noise_variance, ridge);
    own.errors.of_symbols(slot, own.gains.data(), block.variances);
    for (int k = 0, count = unbiases ? symbols() : 0; k < count; k++)
        block.symbols[k] *= 1 / own.gains[k];
}

template class equalizer<float>;
template class equalizer<cfloat>;

} // namespace gr::tlblock::kernel
