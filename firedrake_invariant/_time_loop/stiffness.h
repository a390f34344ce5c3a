// Whether the problem is stiff: whether it has modes far too fast for the step. Gauss's rule leaves
// those undamped, so they pile up. Radau's rule damps them.
#pragma once
#include "_time_loop/run.h"

// The largest |hλ / (1 − hλ)| over the eigenvalues λ of the equation, by power iteration from x.
// `jacobian` holds the rows (∂r/∂U, ∂r/∂v), and `factors` those of ∂r/∂v + h ∂r/∂U.
static double stiffness(int n, const double *jacobian, const double *factors, const int *pivots,
                        double h, const double *scale) {
  enum { SETTLING = 2, MEASURED = 4 };
  double x[n], image[n], growth = 1;
  for (int i = 0; i < n; i++) x[i] = scale[i] * ((i * i * 7 + 3) % 11 - 5.3);  // a mix of all modes
  for (int k = 0; k < SETTLING + MEASURED; k++) {
    for (int i = 0; i < n; i++) {
      image[i] = 0;
      for (int j = 0; j < n; j++)
        if (isfinite(jacobian[2 * n * i + j])) image[i] += h * jacobian[2 * n * i + j] * x[j];
    }
    lu_solve(n, factors, pivots, image);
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
  if (measure > 0.5) run->wants_radau = run->report.stiff = 1;
  if (run->calm_checks >= 2) run->wants_radau = 0;
}

static Status choose_rule(Run *run) {
  const int radau = run->wants_radau && run->settings.may_change_rule;
  if (!run->scheme->rules[radau].engine) return NEEDS_RADAU;
  run->on_radau = radau;
  return OK;
}
