#pragma once

#include "kernel/math/simd.h"

// The vector loop of Schur's algorithm.
namespace gr::tlblock::kernel::simd {

//! With c = sqrt(1 - |reflection|^2), sets u = (u - conj(reflection) v) / c and then
//! v = c v - reflection u, which keeps u u^H - v v^H. Rounds `count` up to whole vectors.
void rotate_hyperbolically(double* u, double* v, double reflection, int count);
void rotate_hyperbolically(cdouble* u, cdouble* v, cdouble reflection, int count);

} // namespace gr::tlblock::kernel::simd
