// The largest error inside the element on trial.
//
// The Galerkin conditions leave a residual that is, to leading order, a known polynomial of the
// next degree. Its integral, the error of the dense output, peaks at `peak` times its value at a
// probe. Solving with ∂r/∂v + peak τ ∂r/∂U in place of ∂r/∂v keeps stiff entries from inflating
// the estimate.
#pragma once
#include "_ode/stepping/time_loop/round_trip.h"
#include "_ode/stepping/time_loop/stiffness.h"

typedef struct {
  double *error;  // of each entry on the element on trial, in the user's coordinates
  int overruled;  // whether the error in the user's coordinates limits an equivariant run's steps
  RoundTrip round_trip;
} Estimate;

static Estimate new_estimate(Arena *arena, const Settings *settings) {
  return (Estimate){.error = new_array(arena, settings->n),
                    .round_trip = new_round_trip(arena, settings)};
}

// For an element whose error is not estimated.
static void clear_error(Estimate *estimate, const Trial *trial) {
  fill(trial->model.n, 0, estimate->error);
}

// The residuals at the share s, less their round-off, and their Jacobian. If the equation is
// singular there, a point a little `inward` stands in, unless that is 0.
static void residuals_at(const Trial *trial, double s, int inward, double *out) {
  const int n = trial->model.n;
  Function *residuals = equation_of(trial);
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  double g[1 + trial->model.m];
  element_at(trial, s, z, v);
  copy(trial->model.m, s ? trial->frame.right : trial->frame.left, g);
  if (!trial->model.equation && is_numerical(&trial->frame)) locate_frame(&trial->frame, z, g);
  residuals(z, v, g, trial->settings.p, out);
  if (inward && !all_finite(n, out)) {
    element_at(trial, s + 1e-6 * inward, z, v);
    residuals(z, v, g, trial->settings.p, out);
  }
  for (int i = 0; i < n; i++) {
    const double terms = terms_of(row_of(trial, out, i), z + 1, v);
    const double noise = isfinite(terms) ? 2 * DBL_EPSILON * terms : 0;
    out[i] = fabs(out[i]) < noise ? 0 : out[i] - copysign(noise, out[i]);
  }
}

// Sets `error` from the residual at one of the two probes, and says whether that could be done.
static int probe_error(Stiffness *stiffness, const Scales *scales, const Trial *trial, int probe,
                       int is_final, double *error) {
  const int n = trial->model.n;
  const double reach = rule(trial)->peak[probe] * trial->element.step;
  SCRATCH(double, out, linearised_length(trial));
  FACTORS(factors, n, sparse_of(trial));
  // A node outside the equation's domain is a dead end, unless the formula ends there anyway.
  const int is_singular = trial->is_singular && !trial->elements;
  residuals_at(trial, probe ? trial->share * rule(trial)->probe : 1e-3 * is_singular,
               probe ? -is_final : 1, out);
  if (!factor(&factors, out, reach, ROUGH_SOLVE)) return 0;
  for (int i = 0; i < n; i++) error[i] = reach * out[i];
  solve(&factors, error);
  if (!probe) check_stiffness(stiffness, scales, trial, out, &factors, reach, is_singular);
  return all_finite(n, error);
}

static double worst_ratio(int n, const double *errors, const double *tolerance) {
  double worst = 0;
  for (int k = 0; k < 2 * n; k++)
    worst = larger(worst, fabs(errors[k]) / tolerance[k < n ? k : k - n]);
  return worst;
}

// The error in units of the tolerance. It also sets the estimate's `error`, entry by entry.
//
// An equivariant element is measured in the frame's coordinates, so that the mesh commutes with the
// group, and in the user's, which overrule those once they find twice the tolerance.
static ErrorRatios estimate_error(Estimate *estimate, Stiffness *stiffness, Scales *scales,
                                  const Trial *trial, int is_final) {
  const int n = trial->model.n;
  SCRATCH(double, errors, 2 * n);
  if (!probe_error(stiffness, scales, trial, 0, is_final, errors) ||
      !probe_error(stiffness, scales, trial, 1, is_final, errors + n)) {
    clear_error(estimate, trial);
    return (ErrorRatios){INFINITY, 0};
  }
  if (!trial->scheme->equivariant) {
    for (int i = 0; i < n; i++) estimate->error[i] = larger(fabs(errors[i]), fabs(errors[n + i]));
    return (ErrorRatios){worst_ratio(n, errors, scales->tolerance), 0};
  }
  // `atol` has no meaning in the frame, where the error then only has to be small.
  const double *atol = trial->settings.atol;
  frame_tolerances(scales, trial, atol ? larger(trial->settings.rtol, 1e-4) : trial->settings.rtol);
  const double framed = worst_ratio(n, errors, scales->frame_tolerance);
  ErrorRatios ratios =
      errors_for_user(&estimate->round_trip, scales, trial, errors, framed, estimate->error);
  estimate->overruled |= atol || (ratios.error > 2 && ratios.error > framed);
  ratios.error = estimate->overruled ? larger(ratios.error, framed) : framed;
  return ratios;
}

// Whether the moves of an equivariant element on a given mesh lose more digits than they may.
static int loses_digits(Estimate *estimate, const Scales *scales, const Trial *trial) {
  const ErrorRatios ratios = round_trip_errors(scales, trial, 0, estimate->error);
  return ratios.loss > 1 || ratios.error > 1;
}
