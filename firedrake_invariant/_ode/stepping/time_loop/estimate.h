// The largest error inside the element on trial.
//
// The Galerkin conditions leave a residual that is, to leading order, a known polynomial of the
// next degree. Its integral, the error of the dense output, peaks at `peak` times its value at a
// probe. Solving with ∂r/∂v + peak τ ∂r/∂U in place of ∂r/∂v keeps stiff entries from inflating
// the estimate.
#pragma once
#include "_ode/stepping/time_loop/noise.h"
#include "_ode/stepping/time_loop/round_trip.h"
#include "_ode/stepping/time_loop/stiffness.h"

// The residuals at the share s, less their round-off, and their Jacobian. If the equation is
// singular there, a point a little `inward` stands in, unless that is 0.
static void residuals_at(const Run *run, double s, int inward, double *out) {
  const int n = run->model.n;
  Function *residuals = equation_of(run);
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  double g[1 + run->model.m];
  element_at(run, s, z, v);
  copy(run->model.m, s ? run->right_g : run->left_g, g);
  if (!run->model.equation && is_numerical(run)) locate_frame(run, z, g);
  residuals(z, v, g, run->settings.p, out);
  if (inward && !all_finite(n, out)) {
    element_at(run, s + 1e-6 * inward, z, v);
    residuals(z, v, g, run->settings.p, out);
  }
  for (int i = 0; i < n; i++) {
    const double terms = terms_of(row_of(run, out, i), z + 1, v);
    const double noise = isfinite(terms) ? 2 * DBL_EPSILON * terms : 0;
    out[i] = fabs(out[i]) < noise ? 0 : out[i] - copysign(noise, out[i]);
  }
}

// Sets `error` from the residual at one of the two probes, and says whether that could be done.
static int probe_error(Run *run, int probe, int is_final, double *error) {
  const int n = run->model.n;
  const double reach = rule(run)->peak[probe] * run->element.step;
  SCRATCH(double, out, linearised_length(run));
  FACTORS(factors, n, sparse_of(run));
  // A node outside the equation's domain is a dead end, unless the formula ends there anyway.
  const int is_singular = run->is_singular && !run->report.elements;
  residuals_at(run, probe ? run->share * rule(run)->probe : 1e-3 * is_singular,
               probe ? -is_final : 1, out);
  if (!factor(&factors, out, reach, 0.05)) return 0;
  for (int i = 0; i < n; i++) error[i] = reach * out[i];
  solve(&factors, error);
  if (!probe) run->trial_is_stiff = 0;
  if (!probe && !is_singular && run->settings.rtol && is_time_to_check_stiffness(run))
    note_stiffness(run, stiffness(run, out, &factors, reach));
  return all_finite(n, error);
}

static double worst_ratio(int n, const double *errors, const double *tolerance) {
  double worst = 0;
  for (int k = 0; k < 2 * n; k++)
    worst = larger(worst, fabs(errors[k]) / tolerance[k < n ? k : k - n]);
  return worst;
}

// The error in units of the tolerance. It also sets `run->error`, entry by entry.
//
// An equivariant element is judged in the frame's coordinates, so that the mesh commutes with the
// group, and in the user's, which overrule those once they find twice the tolerance.
static Excess estimate_error(Run *run, int is_final) {
  const int n = run->model.n;
  SCRATCH(double, errors, 2 * n);
  if (run->has_noise) measure_noise(run, run->is_noise, run->noise);
  set_tolerances(run);
  if (!probe_error(run, 0, is_final, errors) || !probe_error(run, 1, is_final, errors + n)) {
    fill(n, 0, run->error);
    return (Excess){INFINITY, 0};
  }
  if (!run->scheme->equivariant) {
    for (int i = 0; i < n; i++) run->error[i] = larger(fabs(errors[i]), fabs(errors[n + i]));
    return (Excess){worst_ratio(n, errors, run->tolerance), 0};
  }
  // `atol` has no meaning in the frame, where the error then only has to be small.
  const double *atol = run->settings.atol;
  frame_tolerances(run, atol ? larger(run->settings.rtol, 1e-4) : run->settings.rtol);
  const double framed = worst_ratio(n, errors, run->frame_tolerance);
  Excess excess = judge_for_user(run, errors, framed);
  run->overruled |= atol || (excess.error > 2 && excess.error > framed);
  excess.error = run->overruled ? larger(excess.error, framed) : framed;
  return excess;
}
