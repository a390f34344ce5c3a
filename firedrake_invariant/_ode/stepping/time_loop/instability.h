// A mode that grows far faster than the step. An implicit element damps it as if it decayed, and
// shows no error, so a solution that starts near an unstable equilibrium would stay there.
#pragma once
#include "_ode/stepping/time_loop/point.h"
#include "_ode/stepping/time_loop/scales.h"
#include "_ode/stepping/time_loop/sparse_growth.h"

enum { STABILITY_INTERVAL = 16 };  // the most elements between two checks

typedef struct {
  double stable_step;  // the length of the last element that was checked and passed
} Stability;

// A number that changes where a real mode grows by e in the time `reach`: the sign of the
// determinant of ∂r/∂v + reach ∂r/∂U, or one more than the count of its negative pivots. 0 if
// singular.
static int signature(const Factors *factors, const double *linearised, double reach) {
  return factors->sparse ? 1 + negative_pivots(factors, linearised, reach)
                         : factor(factors, linearised, reach, 0);
}

// Whether some mode may grow by e in the time `reach`. It may if the signature differs from
// `at_rest`, its value for no reach. Two like modes leave a determinant's sign as it is, so an
// entry whose own growth rate is that large counts too.
static int may_grow_within(const Trial *trial, const Factors *factors, const double *linearised,
                           double reach, int at_rest) {
  if (signature(factors, linearised, reach) != at_rest) return 1;
  for (int i = 0; i < trial->model.n; i++) {
    const Row row = row_of(trial, linearised, i);
    for (int k = 0; k < row.count; k++)
      if (row.by_slope[k] != 0 && reach * row.by_state[k] / row.by_slope[k] < -1) return 1;
  }
  return 0;
}

// The step that the element on trial must be shortened to, if its slope holds such a mode. Else
// NaN.
static double step_for_growing_mode(Stability *stability, const Scales *scales,
                                    const Trial *trial) {
  enum { MOST_HALVINGS = 200, IMPLICIT_STEPS = 60 };
  const int n = trial->model.n;
  const double length = fabs(trial->element.step),
               most_growth = larger(1, trial->settings.degree / 2.0);
  const int is_due =
      length > 1.5 * stability->stable_step || trial->elements % STABILITY_INTERVAL == 0;
  if (!is_due || !has_plain_equation(trial)) return NAN;
  stability->stable_step = length;
  SCRATCH(double, linearised, linearised_length(trial));
  SCRATCH(double, slope, n);
  SCRATCH(double, image, n);
  FACTORS(factors, n, sparse_of(trial));
  end_slope(trial, trial->element.w, -1, slope);
  equation_of(trial)(trial->left, slope, 0, trial->settings.p, linearised);
  const int at_rest = signature(&factors, linearised, 0);
  const double longest = trial->element.step / most_growth;
  double reach = longest;
  for (int k = 0; at_rest && may_grow_within(trial, &factors, linearised, reach, at_rest); k++) {
    if (k == MOST_HALVINGS) return NAN;
    reach /= 2;
  }
  if (reach == longest || !solve_slope(trial, equation_of(trial), trial->left, 0, slope))
    return NAN;
  // Implicit Euler steps of that length at least double the mode, and shrink those that decay.
  if (!factor(&factors, linearised, reach, 1e-3)) return NAN;
  double halfway = 0, size = 0;
  for (int k = 1; k <= IMPLICIT_STEPS; k++) {
    implicit_euler(trial, &factors, linearised, slope, image);
    copy(n, image, slope);
    size = 0;
    for (int i = 0; i < n; i++)
      size = larger(size, fabs(slope[i]) / larger(scales->size[i], 1e-200));
    if (k == IMPLICIT_STEPS / 2) halfway = size;
  }
  if (!(size > 1e4 * halfway)) return NAN;
  stability->stable_step = 0;  // the next trial is checked too
  return fabs(most_growth * reach);
}
