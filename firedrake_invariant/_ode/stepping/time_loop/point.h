// What is done at a single point of a run: slopes, frames, guards and consistency.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

// Whether the residuals of a sparse form are all round-off, at a regular root. On a fine grid that
// comes long before the slopes have the digits that `newton` asks for.
static int is_rough_root(const Run *run, const double *z, const double *v) {
  SCRATCH(double, out, linearised_length(run));
  FACTORS(factors, run->model.n, sparse_of(run));
  run->model.form(z, v, 0, run->settings.p, out);
  for (int i = 0; i < run->model.n; i++)
    if (!(fabs(out[i]) <= 1e-13 * terms_of(row_of(run, out, i), z + 1, v) + TINY)) return 0;
  return factor(&factors, out, 0, 0);
}

// Moves v to the slope at which `residuals` vanish at z.
static int solve_slope(const Run *run, Function *residuals, const double *z, const double *g,
                       double *v) {
  const int n = run->model.n;
  const System system = {residuals, z,     v, g, run->settings.p, 0,
                         n,         2 * n, n, 0, sparse_of(run),  run->model.is_linear};
  return newton(&system, v) || (sparse_of(run) && is_rough_root(run, z, v));
}

// Makes `slope` exact at the left end, or leaves it as it is.
static int update_slope(Run *run) {
  SCRATCH(double, slope, run->model.n);
  copy(run->model.n, run->slope, slope);
  if (!solve_slope(run, run->model.form, run->left, run->left_g, slope)) return 0;
  copy(run->model.n, slope, run->slope);
  return 1;
}

// Sets g to the frame at z. A numerical frame is followed from the g that is given.
static int locate_frame(const Run *run, const double *z, double *g) {
  const Model *model = &run->model;
  if (!model->frame)
    return follow_frame(model->normalisation, model->m, model->m, z, run->settings.p, g);
  model->frame(z, 0, 0, run->settings.p, g);
  return all_finite(model->m, g);
}

static int is_numerical(const Run *run) { return run->model.normalisation != 0; }

// Whether z lies on the same side of every guard as the left end.
static int guards_hold(Run *run, const double *z) {
  if (!run->model.guards) return 1;
  double values[run->model.guard_count];
  run->model.guards(z, 0, 0, run->settings.p, values);
  for (int k = 0; k < run->model.guard_count; k++)
    if (!(run->guards[k] > 0 ? values[k] > 0 : values[k] < 0)) {
      run->report.guard = k;
      return 0;
    }
  return 1;
}

// Sets `equation_slope` to the equation's own slope at z, if it has one. If not there is nothing
// to check against, and the singularity will show itself in the step.
static int equation_slope_at(Run *run, const double *z) {
  if (solve_slope(run, run->model.equation, z, 0, run->equation_slope)) return 1;
  copy(run->model.n, run->slope, run->equation_slope);
  return 0;
}

// Whether the residuals are zero beside their terms. The slopes v count as large as `sizes`.
static int vanishes(const Run *run, Function *residuals, const double *z, const double *v,
                    const double *g, const double *sizes) {
  const int n = run->model.n;
  SCRATCH(double, out, linearised_length(run));
  residuals(z, v, g, run->settings.p, out);
  for (int i = 0; i < n; i++) {
    const double terms = terms_of(row_of(run, out, i), z + 1, sizes);
    if (fabs(out[i]) > 1e-6 * terms + 1e-12 || !isfinite(out[i])) return 0;
  }
  return 1;
}

// Whether the equation's own slope at z satisfies the invariantised form. It does not where the
// group stops being a symmetry, or where a closed-form frame has passed onto a wrong branch.
static int is_consistent(Run *run, const double *z, const double *g) {
  const double *v = run->equation_slope;
  return !equation_slope_at(run, z) || vanishes(run, run->model.form, z, v, g, v);
}
