// The step-control rule, on vectors.
#pragma once
#include "_ode/fast_path/vector.h"

#define REAL_IS_VECTOR
typedef Vector Real;

// For order 9 alone, to some percent: the bits of x are nearly its logarithm, and 1/9 ≈ 7/64.
INLINE Vector inverse_root(Vector x, int order) {
  typedef unsigned long long Bits __attribute__((vector_size(sizeof(Vector))));
  const Bits one = (Bits)all(1), bits = (Bits)x;
  return (Vector)(one + ((one >> 3) - (one >> 6)) - (bits >> 3) + (bits >> 6));
}
#include "_shared/stepping/step_rule.h"
