// The Jacobian of the residuals in (U, v), be it dense or sparse. It follows their n values.
#pragma once
#include "_shared/numerics/factors.h"
#include "_ode/stepping/time_loop/trial.h"

#define ROUGH_SOLVE 0.05  // the relative error of a linear solve that only serves an estimate

typedef struct {
  int count;
  const int *columns;
  const double *by_state, *by_slope;
} Row;

static inline Sparse *sparse_of(const Trial *trial) { return trial->scheme->sparse; }

// The room that the residuals and their Jacobian take.
static inline int linearised_length(const Trial *trial) {
  const int n = trial->model.n;
  return n + 2 * (sparse_of(trial) ? sparse_of(trial)->pattern->starts[n] : n * n);
}

static inline Row row_of(const Trial *trial, const double *linearised, int i) {
  const int n = trial->model.n;
  const Pattern *pattern = sparse_of(trial) ? sparse_of(trial)->pattern : 0;
  const int first = pattern ? pattern->starts[i] : n * i;
  const int count = pattern ? pattern->starts[i + 1] - first : n;
  const double *by_state = linearised + n + 2 * first;
  return (Row){count, pattern ? pattern->columns + first : trial->every_place, by_state,
               by_state + count};
}

// How large the terms of a residual are, at this state and these slopes.
static inline double terms_of(Row row, const double *state, const double *slopes) {
  double terms = 0;
  for (int k = 0; k < row.count; k++)
    terms += fabs(row.by_state[k] * state[row.columns[k]]) +
             fabs(row.by_slope[k] * slopes[row.columns[k]]);
  return terms;
}

// Factors ∂r/∂v + reach ∂r/∂U, less any entry of ∂r/∂U that is not finite. Returns 0 if singular.
// Solutions may have this relative `error`.
static int factor(const Factors *f, const double *linearised, double reach, double error) {
  const int n = f->n;
  if (f->sparse) return f->sparse->factor(f->sparse, linearised + n, reach, error);
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) {
      const double *row = linearised + n + 2 * n * i;
      f->dense[j * n + i] = row[n + j] + (isfinite(row[j]) ? reach * row[j] : 0);
    }
  return lu_factor(n, f->dense, f->pivots);
}
