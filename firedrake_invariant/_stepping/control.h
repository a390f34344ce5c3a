// The step-control rule, for every scheme and both engines. It works on the element as the engine
// saw it, so for the equivariant scheme it measures in the frame's coordinates.
#pragma once
#include "_stepping/run.h"

// What an entry's error may be on the element on trial.
//
// Without `atol`, each entry takes its yardstick from the first element on which it is not zero,
// so the user's units do not matter. An entry that the cross-section fixes starts anew on every
// element and says nothing of the solution's size: it is measured against the frame's unit, 1,
// unless all its changes are far below that.
static void tolerances(Run *run, double *tolerance) {
  const Settings *settings = &run->settings;
  const int n = run->model.n, degree = settings->degree;
  double size[n], largest = 0;
  for (int i = 0; i < n; i++) {
    size[i] = larger(fabs(run->left[1 + i]), fabs(run->right[1 + i]));
    if (degree > 1)
      size[i] = larger(size[i], fabs(run->element.step * run->element.w[i * degree + 1]) / 4);
    largest = larger(largest, size[i]);
  }
  for (int i = 0; i < n; i++) {
    const int normalised = settings->equivariant && settings->normalised[i];
    if (normalised)
      run->yardstick[i] = smaller(1, larger(run->yardstick[i], 100 * size[i]));
    else if (run->yardstick[i] == 0)
      run->yardstick[i] = 1e-3 * size[i];
    const double yardstick = settings->atol && !normalised ? 0 : run->yardstick[i];
    tolerance[i] =
        settings->rtol * larger(size[i], yardstick) + (settings->atol ? settings->atol[i] : 0);
    // An entry that starts from nothing may be all round-off, of the size of the others'.
    if (run->started_small[i] || normalised) tolerance[i] += 100 * DBL_EPSILON * largest;
    tolerance[i] += DBL_MIN / DBL_EPSILON;
  }
}

// The largest error inside the element, in units of the tolerance.
//
// The Galerkin conditions leave a residual that is, to leading order, the next Legendre
// polynomial. It is largest at the ends, and its integral, the error of the dense output, peaks at
// `peak` times that. Solving with ∂r/∂v + peak τ ∂r/∂U in place of ∂r/∂v keeps stiff entries from
// inflating the estimate. If the equation is singular at an end, a point just inside stands in.
static double error_estimate(Run *run) {
  const int n = run->model.n;
  const double reach = run->settings.peak * run->element.step;
  double tolerance[n], z[1 + n], v[n], out[n * (1 + 2 * n)], factors[n * n], worst = 0;
  int pivots[n];
  tolerances(run, tolerance);
  for (int side = -1; side <= 1; side += 2) {
    const double *end = side < 0 ? run->left : run->right;
    end_slope(run, run->element.w, side, v);
    copy(1 + n, end, z);
    for (int inside = 0; inside < 2; inside++) {
      run->model.form(z, v, side < 0 ? run->left_g : run->right_g, run->settings.p, out);
      if (all_finite(n, out)) break;
      for (int i = 0; i <= n; i++) z[i] -= side * 1e-6 * run->element.step * (i ? v[i - 1] : 1);
    }
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++) {
        const double *row = out + n + 2 * n * i;
        factors[j * n + i] = row[n + j] + (isfinite(row[j]) ? reach * row[j] : 0);
      }
    if (!lu_factor(n, factors, pivots)) return INFINITY;
    lu_solve(n, factors, pivots, out);
    if (!all_finite(n, out)) return INFINITY;
    for (int i = 0; i < n; i++) worst = larger(worst, fabs(reach * out[i]) / tolerance[i]);
  }
  return worst;
}

// The factor by which to change a step that had this error.
static double step_factor(const Run *run, double error, int after_rejection) {
  const double exponent = 1.0 / (run->settings.degree + 1);
  double factor = 0.8 * pow(larger(error, 1e-30), -exponent);
  // If the error grew faster than the step explains, expect that to go on (Gustafsson).
  if (error <= 1 && error > 1e-3 && run->last_error > 0)
    factor *= smaller(1, fabs(run->element.step / run->last_step) *
                             pow(larger(run->last_error, 1e-2) / error, exponent));
  return larger(0.2, smaller(factor, after_rejection ? 1 : run->report.last_failure ? 2 : 4));
}

// A short step on the time scale of the data. That of a moved element must not depend on the span.
static double first_step(const Run *run, double span) {
  double rate = 0;
  for (int i = 0; i < run->model.n; i++)
    if (run->left[1 + i] != 0) rate = larger(rate, fabs(run->slope[i] / run->left[1 + i]));
  const double unit = run->settings.equivariant ? 1 : fabs(span);
  const double least = run->settings.equivariant ? 1e-3 : 1e-6;
  return larger(least * unit, smaller(0.05 / rate, 0.02 * unit));
}

// Below this, a step from t is lost in round-off.
static double least_step(double t) { return 32 * DBL_EPSILON * fabs(t) + DBL_MIN / DBL_EPSILON; }
