// The linearised flow of a large system, whose exponential would be a dense matrix.
//
// Implicit steps stand in for it. They would damp whatever grows too fast for them, so there must
// be enough to follow every growing mode.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

enum { MOST_SUBSTEPS = 1024 };
#define DISC_SLACK 1e-13  // for round-off, since the discs of a conserving system touch zero

// The place of column j in this row, or of the one before it, or else 0.
static int place_of(Row row, int j) {
  int low = 0, high = row.count;
  while (high - low > 1) *(row.columns[(low + high) / 2] <= j ? &low : &high) = (low + high) / 2;
  return low;
}

// How entry j moves entry i, as if ∂r/∂v were diagonal.
static double coupling(const Trial *trial, const double *linearised, int i, int j) {
  const Row row = row_of(trial, linearised, i);
  const int k = place_of(row, j);
  return row.columns[k] == j ? -row.by_state[k] / row.by_slope[place_of(row, i)] : 0;
}

// The largest growth exponent plus angle of rotation over the time `step`, among the `count`
// entries `small` whose field amplifies itself. What one entry gains and another of its field
// loses, as in a wave, is no amplification.
static double spiral_angle(const Trial *trial, const double *linearised, double step, int count,
                           const int *small) {
  const int *field_of = trial->scheme->field_of;
  double largest = 0;
  for (int c = 0; c < count; c++) {
    const int i = small[c];
    const Row row = row_of(trial, linearised, i);
    double own = 0, inertia = 0, returned = 0, turning = 0;
    int has_others = 0;
    for (int k = 0; k < row.count; k++)
      if (field_of[row.columns[k]] == field_of[i]) {
        own -= row.by_state[k];
        inertia += row.by_slope[k];
      } else
        has_others = 1;
    own *= step / inertia;
    if (!(own > 0) || (!has_others && own <= ceil(largest))) continue;
    for (int k = 0; k < row.count; k++) {
      const double back = step * coupling(trial, linearised, row.columns[k], i);
      if (field_of[row.columns[k]] == field_of[i])
        returned += back;
      else
        turning += fabs(step * row.by_state[k] / inertia * back);
    }
    if (own + returned > 1e-3 && isfinite(own + turning))
      largest = larger(largest, own + sqrt(turning));
  }
  return largest;
}

// Whether none of the entries `small` can grow, by Gershgorin's discs of the rows.
static int only_decays(const Trial *trial, const double *linearised, double step, int count,
                       const int *small) {
  for (int c = 0; c < count; c++) {
    const Row row = row_of(trial, linearised, small[c]);
    double own = 0, others = 0;
    for (int k = 0; k < row.count; k++)
      if (row.columns[k] == small[c])
        own = row.by_slope[k] * step > 0 ? row.by_state[k] : -row.by_state[k];
      else
        others += row.by_slope[k] != 0 ? INFINITY : fabs(row.by_state[k]);
    if (others > own * (1 + DISC_SLACK)) return 0;
  }
  return 1;
}

// Whether no entry can grow, by the discs of all the columns, as where entries only pass their mass
// to each other. A residual may stand for any entry, and is that of the one slope that it holds.
static int only_exchanges(const Trial *trial, const double *linearised, double step) {
  const int n = trial->model.n;
  SCRATCH(double, own, n);
  SCRATCH(double, others, n);
  fill(n, 0, own);
  fill(n, 0, others);
  for (int i = 0; i < n; i++) {
    const Row row = row_of(trial, linearised, i);
    int slopes = 0, diagonal = 0;
    for (int k = 0; k < row.count; k++)
      if (row.by_slope[k] != 0) {
        slopes++;
        diagonal = k;
      }
    if (slopes != 1) return 0;
    for (int k = 0; k < row.count; k++) {
      const double decay = step * row.by_state[k] / row.by_slope[diagonal];
      *((k == diagonal ? own : others) + row.columns[k]) += k == diagonal ? decay : fabs(decay);
    }
  }
  for (int j = 0; j < n; j++)
    if (others[j] > own[j] * (1 + DISC_SLACK)) return 0;
  return 1;
}

// Factors ∂r/∂v + reach ∂r/∂U, and counts its negative pivots. Their number changes where a real
// mode grows by e in the time `reach`.
static int negative_pivots(const Factors *f, const double *linearised, double reach) {
  if (!factor(f, linearised, reach, 1e-3)) return -1;
  int count = 0;
  for (int k = 0; f->sparse->how >= 0 && k < f->n; k++) count += f->sparse->room[k] < 0;
  return count;
}

// Sets `image` to (∂r/∂v + reach ∂r/∂U)⁻¹ ∂r/∂v x.
static void implicit_euler(const Trial *trial, const Factors *f, const double *linearised,
                           const double *x, double *restrict image) {
  for (int i = 0; i < f->n; i++) {
    const Row row = row_of(trial, linearised, i);
    double sum = 0;
    for (int k = 0; k < row.count; k++) sum += row.by_slope[k] * x[row.columns[k]];
    image[i] = sum;
  }
  solve(f, image);
}

// Carries x over the time `step`. Returns 0 if some mode grows too fast to be followed.
//
// With S = 1 / (1 − z/4), the polynomial S (7/3 − 10 S + 14 S² − 19/3 S³ + S⁴) is e^z to fourth
// order, L-stable, and within 1% of it up to z = 2. A lower order would let errors outrun a front.
static int carry_sparsely(const Trial *trial, const double *linearised, double step, int count,
                          const int *small, double *x) {
  static const double COEFFICIENTS[] = {-19 / 3.0, 14, -10, 7 / 3.0, 0};
  const int n = trial->model.n;
  if (only_decays(trial, linearised, step, count, small) || only_exchanges(trial, linearised, step))
    return 1;
  FACTORS(factors, n, sparse_of(trial));
  double substeps = ceil(1e-3 + spiral_angle(trial, linearised, step, count, small));
  int negative = negative_pivots(&factors, linearised, step / substeps / 4);
  if (negative) {
    const int at_rest = negative_pivots(&factors, linearised, 0);
    if (at_rest < 0) return 1;
    while (substeps <= MOST_SUBSTEPS &&
           negative_pivots(&factors, linearised, step / substeps) != at_rest)
      substeps *= 2;
    negative = negative_pivots(&factors, linearised, step / substeps / 4);
  }
  if (substeps > MOST_SUBSTEPS || negative < 0) return 0;
  SCRATCH(double, start, n);
  SCRATCH(double, image, n);
  for (; substeps > 0; substeps--) {
    copy(n, x, start);
    for (int k = 0; k < 5; k++) {
      implicit_euler(trial, &factors, linearised, x, image);
      for (int i = 0; i < n; i++) x[i] = image[i] + COEFFICIENTS[k] * start[i];
    }
  }
  return 1;
}
