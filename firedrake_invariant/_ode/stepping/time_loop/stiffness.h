// Whether the problem is stiff: whether it has modes far too fast for the step. Gauss's rule leaves
// those undamped, so they pile up. Radau's rule damps them.
#pragma once
#include "_ode/stepping/time_loop/scales.h"
// Bounds on `stiffness_measure`. At the first, the step is some 4 × degree times the fastest time
// scale. Two checks in a row below the second end a stiff stretch.
#define STIFF_MEASURE 0.5
#define CALM_MEASURE 0.15
enum { STIFFNESS_INTERVAL = 16 };  // the most elements between two checks

typedef struct {
  int wants_radau;
  int trial_is_stiff, has_been_stiff;
  int calm_checks;      // in a row
  long checked_at;      // the element of the last check
  double checked_step;  // and its length
} Stiffness;

// The largest |hλ / (1 − hλ)| over the eigenvalues λ of the equation, by power iteration from x.
// `factors` are those of ∂r/∂v + h ∂r/∂U.
static double stiffness_measure(const Scales *scales, const Trial *trial, const double *linearised,
                                const Factors *factors, double h) {
  const int n = trial->model.n;
  const double *scale = scales->tolerance;
  enum { SETTLING = 2, MEASURED = 4 };
  SCRATCH(double, x, n);
  SCRATCH(double, image, n);
  double growth = 1;
  for (int i = 0; i < n; i++)
    x[i] = scale[i] * ((7L * i * i + 3) % 11 - 5.3);  // a mix of all modes
  for (int k = 0; k < SETTLING + MEASURED; k++) {
    for (int i = 0; i < n; i++) {
      const Row row = row_of(trial, linearised, i);
      image[i] = 0;
      for (int e = 0; e < row.count; e++)
        if (isfinite(row.by_state[e])) image[i] += h * row.by_state[e] * x[row.columns[e]];
    }
    solve(factors, image);
    double norm = 0;
    for (int i = 0; i < n; i++) norm = larger(norm, fabs(image[i]) / scale[i]);
    if (!(norm > 0)) return 0;
    for (int i = 0; i < n; i++) x[i] = image[i] / norm;
    if (k >= SETTLING) growth *= norm;
  }
  return pow(growth, 1.0 / MEASURED);
}

// Stiffness changes slowly, except while the steps grow.
static int is_time_to_check_stiffness(const Stiffness *stiffness, const Trial *trial) {
  return trial->elements >= stiffness->checked_at + STIFFNESS_INTERVAL ||
         fabs(trial->length) > 3 * stiffness->checked_step;
}

// Measures the stiffness on a new trial if that is due, unless the equation `is_singular` at its
// left end. The other arguments are those of `stiffness_measure`.
static void check_stiffness(Stiffness *stiffness, const Scales *scales, const Trial *trial,
                            const double *linearised, const Factors *factors, double h,
                            int is_singular) {
  stiffness->trial_is_stiff = 0;
  if (is_singular || !trial->settings.rtol || !is_time_to_check_stiffness(stiffness, trial)) return;
  const double measure = stiffness_measure(scales, trial, linearised, factors, h);
  stiffness->checked_at = trial->elements;
  stiffness->checked_step = fabs(trial->length);
  stiffness->calm_checks = measure < CALM_MEASURE ? stiffness->calm_checks + 1 : 0;
  if (measure > STIFF_MEASURE) stiffness->wants_radau = stiffness->trial_is_stiff = 1;
  if (stiffness->calm_checks >= 2) stiffness->wants_radau = 0;
}

// Only an accepted element counts, since any problem looks stiff on a step that is far too long.
static void confirm_stiffness(Stiffness *stiffness) {
  stiffness->has_been_stiff |= stiffness->trial_is_stiff;
}
