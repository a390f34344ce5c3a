// The element on trial: the last node, the polynomial that starts there, and the scheme in use.
//
// point.h, equivariant.h, guess.h, step.h and start.h solve the element, and only they write a
// `Trial`. The headers that check the element read it.
#pragma once
#include <float.h>
#include <stdlib.h>

#include "_shared/numerics/legendre.h"
#include "_shared/stepping/step_rule.h"
#include "_ode/stepping/time_loop/frame.h"
#include "_ode/stepping/time_loop/history.h"

enum { MOST_POINTS = 128 };  // of a quadrature rule, as in engines/options.py

typedef struct {
  Settings settings;
  const Scheme *scheme;
  Model model;
  Element element;
  Frame frame;
  History history;
  int on_radau;                   // whether the scheme's rule for stiff stretches is in use
  long elements, radau_elements;  // accepted so far
  double first_time;              // of the run
  int is_singular;                // whether the run starts at a singular point of the equation

  double *z, *next_z;  // the last accepted node, and the end of the element on trial
  double length;       // the signed time between them
  // The ends of the element as the engine sees it: in the frame's coordinates if equivariant.
  double *left, *right;
  double share;            // of the polynomial that lies before `right`; 1 but at a switch
  double *slope;           // at `left`, roughly
  double *node_slope;      // at `z`, roughly, in the user's coordinates
  double *equation_slope;  // the equation's own, where it was last asked for
  double time_rate;        // Dt̂ at `left` if equivariant, else 1
  double *jacobian;        // of the action at `z`, if equivariant
  int *every_place;        // 0, 1, ..., n
} Trial;

// The number of entries of the action's Jacobian, or 0 if no element of the run is moved.
static int jacobian_length(const Settings *settings) {
  const int n = settings->n, is_equivariant = settings->row_width > 2 + n * (1 + settings->degree);
  return is_equivariant ? (1 + n) * (1 + n) : 0;
}

static Trial new_trial(Arena *arena, const Settings *settings) {
  const int n = settings->n;
  Trial trial = {
      .settings = *settings,
      .element = {.p = settings->p,
                  .w = new_array(arena, n * settings->degree),
                  .g = new_array(arena, MOST_POINTS * settings->most_m)},
      .frame = new_frame(arena, settings),
      .history = new_history(arena, n, settings->degree),
      .z = new_array(arena, 1 + n),
      .next_z = new_array(arena, 1 + n),
      .left = new_array(arena, 1 + n),
      .right = new_array(arena, 1 + n),
      .slope = new_array(arena, n),
      .node_slope = new_array(arena, n),
      .equation_slope = new_array(arena, n),
      .jacobian = new_array(arena, jacobian_length(settings)),
      .every_place = (int *)new_array(arena, 1 + n),
  };
  trial.element.z = trial.left;
  for (int i = 0; trial.every_place && i <= n; i++) trial.every_place[i] = i;
  return trial;
}

static const Rule *rule(const Trial *trial) { return trial->scheme->rules + trial->on_radau; }

// The residuals for checks. The equation itself is preferred to its invariantised form, since a
// wrong frame cannot affect it.
static Function *equation_of(const Trial *trial) {
  return trial->model.equation ? trial->model.equation : trial->model.form;
}

// Whether `equation_of` can be evaluated without a frame.
static int has_plain_equation(const Trial *trial) {
  return !trial->model.m || trial->model.equation;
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
static inline double entry_at(const Trial *trial, const double *basis, int i) {
  const int degree = trial->settings.degree;
  double rise = 0;
  for (int k = 0; k < degree; k++) rise += trial->element.w[i * degree + k] * basis[1 + k];
  return trial->left[1 + i] + trial->element.step * rise;
}

static void point_at(const Trial *trial, const double *basis, double *z) {
  z[0] = trial->left[0] + trial->element.step * basis[0];
  for (int i = 0; i < trial->model.n; i++) z[1 + i] = entry_at(trial, basis, i);
}

// The slope of the element at its left end (side -1) or its right end (side 1).
static void end_slope(const Trial *trial, const double *w, int side, double *v) {
  const int degree = trial->settings.degree;
  for (int i = 0; i < trial->model.n; i++) {
    double sum = 0;
    for (int k = degree - 1; k >= 0; k--) sum = side * sum + w[i * degree + k];
    v[i] = sum;
  }
}

// The element's point and slope at any share s.
static void element_at(const Trial *trial, double s, double *z, double *v) {
  const int degree = trial->settings.degree, n = trial->model.n;
  const double *w = trial->element.w;
  if (s == 0 || s == 1) {
    z[0] = trial->left[0] + s * trial->element.step;
    for (int i = 0; i < n; i++)
      z[1 + i] = trial->left[1 + i] + s * trial->element.step * w[i * degree];
    end_slope(trial, w, s ? 1 : -1, v);
    return;
  }
  double basis[1 + degree], legendre[degree];
  bases_at(degree, s, basis, legendre);
  point_at(trial, basis, z);
  for (int i = 0; i < n; i++) {
    double sum = 0;
    for (int k = 0; k < degree; k++) sum += w[i * degree + k] * legendre[k];
    v[i] = sum;
  }
}
