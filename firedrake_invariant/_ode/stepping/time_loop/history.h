// The last accepted element, and the prediction of the next from it.
#pragma once
#include "_shared/numerics/dense.h"
#include "_ode/stepping/time_loop/arena.h"
#include "_ode/stepping/time_loop/interface.h"

#define EVEN_MESH 1e-3  // two steps count as equal if they differ by less than this share

typedef struct {
  int n, degree;
  double step;                 // of the last element; 0 if there is none to continue
  double *w;                   // its coefficients
  double *prediction;          // the first guess for the element on trial
  double *miss;                // by how much the first guess for the last element was wrong
  double *shift, shift_ratio;  // the matrix of `extrapolate`, and the ratio of steps that it is for
  double *rise;                // rise[j] = (j + 1) / (2j + 1), from Legendre's recurrence
} History;

static History new_history(Arena *arena, int n, int degree) {
  const History history = {n,
                           degree,
                           .w = new_array(arena, n * degree),
                           .prediction = new_array(arena, n * degree),
                           .miss = new_array(arena, n * degree),
                           .shift = new_array(arena, degree * degree),
                           .rise = new_array(arena, degree)};
  for (int j = 0; history.rise && j < degree; j++) history.rise[j] = (j + 1.0) / (2 * j + 1);
  return history;
}

static void forget_history(History *history) { history->step = 0; }

// Continues the last element's polynomial. Its Legendre series is asymptotic out there, so each
// entry's is cut where the terms start to grow.
static void extrapolate(History *history, Element *element) {
  const int n = history->n, degree = history->degree;
  const double ratio = element->step / history->step;
  if (ratio != history->shift_ratio) {
    // Row k holds P_k(1 + ratio (1 + x)) in the basis P_j(x), by the three-term recurrence.
    double *shift = history->shift;
    shift[0] = 1;
    for (int k = 1; k < degree; k++) {
      const double *one = shift + (k - 1) * degree, *two = shift + (k > 1 ? k - 2 : 0) * degree;
      const double *rise = history->rise, grow = 1 / rise[k - 1];
      for (int j = 0; j <= k; j++) {
        const double times_x =
            (j ? one[j - 1] * rise[j - 1] : 0) + (j + 1 < k ? one[j + 1] * (1 - rise[j + 1]) : 0);
        shift[k * degree + j] =
            grow * ((1 + ratio) * one[j] + ratio * times_x) - (grow - 1) * two[j];
      }
    }
    history->shift_ratio = ratio;
  }
  for (int k = 0; k < n * degree; k++) element->w[k] = 0;
  for (int i = 0; i < n; i++) {
    double before = INFINITY, before_that = INFINITY;
    for (int k = 0; k < degree; k++) {
      const double coefficient = history->w[i * degree + k], *row = history->shift + k * degree;
      const double term = fabs(coefficient * row[0]);
      if (term > larger(before, before_that)) break;
      before_that = before;
      before = term;
      for (int j = 0; j <= k; j++) element->w[i * degree + j] += coefficient * row[j];
    }
  }
}

static void note_prediction(History *history, const Element *element) {
  copy(history->n * history->degree, element->w, history->prediction);
}

// Sets the element's first guess.
static void predict(History *history, Element *element, int is_moved) {
  const int size = history->n * history->degree;
  // Moved elements all start on the cross-section, so each resembles the one before.
  if (is_moved)
    copy(size, history->w, element->w);
  else
    extrapolate(history, element);
  note_prediction(history, element);
  // On an even mesh the guess misses by nearly as much as it did last time.
  if (fabs(element->step / history->step - 1) < EVEN_MESH)
    for (int k = 0; k < size; k++) element->w[k] += history->miss[k];
}

static void remember_element(History *history, const Element *element) {
  for (int k = 0; k < history->n * history->degree; k++) {
    history->miss[k] = element->w[k] - history->prediction[k];
    history->w[k] = element->w[k];
  }
  history->step = element->step;
}
