// An equivariant element's errors in the user's coordinates. The inverse move can magnify both the
// error made in the frame and the round-off of the move itself.
#pragma once
#include "_ode/stepping/time_loop/equivariant.h"
#include "_ode/stepping/time_loop/tolerance.h"

typedef struct {
  double error, loss;  // in units of what each may be
} Excess;

// Turns a small change of the moved point into that of the state at a fixed time. `factors` are
// those of the action's Jacobian.
static void carry_back(int size, const double *factors, const int *pivots, const double *slope,
                       double *change) {
  lu_solve(size, factors, pivots, change);
  for (int i = 1; i < size; i++) change[i] -= slope[i] * change[0];
}

// The round-off that entry i must put up with in any frame, where it has this size and slope.
static double unavoidable_loss(const Run *run, int i, double size, double slope) {
  const double scale = larger(size, run->yardstick[i]);
  const double time = fabs(run->z[0]) + fabs(run->report.step);
  return (run->settings.rtol ? 1e-13 : 1e-9) * scale + 8 * DBL_EPSILON * time * fabs(slope);
}

// What the moves may take from entry i besides. Such losses are watched for growth.
static double pardoned_loss(const Run *run, int i, double allowed) {
  // An entry that stays at zero has no scale, and one that rises from zero has not yet shown it.
  const int rising = run->started_at_zero[i] && run->report.elements < FIRST_ELEMENTS;
  double loss = may_be_noise(run, i) ? round_off_of_largest(run) : 0;
  if (rising) loss += smaller(1e-13, 1e6 * (allowed + round_off_of_largest(run)));
  return loss;
}

// Judges the element at the share s. `errors` holds two estimates in the frame's coordinates.
static Excess judge_point(Run *run, double s, const double *errors) {
  const int n = run->model.n, size = 1 + n;
  SCRATCH(double, moved, size);
  SCRATCH(double, z, size);
  SCRATCH(double, slope, size);
  SCRATCH(double, image, size * (1 + size));
  SCRATCH(double, factors, size *size);
  SCRATCH(double, change, size);
  SCRATCH(double, loss, size);
  SCRATCH(double, error, size);
  SCRATCH(int, pivots, size);
  element_at(run, s, moved, slope + 1), curve_at(run, s, z);
  run->model.act(z, 0, run->g, run->settings.p, image);
  if (!lu_factor_rows(size, image + size, size, factors, pivots))
    return (Excess){INFINITY, INFINITY};
  slope[0] = 1, lu_solve(size, factors, pivots, slope);
  for (int i = n; i >= 0; i--) slope[i] /= slope[0];

  // The loss: what the round trip misses by, and what the last digit of the moved point stands for.
  for (int i = 0; i < size; i++) change[i] = image[i] - moved[i];
  carry_back(size, factors, pivots, slope, change);
  for (int i = 1; i < size; i++) {
    loss[i] = fabs(change[i]), error[i] = 0;
    if (s == 0) loss[i] += fabs(z[i] - run->z[i] - slope[i] * (z[0] - run->z[0]));
  }
  for (int j = 1; j < size; j++) {
    fill(size, 0, change), change[j] = DBL_EPSILON * moved[j];
    if (change[j] != 0) carry_back(size, factors, pivots, slope, change);
    for (int i = 1; i < size; i++) loss[i] += fabs(change[i]);
  }
  for (int k = 0; errors && k < 2; k++) {
    change[0] = 0, copy(n, errors + k * n, change + 1);
    carry_back(size, factors, pivots, slope, change);
    for (int i = 1; i < size; i++) error[i] = larger(error[i], fabs(change[i]));
  }
  if (!all_finite(n, loss + 1) || !all_finite(n, error + 1)) return (Excess){INFINITY, INFINITY};

  // Time must come back too, even where the state stands still.
  const double lateness = s == 0 && !run->scheme->lenient ? fabs(z[0] - run->z[0]) : 0;
  Excess excess = {0, lateness / (1e-4 * fabs(run->report.step) + 32 * least_length(z[0]))};
  for (int i = 0; i < n; i++) {
    // An element can be so long that the sizes at its ends say nothing of this point.
    const double here = fabs(z[1 + i]), reach = here + fabs(run->report.step * slope[1 + i]);
    const double local = smaller(larger(run->size[i], here), reach);
    double allowed = tolerance_for(run, i, local) + unavoidable_loss(run, i, local, slope[1 + i]);
    excess.error = larger(excess.error, (error[1 + i] - 10 * loss[1 + i]) / allowed);
    allowed += pardoned_loss(run, i, allowed);
    if (run->scheme->lenient) allowed += 1e-3 * larger(local, run->yardstick[i]) + 1e-13;
    excess.loss = larger(excess.loss, loss[1 + i] / allowed);
    run->error[i] = larger(run->error[i], smaller(error[1 + i] + loss[1 + i], 10 * allowed));
  }
  return excess;
}

// The error of the element, and the loss at its left end, which no shorter step can mend.
static Excess judge_round_trip(Run *run, const double *errors) {
  fill(run->model.n, 0, run->error);
  Excess excess = judge_point(run, 0, errors);
  for (int half = errors ? 1 : 2; half <= 2; half++) {
    const Excess later = judge_point(run, run->share * half / 2, errors);
    excess.error = larger(excess.error, larger(later.error, later.loss / 10));
  }
  return excess;
}

static int is_close(int count, const double *x, const double *y) {
  int close = 1;
  for (int i = 0; i < count; i++) close &= fabs(x[i] - y[i]) <= 0.2 * fabs(y[i]);
  return close;
}

// The same, for an element whose error in the frame is `framed`. While neither the state nor the
// move has changed much, the two errors keep their ratio.
static Excess judge_for_user(Run *run, const double *errors, double framed) {
  const int n = run->model.n, size = 1 + n;
  if (run->report.elements < run->judged_at + 16 &&
      is_close(1, &run->element.step, &run->judged_step) &&
      is_close(n, run->next_z + 1, run->judged_z + 1) &&
      is_close(size * size, run->jacobian, run->judged_jacobian))
    return (Excess){framed * run->judged_ratio, 0};
  const Excess excess = judge_round_trip(run, errors);
  const int is_steady = framed > 0.01 && excess.error <= 2 && excess.loss < 0.1;
  run->judged_at = run->report.elements, run->judged_ratio = excess.error / framed;
  run->judged_step = is_steady ? run->element.step : 0;
  copy(size, run->z, run->judged_z), copy(size * size, run->jacobian, run->judged_jacobian);
  return excess;
}
