// An equation that is nonlinear in its slopes may have several. Where the one that the solution
// follows ends in a fold, a short enough element could jump to another and show no error.
// Where two cross, the solution is not unique.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

// Whether the element's slope has a step in it, or at its left end.
static int has_rough_slope(const Run *run, const double *before, const double *start) {
  const int degree = run->settings.degree;
  // Where two slopes cross, each is known only to the root of the tolerance.
  const double share = smaller(0.1, 30 * sqrt(run->settings.rtol));
  for (int i = 0; i < run->model.n; i++) {
    const double *w = run->element.w + i * degree;
    double step = fabs(start[i] - before[i]);
    for (int k = degree - 1; k > 0 && k >= degree - 2; k--) step = larger(step, fabs(w[k]));
    if (step > share * larger(run->fastest[i], fabs(w[0]))) return 1;
  }
  return 0;
}

// Between two roots, each residual has an extremum.
static int has_extremum(const Run *run, const double *from, const double *to) {
  enum { CELLS = 8 };
  const int n = run->model.n;
  SCRATCH(double, out, linearised_length(run));
  SCRATCH(double, v, n);
  SCRATCH(double, last, n);
  fill(n, 0, last);
  for (int j = 0; j <= CELLS; j++) {
    for (int i = 0; i < n; i++) v[i] = from[i] + (to[i] - from[i]) * j / CELLS;
    equation_of(run)(run->left, v, run->left_g, run->settings.p, out);
    for (int i = 0; i < n; i++) {
      const Row row = row_of(run, out, i);
      double rate = 0;
      for (int k = 0; k < row.count; k++)
        rate += row.by_slope[k] * (to[row.columns[k]] - from[row.columns[k]]);
      if (rate * last[i] < 0) return 1;
      if (rate) last[i] = copysign(1, rate);
    }
  }
  return 0;
}

static int changes_branch(const Run *run) {
  if (!run->scheme->is_implicit) return 0;
  SCRATCH(double, before, run->model.n);
  SCRATCH(double, start, run->model.n);
  SCRATCH(double, end, run->model.n);
  end_slope(run, run->element.w, -1, start), end_slope(run, run->element.w, 1, end);
  // After a switch there is no last element to go by, and the slope may jump.
  end_slope(run, run->last_step ? run->last_w : run->element.w, run->last_step ? 1 : -1, before);
  return has_rough_slope(run, before, start) && has_extremum(run, before, end);
}

// Whether the element is too short for its slope to matter. A jump that is still there is a fold's.
static int is_too_short_to_bend(const Run *run) {
  const int degree = run->settings.degree;
  for (int i = 0; i < run->model.n; i++) {
    const double *w = run->element.w + i * degree;
    const double bend = degree > 1 ? w[1] : w[0] - run->last_w[i];
    if (fabs(run->element.step * bend) > run->tolerance[i]) return 0;
  }
  return 1;
}

// Whether ∂r/∂v is singular somewhere on the element, or where it joins the last.
static int do_slopes_meet(const Run *run) {
  static const double shares[] = {0, 0, 0.25, 0.5, 0.75, 0.999};
  const int n = run->model.n;
  SCRATCH(double, out, linearised_length(run));
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  FACTORS(factors, n, (Sparse *)0);
  for (int j = run->last_step ? 0 : 2, last = 0; j < 6; j++) {
    element_at(run, run->share * shares[j], z, v);
    if (j == 0) end_slope(run, run->last_w, 1, v);
    equation_of(run)(z, v, run->left_g, run->settings.p, out);
    const int sign = factor(&factors, out, 0, 0);
    if (sign * last < 0) return 1;
    if (sign) last = sign;
  }
  return 0;
}

// Notes where slopes first meet, and keeps a fading memory of their sizes.
static void note_slopes(Run *run) {
  if (!run->scheme->is_implicit || !run->settings.rtol) return;
  for (int i = 0; i < run->model.n; i++)
    run->fastest[i] = larger(0.9 * run->fastest[i], fabs(run->element.w[i * run->settings.degree]));
  if (isnan(run->report.meeting) && !sparse_of(run) && do_slopes_meet(run))
    run->report.meeting = run->z[0];
}
