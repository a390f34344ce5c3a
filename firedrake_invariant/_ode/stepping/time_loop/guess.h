// First guesses for Newton's method, and what to try when it fails from them.
#pragma once
#include "_ode/stepping/time_loop/point.h"

// A straight line with this slope, or a constant if `slope` is NULL.
static void guess_straight(Run *run, const double *slope) {
  const int degree = run->settings.degree;
  for (int k = 0; k < run->model.n * degree; k++) run->element.w[k] = 0;
  for (int i = 0; slope && i < run->model.n; i++) run->element.w[i * degree] = slope[i];
}

// Continues the last element's polynomial. Its Legendre series is asymptotic out there, so each
// entry's is cut where the terms start to grow.
static void guess_continued(Run *run) {
  const int n = run->model.n, degree = run->settings.degree;
  const double ratio = run->element.step / run->last_step;
  if (ratio != run->shift_ratio) {
    // Row k holds P_k(1 + ratio (1 + x)) in the basis P_j(x), by the three-term recurrence.
    double *shift = run->shift;
    shift[0] = 1;
    for (int k = 1; k < degree; k++) {
      const double *one = shift + (k - 1) * degree, *two = shift + (k > 1 ? k - 2 : 0) * degree;
      const double *rise = run->rise, grow = 1 / rise[k - 1];
      for (int j = 0; j <= k; j++) {
        const double times_x =
            (j ? one[j - 1] * rise[j - 1] : 0) + (j + 1 < k ? one[j + 1] * (1 - rise[j + 1]) : 0);
        shift[k * degree + j] =
            grow * ((1 + ratio) * one[j] + ratio * times_x) - (grow - 1) * two[j];
      }
    }
    run->shift_ratio = ratio;
  }
  guess_straight(run, 0);
  for (int i = 0; i < n; i++) {
    double before = INFINITY, before_that = INFINITY;
    for (int k = 0; k < degree; k++) {
      const double coefficient = run->last_w[i * degree + k], *row = run->shift + k * degree;
      const double term = fabs(coefficient * row[0]);
      if (term > larger(before, before_that)) break;
      before_that = before, before = term;
      for (int j = 0; j <= k; j++) run->element.w[i * degree + j] += coefficient * row[j];
    }
  }
}

// Follows a numerical frame from the left end along the element as it now stands.
static int frames_along(Run *run, double *frames) {
  const int m = run->model.m;
  for (int q = 0; q < rule(run)->points; q++) {
    SCRATCH(double, z, 1 + run->model.n);
    double *g = frames + q * m;
    point_at(run, rule(run)->bases + q * (1 + run->settings.degree), z);
    copy(m, q ? g - m : run->left_g, g);
    if (locate_frame(run, z, g) != run->orientation) return 0;
  }
  return 1;
}

static Status call_engine_once(Run *run, int afresh) {
  run->element.afresh = afresh, run->element.memory = rule(run)->memory;
  if (!is_numerical(run)) return rule(run)->engine(&run->element);
  if (!frames_along(run, run->element.g)) return OUTSIDE_FRAME;
  const Status status = rule(run)->engine(&run->element);
  if (status != OK) return status;
  // The engine must not have jumped to another sheet of the frame.
  const int count = rule(run)->points * run->model.m;
  SCRATCH(double, followed, count);
  if (!frames_along(run, followed)) return OUTSIDE_FRAME;
  for (int k = 0; k < count; k++)
    if (fabs(followed[k] - run->element.g[k]) > 1e-5 * (1 + fabs(followed[k])))
      return OUTSIDE_FRAME;
  return OK;
}

// Whether some entry is so small that the engine may have taken it for round-off.
static int has_tiny_entry(const Run *run) {
  const double tiny = 1e-10 * largest_of(run->model.n, run->left + 1);
  for (int i = 0; i < run->model.n; i++) {
    const double slope = run->element.w[i * run->settings.degree];
    if (slope != 0 && fabs(run->left[1 + i]) < tiny) return 1;
  }
  return 0;
}

// Whether the integral of each residual over the element is zero beside its own terms.
static int residuals_vanish(const Run *run) {
  const int n = run->model.n;
  SCRATCH(double, out, linearised_length(run));
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  SCRATCH(double, integral, n);
  SCRATCH(double, terms, n);
  fill(n, 0, integral), fill(n, 0, terms);
  for (int q = 0; q < rule(run)->points; q++) {
    element_at(run, rule(run)->bases[q * (1 + run->settings.degree)], z, v);
    run->model.form(z, v, run->element.g + q * run->model.m, run->settings.p, out);
    for (int i = 0; i < n; i++) {
      integral[i] += rule(run)->weights[q] * out[i];
      terms[i] += rule(run)->weights[q] * terms_of(row_of(run, out, i), z + 1, v);
    }
  }
  // Constants that cancel show in no term.
  for (int i = 0; i < n; i++)
    if (fabs(integral[i]) > 1e-7 * terms[i] + 100 * DBL_EPSILON) return 0;
  return 1;
}

// An engine cannot tell an entry that is all round-off from one in other units that has not
// converged. An adaptive run's error estimate can, and on a given mesh the residuals must.
static Status call_engine(Run *run, int afresh) {
  if (run->settings.rtol || sparse_of(run)) return call_engine_once(run, afresh);
  const int size = run->model.n * run->settings.degree;
  SCRATCH(double, guess, size);
  copy(size, run->element.w, guess);
  Status status = call_engine_once(run, afresh);
  if (status != OK || !has_tiny_entry(run) || residuals_vanish(run)) return status;
  copy(size, guess, run->element.w), run->element.strict = 1;
  status = call_engine_once(run, afresh);
  run->element.strict = 0;
  return status;
}

// Reaches a long element through ever longer ones, each starting from the one before.
static Status solve_by_continuation(Run *run, double step) {
  const int size = run->model.n * run->settings.degree;
  SCRATCH(double, good, size);
  double reached = 0, stride = 0.25;
  Status status = NO_CONVERGENCE;
  guess_straight(run, run->slope);
  copy(size, run->element.w, good);
  for (int tries = 0; tries < 80 && stride > 1e-3 * reached + 1e-13; tries++) {
    const double share = smaller(1, reached + stride);
    run->element.step = share * step;
    copy(size, good, run->element.w);
    const Status outcome = call_engine(run, 1);
    if (outcome == ABORTED || (outcome == OK && share == 1)) return outcome;
    if (outcome == OK)
      copy(size, run->element.w, good), reached = share, stride *= 2;
    else
      status = outcome, stride /= 4;
  }
  return status;
}

// Solves the element of this length. Unless `insist`, a shorter step is the better remedy.
static Status solve_from_guesses(Run *run, double step, int insist) {
  const int size = run->model.n * run->settings.degree;
  Element *element = &run->element;
  element->step = step;
  if (run->settings.constant_guess) {
    guess_straight(run, 0);
    return call_engine(run, 1);
  }
  Status status;
  if (run->last_step != 0) {
    // Moved elements all start on the cross-section, so each resembles the one before.
    if (run->scheme->equivariant)
      copy(size, run->last_w, element->w);
    else
      guess_continued(run);
    copy(size, element->w, run->forecast);
    // On an even mesh the guess misses by nearly as much as it did last time.
    if (fabs(step / run->last_step - 1) < 1e-3)
      for (int k = 0; k < size; k++) element->w[k] += run->surprise[k];
    element->hasty = 1;
    status = call_engine(run, 0);
    if (status == OK || status == ABORTED) return status;
  }
  update_slope(run);
  guess_straight(run, run->slope);
  element->hasty = !insist;
  status = call_engine(run, 1);
  if (insist && status != OK && status != ABORTED) status = solve_by_continuation(run, step);
  copy(size, element->w, run->forecast);
  return status;
}
