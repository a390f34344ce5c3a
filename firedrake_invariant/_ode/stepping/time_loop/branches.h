// An equation that is nonlinear in its slopes may have several. Where the one that the solution
// follows ends in a fold, a short enough element could jump to another and show no error.
// Where two cross, the solution is not unique.
#pragma once
#include "_ode/stepping/time_loop/scales.h"
typedef struct {
  double *fastest;  // a fading memory of the size of each entry's slope
  double meeting;   // see `Report`
} Branches;

static Branches new_branches(Arena *arena, int n) { return (Branches){new_array(arena, n), NAN}; }

// Whether the element's slope has a step in it, or at its left end.
static int has_rough_slope(const Branches *branches, const Trial *trial, const double *before,
                           const double *start) {
  const int degree = trial->settings.degree;
  // Where two slopes cross, each is known only to the root of the tolerance.
  const double share = smaller(0.1, 30 * sqrt(trial->settings.rtol));
  for (int i = 0; i < trial->model.n; i++) {
    const double *w = trial->element.w + i * degree;
    double step = fabs(start[i] - before[i]);
    for (int k = degree - 1; k > 0 && k >= degree - 2; k--) step = larger(step, fabs(w[k]));
    if (step > share * larger(branches->fastest[i], fabs(w[0]))) return 1;
  }
  return 0;
}

// Between two roots, each residual has an extremum.
static int has_extremum(const Trial *trial, const double *from, const double *to) {
  enum { CELLS = 8 };
  const int n = trial->model.n;
  SCRATCH(double, out, linearised_length(trial));
  SCRATCH(double, v, n);
  SCRATCH(double, last, n);
  fill(n, 0, last);
  for (int j = 0; j <= CELLS; j++) {
    for (int i = 0; i < n; i++) v[i] = from[i] + (to[i] - from[i]) * j / CELLS;
    equation_of(trial)(trial->left, v, trial->frame.left, trial->settings.p, out);
    for (int i = 0; i < n; i++) {
      const Row row = row_of(trial, out, i);
      double rate = 0;
      for (int k = 0; k < row.count; k++)
        rate += row.by_slope[k] * (to[row.columns[k]] - from[row.columns[k]]);
      if (rate * last[i] < 0) return 1;
      if (rate) last[i] = copysign(1, rate);
    }
  }
  return 0;
}

static int changes_branch(const Branches *branches, const Trial *trial) {
  if (!trial->scheme->is_implicit) return 0;
  SCRATCH(double, before, trial->model.n);
  SCRATCH(double, start, trial->model.n);
  SCRATCH(double, end, trial->model.n);
  end_slope(trial, trial->element.w, -1, start);
  end_slope(trial, trial->element.w, 1, end);
  // After a switch there is no last element to go by, and the slope may jump.
  end_slope(trial, trial->history.step ? trial->history.w : trial->element.w,
            trial->history.step ? 1 : -1, before);
  return has_rough_slope(branches, trial, before, start) && has_extremum(trial, before, end);
}

// Whether the element is too short for its slope to matter. A jump that is still there is a fold's.
static int is_too_short_to_bend(const Scales *scales, const Trial *trial) {
  const int degree = trial->settings.degree;
  for (int i = 0; i < trial->model.n; i++) {
    const double *w = trial->element.w + i * degree;
    const double bend = degree > 1 ? w[1] : w[0] - trial->history.w[i];
    if (fabs(trial->element.step * bend) > scales->tolerance[i]) return 0;
  }
  return 1;
}

// Whether ∂r/∂v is singular somewhere on the element, or where it joins the last.
static int do_slopes_meet(const Trial *trial) {
  static const double shares[] = {0, 0, 0.25, 0.5, 0.75, 0.999};
  const int n = trial->model.n;
  SCRATCH(double, out, linearised_length(trial));
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  FACTORS(factors, n, (Sparse *)0);
  for (int j = trial->history.step ? 0 : 2, last = 0; j < 6; j++) {
    element_at(trial, trial->share * shares[j], z, v);
    if (j == 0) end_slope(trial, trial->history.w, 1, v);
    equation_of(trial)(z, v, trial->frame.left, trial->settings.p, out);
    const int sign = factor(&factors, out, 0, 0);
    if (sign * last < 0) return 1;
    if (sign) last = sign;
  }
  return 0;
}

// Notes where slopes first meet, and keeps a fading memory of their sizes.
static void note_slopes(Branches *branches, const Trial *trial) {
  if (!trial->scheme->is_implicit || !trial->settings.rtol) return;
  for (int i = 0; i < trial->model.n; i++)
    branches->fastest[i] =
        larger(0.9 * branches->fastest[i], fabs(trial->element.w[i * trial->settings.degree]));
  if (isnan(branches->meeting) && !sparse_of(trial) && do_slopes_meet(trial))
    branches->meeting = trial->z[0];
}
