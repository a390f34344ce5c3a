// The linearised flow of a large system, whose exponential would be a dense matrix.
//
// Implicit steps stand in for it. They would damp whatever grows too fast for them, so there must
// be enough to follow every growing mode.
#pragma once
#include "_time_loop/linear.h"

enum { MOST_SUBSTEPS = 1024 };

// Entry j of this row of ∂r/∂U, over the row's sum in ∂r/∂v.
static double coupling(Row row, int j) {
  double inertia = 0, entry = 0;
  for (int k = 0; k < row.count; k++)
    inertia += fabs(row.by_slope[k]), entry += row.columns[k] == j ? row.by_state[k] : 0;
  return entry / inertia;
}

// The fastest rate at which a field that feeds itself grows and turns, in the `count` entries
// `small`. Time runs the way of `step`.
static double spiral_rate(const Run *run, const double *linearised, double step, int count,
                          const int *small) {
  const int *peers = run->scheme->peers;
  double fastest = 0;
  for (int c = 0; c < count; c++) {
    const int i = small[c];
    const Row row = row_of(run, linearised, i);
    double own = 0, inertia = 0, turning = 0;
    for (int k = 0; k < row.count; k++)
      if (peers[row.columns[k]] == peers[i]) own += row.by_state[k], inertia += row.by_slope[k];
    if (!(own * inertia * step < 0)) continue;
    for (int k = 0; k < row.count; k++) {
      const int j = row.columns[k];
      if (peers[j] != peers[i])
        turning += fabs(row.by_state[k] / inertia * coupling(row_of(run, linearised, j), i));
    }
    const double rate = fabs(own / inertia) + sqrt(turning);
    if (isfinite(rate)) fastest = larger(fastest, rate);
  }
  return fastest;
}

// The number of negative pivots of ∂r/∂v + reach ∂r/∂U. It changes where a real mode grows by e
// in the time `reach`.
static int negative_pivots(const Factors *f, const double *linearised, double reach) {
  int count = 0;
  if (!factor(f, linearised, reach, 0.5) || f->sparse->how < 0) return 0;
  for (int k = 0; k < f->n; k++) count += f->sparse->room[k] < 0;
  return count;
}

// Sets `image` to (∂r/∂v + reach ∂r/∂U)⁻¹ ∂r/∂v x.
static void implicit_euler(const Run *run, const Factors *f, const double *linearised,
                           const double *x, double *restrict image) {
  for (int i = 0; i < f->n; i++) {
    const Row row = row_of(run, linearised, i);
    double sum = 0;
    for (int k = 0; k < row.count; k++) sum += row.by_slope[k] * x[row.columns[k]];
    image[i] = sum;
  }
  solve(f, image);
}

// Carries x over the time `step`, by the two-stage L-stable SDIRK method. Returns 0 if some mode
// grows too fast to be followed.
static int carry_sparsely(const Run *run, const double *linearised, double step, int count,
                          const int *small, double *x) {
  const int n = run->model.n;
  const double gamma = 1 - sqrt(0.5), weight = 2 - 1 / gamma;
  FACTORS(factors, n, sparse_of(run));
  double substeps = ceil(1e-3 + fabs(step) * spiral_rate(run, linearised, step, count, small));
  for (int negative; substeps <= MOST_SUBSTEPS; substeps *= 2)
    if (!(negative = negative_pivots(&factors, linearised, step / substeps)) ||
        negative == negative_pivots(&factors, linearised, 0))
      break;
  if (substeps > MOST_SUBSTEPS) return 0;
  if (!factor(&factors, linearised, gamma * step / substeps, 1e-3)) return 1;
  SCRATCH(double, once, n);
  for (; substeps > 0; substeps--) {
    implicit_euler(run, &factors, linearised, x, once);
    implicit_euler(run, &factors, linearised, once, x);
    for (int i = 0; i < n; i++) x[i] = weight * once[i] + (1 - weight) * x[i];
  }
  return 1;
}
