// Whether the problem is stiff: whether it has modes far too fast for the step. Gauss's rule leaves
// those undamped, so they pile up. Radau's rule damps them.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

// The largest |hλ / (1 − hλ)| over the eigenvalues λ of the equation, by power iteration from x.
// `factors` are those of ∂r/∂v + h ∂r/∂U.
static double stiffness(const Run *run, const double *linearised, const Factors *factors,
                        double h) {
  const int n = run->model.n;
  const double *scale = run->tolerance;
  enum { SETTLING = 2, MEASURED = 4 };
  SCRATCH(double, x, n);
  SCRATCH(double, image, n);
  double growth = 1;
  for (int i = 0; i < n; i++)
    x[i] = scale[i] * ((7L * i * i + 3) % 11 - 5.3);  // a mix of all modes
  for (int k = 0; k < SETTLING + MEASURED; k++) {
    for (int i = 0; i < n; i++) {
      const Row row = row_of(run, linearised, i);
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
static int is_time_to_check_stiffness(const Run *run) {
  return run->report.elements >= run->checked_at + 16 ||
         fabs(run->report.step) > 3 * run->checked_step;
}

// At 1/2 the step is some 4 × degree times the fastest time scale.
static void note_stiffness(Run *run, double measure) {
  run->checked_at = run->report.elements, run->checked_step = fabs(run->report.step);
  run->calm_checks = measure < 0.15 ? run->calm_checks + 1 : 0;
  if (measure > 0.5) run->wants_radau = run->trial_is_stiff = 1;
  if (run->calm_checks >= 2) run->wants_radau = 0;
}

static Status choose_rule(Run *run) {
  const int radau = run->wants_radau && run->settings.may_change_rule;
  if (!run->scheme->rules[radau].engine) return NEEDS_RADAU;
  run->on_radau = radau;
  return OK;
}
