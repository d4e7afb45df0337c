#pragma once

namespace gr::tlblock::kernel {

//! From now on, FFT plans are chosen by rule instead of by timing. They are a little slower, but
//! round alike in every process that has made no others.
void use_repeatable_ffts();

} // namespace gr::tlblock::kernel
