// First guesses for Newton's method, and what to try when it fails from them.
#pragma once
#include "_ode/stepping/time_loop/point.h"

// Continuation is given up after this many elements.
enum { MOST_CONTINUATION_TRIES = 80 };

// A straight line with this slope, or a constant if `slope` is NULL.
static void guess_straight(Trial *trial, const double *slope) {
  const int degree = trial->settings.degree;
  for (int k = 0; k < trial->model.n * degree; k++) trial->element.w[k] = 0;
  for (int i = 0; slope && i < trial->model.n; i++) trial->element.w[i * degree] = slope[i];
}

// Follows a numerical frame from the left end along the element as it now stands.
static int frames_along(Trial *trial, double *frames) {
  const int m = trial->model.m;
  for (int q = 0; q < rule(trial)->points; q++) {
    SCRATCH(double, z, 1 + trial->model.n);
    double *g = frames + q * m;
    point_at(trial, rule(trial)->bases + q * (1 + trial->settings.degree), z);
    copy(m, q ? g - m : trial->frame.left, g);
    if (locate_frame(&trial->frame, z, g) != trial->frame.orientation) return 0;
  }
  return 1;
}

static Status call_engine_once(Trial *trial, int afresh) {
  trial->element.afresh = afresh;
  trial->element.memory = rule(trial)->memory;
  if (!is_numerical(&trial->frame)) return rule(trial)->engine(&trial->element);
  if (!frames_along(trial, trial->element.g)) return OUTSIDE_FRAME;
  const Status status = rule(trial)->engine(&trial->element);
  if (status != OK) return status;
  // The engine must not have jumped to another sheet of the frame.
  const int count = rule(trial)->points * trial->model.m;
  SCRATCH(double, followed, count);
  if (!frames_along(trial, followed)) return OUTSIDE_FRAME;
  for (int k = 0; k < count; k++)
    if (fabs(followed[k] - trial->element.g[k]) > 1e-5 * (1 + fabs(followed[k])))
      return OUTSIDE_FRAME;
  return OK;
}

// Whether some entry is so small that the engine may have taken it for round-off.
static int has_tiny_entry(const Trial *trial) {
  const double tiny = 1e-10 * largest_of(trial->model.n, trial->left + 1);
  for (int i = 0; i < trial->model.n; i++) {
    const double slope = trial->element.w[i * trial->settings.degree];
    if (slope != 0 && fabs(trial->left[1 + i]) < tiny) return 1;
  }
  return 0;
}

// Whether the integral of each residual over the element is zero beside its own terms.
static int residuals_vanish(const Trial *trial) {
  const int n = trial->model.n;
  SCRATCH(double, out, linearised_length(trial));
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  SCRATCH(double, integral, n);
  SCRATCH(double, terms, n);
  fill(n, 0, integral);
  fill(n, 0, terms);
  for (int q = 0; q < rule(trial)->points; q++) {
    element_at(trial, rule(trial)->bases[q * (1 + trial->settings.degree)], z, v);
    trial->model.form(z, v, trial->element.g + q * trial->model.m, trial->settings.p, out);
    for (int i = 0; i < n; i++) {
      integral[i] += rule(trial)->weights[q] * out[i];
      terms[i] += rule(trial)->weights[q] * terms_of(row_of(trial, out, i), z + 1, v);
    }
  }
  // The absolute allowance is for constants that cancel, since those do not count among the terms.
  for (int i = 0; i < n; i++)
    if (fabs(integral[i]) > 1e-7 * terms[i] + 100 * DBL_EPSILON) return 0;
  return 1;
}

// An engine cannot tell an entry that is all round-off from one in other units that has not
// converged. An adaptive run's error estimate can. On a given mesh the residuals are checked
// instead, and the element is solved again strictly if they do not vanish.
static Status call_engine(Trial *trial, int afresh) {
  if (trial->settings.rtol || sparse_of(trial)) return call_engine_once(trial, afresh);
  const int size = trial->model.n * trial->settings.degree;
  SCRATCH(double, guess, size);
  copy(size, trial->element.w, guess);
  Status status = call_engine_once(trial, afresh);
  if (status != OK || !has_tiny_entry(trial) || residuals_vanish(trial)) return status;
  copy(size, guess, trial->element.w);
  trial->element.strict = 1;
  status = call_engine_once(trial, afresh);
  trial->element.strict = 0;
  return status;
}

// Reaches a long element through ever longer ones, each starting from the one before.
static Status solve_by_continuation(Trial *trial, double step) {
  const int size = trial->model.n * trial->settings.degree;
  SCRATCH(double, good, size);
  double reached = 0, stride = 0.25;
  Status status = NO_CONVERGENCE;
  guess_straight(trial, trial->slope);
  copy(size, trial->element.w, good);
  for (int tries = 0; tries < MOST_CONTINUATION_TRIES && stride > 1e-3 * reached + 1e-13; tries++) {
    const double share = smaller(1, reached + stride);
    trial->element.step = share * step;
    copy(size, good, trial->element.w);
    const Status outcome = call_engine(trial, 1);
    if (outcome == ABORTED || (outcome == OK && share == 1)) return outcome;
    if (outcome == OK) {
      copy(size, trial->element.w, good);
      reached = share;
      stride *= 2;
    } else {
      status = outcome;
      stride /= 4;
    }
  }
  return status;
}

// Solves the element of this length. Unless `insist`, a shorter step is the better remedy.
static Status solve_from_guesses(Trial *trial, double step, int insist) {
  Element *element = &trial->element;
  element->step = step;
  if (trial->settings.constant_guess) {
    guess_straight(trial, 0);
    return call_engine(trial, 1);
  }
  Status status;
  if (trial->history.step != 0) {
    predict(&trial->history, element, trial->scheme->equivariant);
    element->fail_fast = 1;
    status = call_engine(trial, 0);
    if (status == OK || status == ABORTED) return status;
  }
  update_slope(trial);
  guess_straight(trial, trial->slope);
  element->fail_fast = !insist;
  status = call_engine(trial, 1);
  if (insist && status != OK && status != ABORTED) status = solve_by_continuation(trial, step);
  note_prediction(&trial->history, element);
  return status;
}
