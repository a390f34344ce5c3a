// What is done at a single point of a run: finding its slopes, and checking the form there.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

// Whether the residuals of a sparse form are all round-off, at a regular root. On a fine grid that
// comes long before the slopes have the digits that `newton` asks for.
static int is_rough_root(const Trial *trial, const double *z, const double *v) {
  SCRATCH(double, out, linearised_length(trial));
  FACTORS(factors, trial->model.n, sparse_of(trial));
  trial->model.form(z, v, 0, trial->settings.p, out);
  for (int i = 0; i < trial->model.n; i++)
    if (!(fabs(out[i]) <= 1e-13 * terms_of(row_of(trial, out, i), z + 1, v) + TINY)) return 0;
  return factor(&factors, out, 0, 0);
}

// Moves v to the slope at which `residuals` vanish at z.
static int solve_slope(const Trial *trial, Function *residuals, const double *z, const double *g,
                       double *v) {
  const int n = trial->model.n;
  const System system = {residuals, z,     v, g, trial->settings.p, 0,
                         n,         2 * n, n, 0, sparse_of(trial),  trial->model.is_linear};
  return newton(&system, v) || (sparse_of(trial) && is_rough_root(trial, z, v));
}

// Makes `slope` exact at the left end, or leaves it as it is.
static int update_slope(Trial *trial) {
  SCRATCH(double, slope, trial->model.n);
  copy(trial->model.n, trial->slope, slope);
  if (!solve_slope(trial, trial->model.form, trial->left, trial->frame.left, slope)) return 0;
  copy(trial->model.n, slope, trial->slope);
  return 1;
}

// Sets `equation_slope` to the equation's own slope at z, if it has one. If not there is nothing
// to check against, and the singularity will show itself in the step.
static int equation_slope_at(Trial *trial, const double *z) {
  if (solve_slope(trial, trial->model.equation, z, 0, trial->equation_slope)) return 1;
  copy(trial->model.n, trial->slope, trial->equation_slope);
  return 0;
}

// Whether the residuals are zero beside their terms. The slopes v count as large as `sizes`.
static int vanishes(const Trial *trial, Function *residuals, const double *z, const double *v,
                    const double *g, const double *sizes) {
  const int n = trial->model.n;
  SCRATCH(double, out, linearised_length(trial));
  residuals(z, v, g, trial->settings.p, out);
  for (int i = 0; i < n; i++) {
    const double terms = terms_of(row_of(trial, out, i), z + 1, sizes);
    if (fabs(out[i]) > 1e-6 * terms + 1e-12 || !isfinite(out[i])) return 0;
  }
  return 1;
}

// Whether the equation's own slope at z satisfies the invariantised form. It does not where the
// group stops being a symmetry, or where a closed-form frame has passed onto a wrong branch.
static int is_consistent(Trial *trial, const double *z, const double *g) {
  const double *v = trial->equation_slope;
  return !equation_slope_at(trial, z) || vanishes(trial, trial->model.form, z, v, g, v);
}
