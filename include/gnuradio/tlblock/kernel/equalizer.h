#pragma once

#include <gnuradio/tlblock/kernel/scheme.h>
#include <gnuradio/tlblock/kernel/tall_solver.h>

namespace gr::tlblock::kernel {

class worker_pool;

struct equalizer_options {
    //! Single carrier if null.
    scheme::sptr precoding;
    noise_shape noise;
    //! Undoes the shrinking of the MMSE solution, as a QAM slicer needs.
    bool unbiased = false;
    //! What was sent in each slot. If not empty, the noise is whitened and decisions are fed
    //! back; single carrier only.
    std::vector<constellation> feedback;
    //! The result does not depend on it.
    int threads = 1;
};

//! From received trailing-zero blocks to their symbols. `run` never allocates.
template <class T>
class equalizer
{
public:
    struct job {
        //! The mains phase of received[0], and its advance per sample.
        double phase, step;
        const T* received;
        T* symbols;
        //! If not null, gets each symbol's error variance, as it is when unbiased.
        float* variances;
        solve_report report;
    };

    equalizer(channel_model::sptr model, block_layout layout, double noise_variance,
              equalizer_options options);
    ~equalizer();

    void set_channel(channel_model::sptr model, double noise_variance);
    void run(job* jobs, size_t count);

    block_layout layout() const { return d_layout; }
    //! In each block.
    int symbols() const { return d_options.precoding->symbols(); }

private:
    struct worker;
    int slot_of(const job& block, int slots) const;
    void solve(worker& own, job* jobs, int count);
    void solve_with_feedback(worker& own, job* jobs, int count);
    void weigh(worker& own, job& block, int slot);

    const block_layout d_layout;
    equalizer_options d_options;
    channel_model::sptr d_model;
    double d_noise_variance;
    int d_jobs_at_once;
    job* d_jobs = nullptr;
    size_t d_job_count = 0;
    std::vector<std::unique_ptr<worker>> d_workers;
    std::unique_ptr<worker_pool> d_pool;
};

} // namespace gr::tlblock::kernel
