#pragma once

#include <gnuradio/tlblock/kernel/types.h>
#include <vector>

//! Robust summaries of values that each of a frame's blocks has.
namespace gr::tlblock::kernel {

float quantile(std::vector<float> values, double share = 0.5);

//! Variances from `freedom` cells each, moved towards what was `expected` by their own scatter.
//! That need be right only up to a factor, and null stands for equal ones.
std::vector<float> steadied(const std::vector<float>& measured, const float* expected,
                            double freedom);

//! The weighted best straight line through `values`.
std::vector<cfloat> trend_of(const std::vector<cfloat>& values, const std::vector<float>& weights);

//! Adds to `trend` what stands out of the noise in each octave of the rest.
std::vector<cfloat> denoised(const std::vector<cfloat>& values,
                             const std::vector<float>& precisions, std::vector<cfloat> trend);

} // namespace gr::tlblock::kernel
