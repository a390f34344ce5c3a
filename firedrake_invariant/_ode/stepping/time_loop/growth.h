// The growth of errors that only the absolute tolerance allowed.
//
// An entry far below its absolute tolerance may have no correct digit. That is harmless while it
// decays, and fatal if it later grows by itself, as in y' = (t − 10) y. So such errors are
// propagated along the linearised flow of the small entries.
#pragma once
#include "_ode/stepping/time_loop/estimate.h"
#include "_ode/stepping/time_loop/noise.h"
#include "_ode/stepping/time_loop/sparse_growth.h"

#define UNDERFLOW_ZONE 1e-200  // an entry that comes to zero from above this has truly reached it

#define MOST_AMPLIFICATION 1e3  // of the tolerance, or of the error that was made

typedef struct {
  double *propagated;   // for each entry, such errors as they now are
  double *committed;    // and as they were made; it follows `propagated` in memory
  double amplified_at;  // see `Report`
} Growth;

static Growth new_growth(Arena *arena, int n) {
  double *propagated = new_array(arena, n);
  return (Growth){propagated, new_array(arena, n), NAN};
}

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
  for (int k = 0; k < n * n; k++) {
    a[k] = ldexp(a[k], -squarings);
    sum[k] = k % (n + 1) == 0;
  }
  for (int order = 3; order > 0; order--) {
    multiply(n, a, sum, next);
    for (int k = 0; k < n * n; k++) sum[k] = (k % (n + 1) == 0) + next[k] / order;
  }
  for (; squarings > 0; squarings--) {
    multiply(n, sum, sum, next);
    copy(n * n, next, sum);
  }
  copy(n * n, sum, a);
}

// Adds `weight` times the Jacobian of the slopes at z, by the `count` entries `small`, to
// `columns`.
static void add_jacobian(const Trial *trial, const double *z, double weight, int count,
                         const int *small, double *columns, double *work) {
  const int n = trial->model.n;
  Function *residuals = equation_of(trial);
  SCRATCH(double, v, n);
  SCRATCH(double, column, n);
  double *out = work, *factors = work + n * (1 + 2 * n);
  SCRATCH(int, pivots, n);
  for (int i = 0; i < n; i++) v[i] = (trial->next_z[1 + i] - trial->z[1 + i]) / trial->length;
  residuals(z, v, 0, trial->settings.p, out);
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
      if (j != i) {
        row += fabs(block[i * n + j]);
        column += fabs(block[j * n + i]);
      }
    rows &= row <= -block[i * n + i] * (1 + 1e-9);
    columns &= column <= -block[i * n + i] * (1 + 1e-9);
  }
  return rows || columns;
}

// Propagates the errors of the `count` entries `small` across the element on trial. Says whether
// they feed another entry with far more than its tolerance.
static int propagate_densely(Growth *growth, const Scales *scales, const Trial *trial, int count,
                             const int *small) {
  const int n = trial->model.n;
  SCRATCH(double, columns, count *n);
  SCRATCH(double, block, count *count);
  SCRATCH(double, work, n * (1 + 3 * n));
  SCRATCH(double, middle, 1 + n);
  SCRATCH(double, before, count);
  fill(count * n, 0, columns);
  curve_at(trial, trial->share / 2, middle);
  const double *points[] = {trial->z, middle, trial->next_z}, simpson[] = {1, 4, 1};
  for (int k = 0; k < 3; k++)
    add_jacobian(trial, points[k], simpson[k] / 6 * trial->length, count, small, columns, work);
  for (int i = 0; i < count; i++)
    for (int j = 0; j < count; j++) block[i * count + j] = columns[j * n + small[i]];
  if (count > 4 && cannot_grow(count, block)) return 0;
  exponentiate(count, block, work);
  for (int i = 0; i < count; i++) {
    before[i] = growth->propagated[small[i]];
    growth->propagated[small[i]] = 0;
  }
  for (int i = 0; i < count; i++)
    for (int j = 0; j < count; j++)
      if (before[j] != 0) growth->propagated[small[i]] += block[i * count + j] * before[j];
  for (int i = 0, next_small = 0; i < n; i++) {
    if (next_small < count && small[next_small] == i) {
      next_small++;
      continue;
    }
    double fed = 0;
    for (int j = 0; j < count; j++) fed += columns[j * n + i] * growth->propagated[small[j]];
    if (fabs(fed) > MOST_AMPLIFICATION *
                        larger(scales->tolerance[i], trial->settings.rtol * scales->peak_size[i]))
      return 1;
  }
  return 0;
}

// Propagates the errors of all entries of a large system. Returns 0 if that cannot be done.
static int propagate_sparsely(Growth *growth, const Trial *trial, int count, const int *small) {
  const int n = trial->model.n, length = linearised_length(trial);
  SCRATCH(double, mean, length);
  SCRATCH(double, out, length);
  SCRATCH(double, middle, 1 + n);
  SCRATCH(double, v, n);
  element_at(trial, trial->share / 2, middle, v);
  fill(length, 0, mean);
  const double *points[] = {trial->z, middle, trial->next_z},
               simpson[] = {1 / 6.0, 4 / 6.0, 1 / 6.0};
  for (int k = 0; k < 3; k++) {
    trial->model.form(points[k], v, 0, trial->settings.p, out);
    for (int e = n; e < length; e++) mean[e] += isfinite(out[e]) ? simpson[k] * out[e] : 0;
  }
  return carry_sparsely(trial, mean, trial->length, count, small, growth->propagated);
}

// Notes the errors that only an absolute tolerance allowed, and what an entry loses by underflow.
static void note_small_error(Growth *growth, const Estimate *estimate, const Scales *scales,
                             const Trial *trial, int i, double relative) {
  const double before = fabs(trial->z[1 + i]), after = fabs(trial->next_z[1 + i]);
  const int underflows = after < TINY && before >= TINY && before < UNDERFLOW_ZONE;
  const double error = underflows ? TINY : scales->size[i] > TINY ? estimate->error[i] : 0;
  if (!(error > larger(relative, fabs(growth->propagated[i])))) return;
  growth->propagated[i] = copysign(error, growth->propagated[i]);
  growth->committed[i] = error;
}

// However low the tolerance, a very long stiff step can lose an entry to the round-off of terms
// that cancel. That error is propagated too, in an entry far below its old sizes.
static void add_round_off(Growth *growth, const Scales *scales, const Trial *trial) {
  SCRATCH(double, noise, trial->model.n);
  measure_noise(trial, 0, noise);
  for (int i = 0; i < trial->model.n; i++) {
    const double size = scales->size[i], error = smaller(noise[i], size);
    if (size < 1e-6 * scales->peak_size[i] &&
        error > larger(0.01 * size, fabs(growth->propagated[i])))
      growth->propagated[i] = growth->committed[i] = error;
  }
}

// Propagates the errors across the element on trial, and says whether they have outgrown the
// tolerance.
static int has_amplified(Growth *growth, const Estimate *estimate, const Scales *scales,
                         const Trial *trial) {
  const int n = trial->model.n;
  if (!has_plain_equation(trial)) return 0;
  SCRATCH(int, small, n);
  SCRATCH(int, is_small, n);
  if (trial->settings.growth_check == NOTE_GROWTH && trial->on_radau)
    add_round_off(growth, scales, trial);
  int count = 0;
  double largest = 0;
  for (int i = 0; i < n; i++) {
    const double relative = trial->settings.rtol * scales->size[i];
    const int underflows = fabs(trial->next_z[1 + i]) < TINY && scales->size[i] < UNDERFLOW_ZONE;
    const int is_tolerated = trial->scheme->equivariant && may_be_noise(scales, trial, i);
    is_small[i] = scales->tolerance[i] > 10 * relative || underflows || is_tolerated;
    if (is_small[i])
      note_small_error(growth, estimate, scales, trial, i, underflows ? 0 : relative);
    if (is_small[i] || growth->propagated[i] != 0) small[count++] = i;
    largest = larger(largest, fabs(growth->propagated[i]));
  }
  if (!largest) return 0;
  SCRATCH(double, before, n);
  copy(n, growth->propagated, before);
  if (!sparse_of(trial) && propagate_densely(growth, scales, trial, count, small)) return 1;
  // An error that cannot be propagated is reason to lower the tolerance, but not to warn after
  // that.
  if (sparse_of(trial) && !propagate_sparsely(growth, trial, count, small))
    return trial->settings.growth_check == STOP_ON_GROWTH || !trial->settings.relative[small[0]];
  for (int i = 0; i < n; i++) {
    // A tolerance that has fallen is no growth. Where it follows an entry down, only a return to
    // the entry's old sizes matters.
    const double old =
        trial->settings.relative[i] ? trial->settings.rtol * scales->peak_size[i] : 0;
    const double error = fabs(growth->propagated[i]),
                 allowed = MOST_AMPLIFICATION * scales->tolerance[i];
    if (!(error <= larger(larger(allowed, old), MOST_AMPLIFICATION * growth->committed[i])))
      return 1;
    if (!is_small[i] && error <= allowed) growth->propagated[i] = 0;
    // The element's own error is there at its end, however fast the flow damps.
    if (is_small[i])
      note_small_error(growth, estimate, scales, trial, i, trial->settings.rtol * scales->size[i]);
    // The propagated error itself must not be lost to underflow.
    if (is_small[i] && before[i] && fabs(growth->propagated[i]) < TINY)
      growth->propagated[i] = TINY;
  }
  return 0;
}

// Stops the run if errors have been amplified, or only notes when.
static Status check_growth(Growth *growth, const Estimate *estimate, const Scales *scales,
                           const Trial *trial) {
  const GrowthCheck check = trial->settings.growth_check;
  if (check == IGNORE_GROWTH || !isnan(growth->amplified_at) ||
      !has_amplified(growth, estimate, scales, trial))
    return OK;
  growth->amplified_at = trial->z[0];
  return check == STOP_ON_GROWTH ? AMPLIFIED : OK;
}
