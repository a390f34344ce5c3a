// An equivariant element's errors in the user's coordinates. The inverse move can magnify both the
// error made in the frame and the round-off of the move itself.
#pragma once
#include "_ode/stepping/time_loop/equivariant.h"
#include "_ode/stepping/time_loop/scales.h"

// The discretisation error and the loss to round-off, each in units of what it may be.
typedef struct {
  double error, loss;
} ErrorRatios;

enum { ROUND_TRIP_INTERVAL = 16 };  // the most elements for which one result is used

// The last element whose errors were carried back in full.
typedef struct {
  long element;
  double step;           // 0 if its result is not to be used again
  double *z, *jacobian;  // its first node, and the action's Jacobian there
  double ratio;          // of its error in the user's coordinates to that in the frame's
} RoundTrip;

static RoundTrip new_round_trip(Arena *arena, const Settings *settings) {
  return (RoundTrip){.z = new_array(arena, 1 + settings->n),
                     .jacobian = new_array(arena, jacobian_length(settings))};
}

static void forget_round_trip(RoundTrip *last) { last->step = 0; }

// Turns a small change of the moved point into that of the state at a fixed time. `factors` are
// those of the action's Jacobian.
static void carry_back(int size, const double *factors, const int *pivots, const double *slope,
                       double *change) {
  lu_solve(size, factors, pivots, change);
  for (int i = 1; i < size; i++) change[i] -= slope[i] * change[0];
}

// The round-off that entry i suffers in any frame, where it has this size and slope.
static double unavoidable_loss(const Scales *scales, const Trial *trial, int i, double size,
                               double slope) {
  const double scale = larger(size, scales->scale[i]);
  const double time = fabs(trial->z[0]) + fabs(trial->length);
  return (trial->settings.rtol ? 1e-13 : 1e-9) * scale + 8 * DBL_EPSILON * time * fabs(slope);
}

// The further round-off that entry i may lose to the moves. growth.h checks that such losses do not
// grow.
static double tolerated_loss(const Scales *scales, const Trial *trial, int i, double allowed) {
  // An entry that stays at zero has no scale, and one that rises from zero has not yet shown it.
  const int rising = scales->started_at_zero[i] && trial->elements < FIRST_ELEMENTS;
  double loss = may_be_noise(scales, trial, i) ? round_off_of_largest(scales, trial) : 0;
  if (rising) loss += smaller(1e-13, 1e6 * (allowed + round_off_of_largest(scales, trial)));
  return loss;
}

// The error and the loss at the share s. `errors` holds two estimates in the frame's coordinates,
// or is NULL. Each of `by_entry` is raised to that entry's error here.
static ErrorRatios errors_at(const Scales *scales, const Trial *trial, double s,
                             const double *errors, double *by_entry) {
  const int n = trial->model.n, size = 1 + n;
  SCRATCH(double, moved, size);
  SCRATCH(double, z, size);
  SCRATCH(double, slope, size);
  SCRATCH(double, image, size * (1 + size));
  SCRATCH(double, factors, size *size);
  SCRATCH(double, change, size);
  SCRATCH(double, loss, size);
  SCRATCH(double, error, size);
  SCRATCH(int, pivots, size);
  element_at(trial, s, moved, slope + 1);
  curve_at(trial, s, z);
  trial->model.act(z, 0, trial->frame.node, trial->settings.p, image);
  if (!lu_factor_rows(size, image + size, size, factors, pivots))
    return (ErrorRatios){INFINITY, INFINITY};
  slope[0] = 1;
  lu_solve(size, factors, pivots, slope);
  for (int i = n; i >= 0; i--) slope[i] /= slope[0];

  // The loss: what the round trip misses by, and what the last digit of the moved point stands for.
  for (int i = 0; i < size; i++) change[i] = image[i] - moved[i];
  carry_back(size, factors, pivots, slope, change);
  for (int i = 1; i < size; i++) {
    loss[i] = fabs(change[i]);
    error[i] = 0;
    if (s == 0) loss[i] += fabs(z[i] - trial->z[i] - slope[i] * (z[0] - trial->z[0]));
  }
  for (int j = 1; j < size; j++) {
    fill(size, 0, change);
    change[j] = DBL_EPSILON * moved[j];
    if (change[j] != 0) carry_back(size, factors, pivots, slope, change);
    for (int i = 1; i < size; i++) loss[i] += fabs(change[i]);
  }
  for (int k = 0; errors && k < 2; k++) {
    change[0] = 0;
    copy(n, errors + k * n, change + 1);
    carry_back(size, factors, pivots, slope, change);
    for (int i = 1; i < size; i++) error[i] = larger(error[i], fabs(change[i]));
  }
  if (!all_finite(n, loss + 1) || !all_finite(n, error + 1))
    return (ErrorRatios){INFINITY, INFINITY};

  // Time must come back too, even where the state stands still.
  const double lateness = s == 0 && !trial->scheme->lenient ? fabs(z[0] - trial->z[0]) : 0;
  ErrorRatios ratios = {0, lateness / (1e-4 * fabs(trial->length) + 32 * least_length(z[0]))};
  for (int i = 0; i < n; i++) {
    // An element can be so long that the sizes at its ends say nothing of this point.
    const double here = fabs(z[1 + i]), reach = here + fabs(trial->length * slope[1 + i]);
    const double local = smaller(larger(scales->size[i], here), reach);
    double allowed = tolerance_for(scales, trial, i, local) +
                     unavoidable_loss(scales, trial, i, local, slope[1 + i]);
    ratios.error = larger(ratios.error, (error[1 + i] - 10 * loss[1 + i]) / allowed);
    allowed += tolerated_loss(scales, trial, i, allowed);
    if (trial->scheme->lenient) allowed += 1e-3 * larger(local, scales->scale[i]) + 1e-13;
    ratios.loss = larger(ratios.loss, loss[1 + i] / allowed);
    by_entry[i] = larger(by_entry[i], smaller(error[1 + i] + loss[1 + i], 10 * allowed));
  }
  return ratios;
}

// The error of the element, and the loss at its left end, which no shorter step can mend.
static ErrorRatios round_trip_errors(const Scales *scales, const Trial *trial, const double *errors,
                                     double *by_entry) {
  fill(trial->model.n, 0, by_entry);
  ErrorRatios ratios = errors_at(scales, trial, 0, errors, by_entry);
  for (int half = errors ? 1 : 2; half <= 2; half++) {
    const ErrorRatios later = errors_at(scales, trial, trial->share * half / 2, errors, by_entry);
    ratios.error = larger(ratios.error, larger(later.error, later.loss / 10));
  }
  return ratios;
}

static int is_close(int count, const double *x, const double *y) {
  int close = 1;
  for (int i = 0; i < count; i++) close &= fabs(x[i] - y[i]) <= 0.2 * fabs(y[i]);
  return close;
}

// The result of `round_trip_errors` for an element whose error in the frame is `framed`. While
// neither the state nor the move has changed much, the two errors keep their ratio.
static ErrorRatios errors_for_user(RoundTrip *last, const Scales *scales, const Trial *trial,
                                   const double *errors, double framed, double *by_entry) {
  const int n = trial->model.n, size = 1 + n;
  if (trial->elements < last->element + ROUND_TRIP_INTERVAL &&
      is_close(1, &trial->element.step, &last->step) &&
      is_close(n, trial->next_z + 1, last->z + 1) &&
      is_close(size * size, trial->jacobian, last->jacobian))
    return (ErrorRatios){framed * last->ratio, 0};
  const ErrorRatios ratios = round_trip_errors(scales, trial, errors, by_entry);
  const int is_steady = framed > 0.01 && ratios.error <= 2 && ratios.loss < 0.1;
  last->element = trial->elements;
  last->ratio = ratios.error / framed;
  last->step = is_steady ? trial->element.step : 0;
  copy(size, trial->z, last->z);
  copy(size * size, trial->jacobian, last->jacobian);
  return ratios;
}
