// The state of a run, and what is done at a single point of it.
#pragma once
#include <float.h>
#include <stddef.h>
#include <stdlib.h>

#include "_core/newton.h"

struct Run {
  Settings settings;
  Model model;
  Report report;
  Engine *engine;
  Element element;

  // The last good node, and the end of the element on trial, with the frame at each.
  double *z, *g, *next_z, *next_g;
  // The ends of the element as the engine sees it: in the frame's coordinates if equivariant.
  double *left, *left_g, *right, *right_g;
  double *slope;     // at `left`, roughly
  double *guards;    // their values at `left`
  double time_rate;  // Dt̂ at `left`, if equivariant
  int orientation;   // the sign of the determinant of a numerical frame's equations

  double *last_w, *forecast, *surprise;  // the last element, and how its first guess missed
  double last_step;                      // 0 before the first element
  double *shift, *rise, shift_ratio;     // for `guess_continued`; rise[j] = (j + 1) / (2j + 1)
  double step, last_error;               // adaptive: the next to try, and the last estimate
  double *yardstick, *started_small;     // adaptive: see `tolerances`
  long failed_at;                        // adaptive: the element of `report.last_failure`
  double *equation_slope;                // for `is_consistent`
  double deadline;                       // of the current batch
  double storage[];
};

// U at the point of the element where the basis takes the values `basis`; s comes first.
static void point_at(const Run *run, const double *basis, double *z) {
  const int degree = run->settings.degree;
  z[0] = run->left[0] + run->element.step * basis[0];
  for (int i = 0; i < run->model.n; i++) {
    double rise = 0;
    for (int k = 0; k < degree; k++) rise += run->element.w[i * degree + k] * basis[1 + k];
    z[1 + i] = run->left[1 + i] + run->element.step * rise;
  }
}

// The slope of the element at its left end (side -1) or its right end (side 1).
static void end_slope(const Run *run, const double *w, int side, double *v) {
  const int degree = run->settings.degree;
  for (int i = 0; i < run->model.n; i++) {
    v[i] = 0;
    for (int k = degree - 1; k >= 0; k--) v[i] = side * v[i] + w[i * degree + k];
  }
}

// Moves v to the slope at which `residuals` vanish at z.
static int solve_slope(const Run *run, Function *residuals, const double *z, const double *g,
                       double *v) {
  const int n = run->model.n;
  const System system = {residuals, z, v, g, run->settings.p, 0, n, 2 * n, n, 0};
  return newton(&system, v);
}

// Makes `slope` exact at the left end, or leaves it as it is.
static int update_slope(Run *run) {
  double slope[run->model.n];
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
  double out[n * (1 + 2 * n)];
  residuals(z, v, g, run->settings.p, out);
  for (int i = 0; i < n; i++) {
    const double *row = out + n + 2 * n * i;
    double terms = 0;
    for (int j = 0; j < n; j++) terms += fabs(row[j] * z[1 + j]) + fabs(row[n + j] * sizes[j]);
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
