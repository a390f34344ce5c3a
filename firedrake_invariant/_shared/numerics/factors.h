// LU factors of one matrix, be it dense or sparse.
#pragma once
#include "_shared/expressions/interface.h"
#include "_shared/numerics/dense.h"
#include "_shared/runtime/scratch.h"

typedef struct {
  int n;
  Sparse *sparse;  // which holds one matrix's factors at a time; or NULL, and then:
  double *dense;
  int *pivots;
} Factors;

// Declares `Factors name`, until the end of the block.
#define FACTORS(name, n, sparse)                           \
  SCRATCH(double, name##_dense, (sparse) ? 0 : (n) * (n)); \
  SCRATCH(int, name##_pivots, (sparse) ? 0 : (n));         \
  const Factors name = {n, sparse, name##_dense, name##_pivots}

static inline void solve(const Factors *f, double *x) {
  if (f->sparse)
    f->sparse->solve(f->sparse, x);
  else
    lu_solve(f->n, f->dense, f->pivots, x);
}
