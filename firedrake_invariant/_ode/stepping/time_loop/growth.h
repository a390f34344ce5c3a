// The fate of errors that only the absolute tolerance allowed.
//
// An entry far below its absolute tolerance may have no correct digit. That is harmless while it
// decays, and fatal if it later grows by itself, as in y' = (t − 10) y. So `doubt` carries such
// errors along the linearised flow of the small entries.
#pragma once
#include "_ode/stepping/time_loop/equivariant.h"
#include "_ode/stepping/time_loop/noise.h"
#include "_ode/stepping/time_loop/sparse_growth.h"

#define UNDERFLOW_ZONE 1e-200  // an entry that comes to zero from above this has truly reached it

static void multiply(int n, const double *a, const double *b, double *restrict product) {
  fill(n * n, 0, product);
  for (int i = 0; i < n; i++)
    for (int k = 0; k < n; k++)
      for (int j = 0; a[i * n + k] != 0 && j < n; j++)
        product[i * n + j] += a[i * n + k] * b[k * n + j];
}

// Replaces a by its exponential, roughly: a cubic Taylor polynomial, squared again and again.
static void exponentiate(int n, double *a, double *work) {
  double *sum = work, *next = work + n * n;
  int squarings;
  frexp(larger(4 * n * largest_of(n * n, a), 0.5), &squarings);
  for (int k = 0; k < n * n; k++) a[k] = ldexp(a[k], -squarings), sum[k] = k % (n + 1) == 0;
  for (int order = 3; order > 0; order--) {
    multiply(n, a, sum, next);
    for (int k = 0; k < n * n; k++) sum[k] = (k % (n + 1) == 0) + next[k] / order;
  }
  for (; squarings > 0; squarings--) multiply(n, sum, sum, next), copy(n * n, next, sum);
  copy(n * n, sum, a);
}

// Adds `weight` times the Jacobian of the slopes at z, by the `count` entries `small`, to
// `columns`.
static void add_jacobian(const Run *run, const double *z, double weight, int count,
                         const int *small, double *columns, double *work) {
  const int n = run->model.n;
  Function *residuals = equation_of(run);
  SCRATCH(double, v, n);
  SCRATCH(double, column, n);
  double *out = work, *factors = work + n * (1 + 2 * n);
  SCRATCH(int, pivots, n);
  for (int i = 0; i < n; i++) v[i] = (run->next_z[1 + i] - run->z[1 + i]) / run->report.step;
  residuals(z, v, 0, run->settings.p, out);
  if (!lu_factor_rows(n, out + 2 * n, 2 * n, factors, pivots)) return;
  for (int j = 0; j < count; j++) {
    for (int i = 0; i < n; i++) column[i] = -out[n + 2 * n * i + small[j]];
    lu_solve(n, factors, pivots, column);
    for (int i = 0; i < n; i++)
      if (isfinite(column[i])) columns[j * n + i] += weight * column[i];
  }
}

// Whether no solution of x' = block x can grow, by Gershgorin's discs of the rows or the columns.
static int cannot_grow(int n, const double *block) {
  int rows = 1, columns = 1;
  for (int i = 0; i < n; i++) {
    double row = 0, column = 0;
    for (int j = 0; j < n; j++)
      if (j != i) row += fabs(block[i * n + j]), column += fabs(block[j * n + i]);
    rows &= row <= -block[i * n + i] * (1 + 1e-9),
        columns &= column <= -block[i * n + i] * (1 + 1e-9);
  }
  return rows || columns;
}

// Says whether the doubt of the small entries feeds another with far more than its tolerance.
static int carry_doubt(Run *run, int count, const int *small) {
  const int n = run->model.n;
  SCRATCH(double, columns, count *n);
  SCRATCH(double, block, count *count);
  SCRATCH(double, work, n * (1 + 3 * n));
  SCRATCH(double, middle, 1 + n);
  SCRATCH(double, before, count);
  fill(count * n, 0, columns), curve_at(run, run->share / 2, middle);
  const double *points[] = {run->z, middle, run->next_z}, simpson[] = {1, 4, 1};
  for (int k = 0; k < 3; k++)
    add_jacobian(run, points[k], simpson[k] / 6 * run->report.step, count, small, columns, work);
  for (int i = 0; i < count; i++)
    for (int j = 0; j < count; j++) block[i * count + j] = columns[j * n + small[i]];
  if (count > 4 && cannot_grow(count, block)) return 0;
  exponentiate(count, block, work);
  for (int i = 0; i < count; i++) before[i] = run->doubt[small[i]], run->doubt[small[i]] = 0;
  for (int i = 0; i < count; i++)
    for (int j = 0; j < count; j++)
      if (before[j] != 0) run->doubt[small[i]] += block[i * count + j] * before[j];
  for (int i = 0, next_small = 0; i < n; i++) {
    if (next_small < count && small[next_small] == i) {
      next_small++;
      continue;
    }
    double fed = 0;
    for (int j = 0; j < count; j++) fed += columns[j * n + i] * run->doubt[small[j]];
    if (fabs(fed) > 1e3 * larger(run->tolerance[i], run->settings.rtol * run->peak_size[i]))
      return 1;
  }
  return 0;
}

// The same for a large system, with all its entries. Returns 0 if that cannot be done.
static int carry_doubt_sparsely(Run *run, int count, const int *small) {
  const int n = run->model.n, length = linearised_length(run);
  SCRATCH(double, mean, length);
  SCRATCH(double, out, length);
  SCRATCH(double, middle, 1 + n);
  SCRATCH(double, v, n);
  element_at(run, run->share / 2, middle, v), fill(length, 0, mean);
  const double *points[] = {run->z, middle, run->next_z}, simpson[] = {1 / 6.0, 4 / 6.0, 1 / 6.0};
  for (int k = 0; k < 3; k++) {
    run->model.form(points[k], v, 0, run->settings.p, out);
    for (int e = n; e < length; e++) mean[e] += isfinite(out[e]) ? simpson[k] * out[e] : 0;
  }
  return carry_sparsely(run, mean, run->report.step, count, small, run->doubt);
}

// Notes the errors that only an absolute tolerance allowed, and what an entry loses by underflow.
static void add_doubt(Run *run, int i, double relative) {
  const double before = fabs(run->z[1 + i]), after = fabs(run->next_z[1 + i]);
  const int underflows = after < TINY && before >= TINY && before < UNDERFLOW_ZONE;
  const double error = underflows ? TINY : run->size[i] > TINY ? run->error[i] : 0;
  if (!(error > larger(relative, fabs(run->doubt[i])))) return;
  run->doubt[i] = copysign(error, run->doubt[i]), run->doubt_source[i] = error;
}

// However low the tolerance, a very long stiff step can lose an entry to the round-off of terms
// that cancel. That is doubt too, in an entry far below its old sizes.
static void add_round_off(Run *run) {
  SCRATCH(double, noise, run->model.n);
  measure_noise(run, 0, noise);
  for (int i = 0; i < run->model.n; i++) {
    const double size = run->size[i], error = smaller(noise[i], size);
    if (size < 1e-6 * run->peak_size[i] && error > larger(0.01 * size, fabs(run->doubt[i])))
      run->doubt[i] = run->doubt_source[i] = error;
  }
}

// Follows the doubt across the element on trial, and says whether it has outgrown the tolerance.
static int has_amplified(Run *run) {
  const int n = run->model.n;
  if (run->model.m && !run->model.equation) return 0;
  SCRATCH(int, small, n);
  SCRATCH(int, is_small, n);
  if (run->settings.growth_watch == NOTE_GROWTH && run->on_radau) add_round_off(run);
  int count = 0;
  double largest = 0;
  for (int i = 0; i < n; i++) {
    const double relative = run->settings.rtol * run->size[i];
    const int underflows = fabs(run->next_z[1 + i]) < TINY && run->size[i] < UNDERFLOW_ZONE;
    const int is_pardoned = run->scheme->equivariant && may_be_noise(run, i);
    is_small[i] = run->tolerance[i] > 10 * relative || underflows || is_pardoned;
    if (is_small[i]) add_doubt(run, i, underflows ? 0 : relative);
    if (is_small[i] || run->doubt[i] != 0) small[count++] = i;
    largest = larger(largest, fabs(run->doubt[i]));
  }
  if (!largest) return 0;
  SCRATCH(double, before, n);
  copy(n, run->doubt, before);
  if (!sparse_of(run) && carry_doubt(run, count, small)) return 1;
  // Doubt that cannot be carried is reason to lower the tolerance, but not to warn after that.
  if (sparse_of(run) && !carry_doubt_sparsely(run, count, small))
    return run->settings.growth_watch == STOP_ON_GROWTH || !run->settings.relative[small[0]];
  for (int i = 0; i < n; i++) {
    // A tolerance that has fallen is no growth. Where it follows an entry down, only a return to
    // the entry's old sizes matters.
    const double old = run->settings.relative[i] ? run->settings.rtol * run->peak_size[i] : 0;
    const double doubt = fabs(run->doubt[i]), allowed = 1e3 * run->tolerance[i];
    if (!(doubt <= larger(larger(allowed, old), 1e3 * run->doubt_source[i]))) return 1;
    if (!is_small[i] && doubt <= allowed) run->doubt[i] = 0;
    // The element's own error is there at its end, however fast the flow damps.
    if (is_small[i]) add_doubt(run, i, run->settings.rtol * run->size[i]);
    // The doubt itself must not be lost to underflow.
    if (is_small[i] && before[i] && fabs(run->doubt[i]) < TINY) run->doubt[i] = TINY;
  }
  return 0;
}

// Stops the run if errors have been amplified, or only notes when.
static Status watch_growth(Run *run) {
  const GrowthWatch watch = run->settings.growth_watch;
  if (watch == UNWATCHED || !isnan(run->report.amplified_at) || !has_amplified(run)) return OK;
  run->report.amplified_at = run->z[0];
  return watch == STOP_ON_GROWTH ? AMPLIFIED : OK;
}
