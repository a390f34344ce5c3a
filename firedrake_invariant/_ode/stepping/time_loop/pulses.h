// Pulses that lie between the points at which the element on trial has sampled the equation.
//
// The element is halved into cells until interval arithmetic shows that samples resolve the
// equation on each, or that what they may miss is within the tolerance. Then the residual is
// sampled on every cell. So only a residual that was really found rejects an element.
#pragma once
#include "_ode/stepping/time_loop/estimate.h"

enum { MOST_PULSE_CELLS = 400 };

typedef struct {
  const Trial *trial;
  const double *tolerance;   // as the engine sees the element
  const double *linearised;  // the equation at the left end, once it is needed
  int cells, is_cut_short;
} PulseSearch;

// How much the residual i may miss by, over this length of time.
static double allowed_residual(const PulseSearch *search, int i, double length) {
  const Row row = row_of(search->trial, search->linearised, i);
  double allowed = INFINITY;
  for (int k = 0; k < row.count; k++) {
    if (row.by_slope[k] == 0) continue;
    const double damping = row.by_state[k] * copysign(1, row.by_slope[k] * length);
    const double stiffness = isfinite(damping) ? larger(damping, 0) : 0;
    const double scale = fabs(row.by_slope[k] / length) + stiffness;
    allowed = smaller(allowed, scale * search->tolerance[row.columns[k]]);
  }
  return allowed;
}

static int could_matter(const PulseSearch *search, const double *unresolved, double share) {
  const Trial *trial = search->trial;
  // The root keeps what is ignored on all cells together near the tolerance.
  const double length = trial->element.step * sqrt(share);
  for (int i = 0; i < trial->settings.terms->output_count; i++)
    if (unresolved[i] > (i < trial->model.n ? allowed_residual(search, i, length) : 0)) return 1;
  return 0;
}

static int has_large_residual(const PulseSearch *search, double from, double to) {
  const Trial *trial = search->trial;
  const int n = trial->model.n;
  // A residual that the element's estimate has seen must come out no larger here.
  const double reach = smaller(to - from, rule(trial)->peak[0] / 2) * trial->element.step;
  SCRATCH(double, out, linearised_length(trial));
  FACTORS(factors, n, sparse_of(trial));
  for (int j = 1; j < 6; j += 2) {
    residuals_at(trial, from + (to - from) * j / 6, 0, out);
    if (!all_finite(n, out) || !factor(&factors, out, reach, ROUGH_SOLVE)) continue;
    solve(&factors, out);
    for (int i = 0; i < n; i++)
      if (fabs(reach * out[i]) > 2 * search->tolerance[i]) return 1;
  }
  return 0;
}

static int enclose_terms(const PulseSearch *search, double from, double to, double *unresolved) {
  const Trial *trial = search->trial;
  const Cell cell = {
      trial->left, trial->element.w,    trial->settings.p,     search->tolerance, from,
      to,          trial->element.step, trial->settings.degree};
  return trial->settings.terms->enclose(trial->settings.terms, &cell, unresolved, 0);
}

// The share of the element to which it must be shortened for this cell, or NaN.
static double search_for_pulse(PulseSearch *search, double from, double to) {
  const Trial *trial = search->trial;
  const double middle = (from + to) / 2, step = fabs(trial->element.step);
  if (++search->cells > MOST_PULSE_CELLS && from > 0) {
    search->is_cut_short = 1;
    return from / 4;
  }
  SCRATCH(double, unresolved, trial->settings.terms->output_count);
  const int is_shortest = (to - from) * step < least_length(trial->left[0]) ||
                          to - from < 4 * DBL_EPSILON * larger(to, DBL_EPSILON);
  if (is_shortest || enclose_terms(search, from, to, unresolved) ||
      !could_matter(search, unresolved, to - from))
    return !has_large_residual(search, from, to) ? NAN : from > 0 ? from : middle;
  const double share = search_for_pulse(search, from, middle);
  return isnan(share) ? search_for_pulse(search, middle, to) : share;
}

// The share of the element that lies before the first pulse that it has missed, or NaN.
static double missed_pulse(PulseSearch *search) {
  const Trial *trial = search->trial;
  SCRATCH(double, unresolved, trial->settings.terms->output_count);
  if (enclose_terms(search, 0, trial->share, unresolved)) return NAN;
  SCRATCH(double, linearised, linearised_length(trial));
  residuals_at(trial, 0, 1, linearised);
  search->linearised = linearised;
  if (!could_matter(search, unresolved, trial->share)) return NAN;
  const double share = search_for_pulse(search, 0, trial->share / 2);
  return isnan(share) ? search_for_pulse(search, trial->share / 2, trial->share) : share;
}

// What the searches on the trials of one element have in common.
typedef struct {
  double unsearched_step;  // the first on which the cells ran out, or 0
  int has_given_up;
} PulseHistory;

// The step to try in place of the element on trial, or NaN if that misses no pulse.
//
// If the cells run out again on the part that they have covered, the intervals are wide for some
// other reason than the step, and the error estimate is all there is.
static double step_for_pulse(const Scales *scales, const Trial *trial, PulseHistory *history) {
  if (!trial->settings.terms || history->has_given_up || !has_plain_equation(trial)) return NAN;
  PulseSearch search = {trial,
                        trial->scheme->equivariant ? scales->frame_tolerance : scales->tolerance};
  const double share = missed_pulse(&search), step = fabs(trial->element.step);
  if (isnan(share)) return NAN;
  if (search.is_cut_short && history->unsearched_step) {
    history->has_given_up = 1;
    return history->unsearched_step;
  }
  if (search.is_cut_short) history->unsearched_step = step;
  return smaller(share, 0.9) * step;
}
