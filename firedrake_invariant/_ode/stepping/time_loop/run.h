// The state of a run, and the polynomial of the element on trial.
#pragma once
#include <float.h>
#include <stddef.h>
#include <stdlib.h>

#include "_shared/numerics/legendre.h"
#include "_shared/numerics/newton.h"
#include "_ode/stepping/time_loop/interface.h"

typedef double Real;
static Real all(double x) { return x; }
static Real choose(int condition, Real a, Real b) { return condition ? a : b; }
static Real inverse_root(Real x, int order) { return pow(x, -1.0 / order); }
#include "_shared/stepping/step_rule.h"

struct Run {
  Settings settings;
  const Scheme *scheme;
  Model model;
  Report report;
  Element element;

  // The last good node, and the end of the element on trial, with the frame at each.
  double *z, *g, *next_z, *next_g;
  // The ends of the element as the engine sees it: in the frame's coordinates if equivariant.
  double *left, *left_g, *right, *right_g;
  double share;            // of the polynomial that lies before `right`; 1 but at a switch
  double *slope;           // at `left`, roughly
  double *node_slope;      // at `z`, roughly, in the user's coordinates
  double *equation_slope;  // the equation's own, where it was last asked for
  double *guards;          // their values at `left`
  double time_rate;        // Dt̂ at `left`, if equivariant
  int is_singular;         // whether the run starts at a singular point of the equation
  int orientation;         // the sign of the determinant of a numerical frame's equations

  int *every_place;  // 0, 1, ..., n

  // guess.h
  double *last_w, *forecast, *surprise;  // the last element, and how its first guess missed
  double last_step;                      // 0 if there is no element to continue
  double *shift, *rise, shift_ratio;     // rise[j] = (j + 1) / (2j + 1)

  // tolerance.h and estimate.h. The first three are of the element on trial.
  double *size, *tolerance, *error, *floors, *frequency;
  double *yardstick, *started_at_zero, *peak_size, *first_size, first_length;
  double *frame_tolerance, *frame_yardstick, *frame_started_small;
  double *is_noise, *noise;  // noise.h
  int has_noise;
  // round_trip.h: the action's Jacobian at `z`; that, `z` and more when last judged in full
  double *jacobian, *judged_jacobian, *judged_z, judged_step, judged_ratio;
  long judged_at;
  int overruled;  // whether the error in the user's coordinates has a say in the steps

  // control.h and adaptive.h
  double step, last_error;  // the next to try, and the last estimate
  double free_length;       // of a step that no failure has shortened, in the user's time
  double edge_time;         // the end of a step that left the frame's domain; NaN once passed
  long failed_at;           // the element of `report.last_failure`

  double *fastest;  // branches.h

  // stiffness.h and growth.h
  int on_radau, wants_radau, trial_is_stiff, calm_checks;
  long checked_at;
  double checked_step, stable_step, *doubt, *doubt_source;

  // switches.h and events.h
  int landing, landing_side;  // the switch on which the element on trial ends, or -1; its new mode
  int turning, turning_side;  // the same for a switch whose mode is wrong from the element's start
  double *edge_slack;         // the tolerance with which the edge of the domain was reached
  double *turns;              // how often each mode has changed at the last node
  double *sides, *crossings;  // for each event, its sign and how often it has occurred
  long found_room;
  double first_time;

  double deadline;  // of the current batch
  double storage[];
};

static const Rule *rule(const Run *run) { return run->scheme->rules + run->on_radau; }

// The equation itself is the better judge than its invariantised form: it shares no frame's
// mistake.
static Function *equation_of(const Run *run) {
  return run->model.equation ? run->model.equation : run->model.form;
}

static double largest_of(int n, const double *x) {
  double largest = 0;
  for (int i = 0; i < n; i++) largest = larger(largest, fabs(x[i]));
  return largest;
}

static void fill(int n, double value, double *x) {
  for (int i = 0; i < n; i++) x[i] = value;
}

// Entry i of U at the point of the element where the basis takes these values; s comes first.
static inline double entry_at(const Run *run, const double *basis, int i) {
  const int degree = run->settings.degree;
  double rise = 0;
  for (int k = 0; k < degree; k++) rise += run->element.w[i * degree + k] * basis[1 + k];
  return run->left[1 + i] + run->element.step * rise;
}

static void point_at(const Run *run, const double *basis, double *z) {
  z[0] = run->left[0] + run->element.step * basis[0];
  for (int i = 0; i < run->model.n; i++) z[1 + i] = entry_at(run, basis, i);
}

// The slope of the element at its left end (side -1) or its right end (side 1).
static void end_slope(const Run *run, const double *w, int side, double *v) {
  const int degree = run->settings.degree;
  for (int i = 0; i < run->model.n; i++) {
    double sum = 0;
    for (int k = degree - 1; k >= 0; k--) sum = side * sum + w[i * degree + k];
    v[i] = sum;
  }
}

// The element's point and slope at any share s.
static void element_at(const Run *run, double s, double *z, double *v) {
  const int degree = run->settings.degree, n = run->model.n;
  const double *w = run->element.w;
  if (s == 0 || s == 1) {
    z[0] = run->left[0] + s * run->element.step;
    for (int i = 0; i < n; i++) z[1 + i] = run->left[1 + i] + s * run->element.step * w[i * degree];
    end_slope(run, w, s ? 1 : -1, v);
    return;
  }
  double basis[1 + degree], legendre[degree];
  bases_at(degree, s, basis, legendre);
  point_at(run, basis, z);
  for (int i = 0; i < n; i++) {
    double sum = 0;
    for (int k = 0; k < degree; k++) sum += w[i * degree + k] * legendre[k];
    v[i] = sum;
  }
}
