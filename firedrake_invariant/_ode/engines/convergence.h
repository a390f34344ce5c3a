// When Newton's iteration on an element has converged. Both engines use this test.
#pragma once
#include <float.h>

#include "_shared/numerics/dense.h"
#include "_shared/runtime/scratch.h"
#include "_ode/engines/interface.h"

// Of its tolerance, the share that an entry may lose to an iteration that stops early.
#define NEWTON_SHARE 1e-3
// Relative updates that stop shrinking below this are taken for round-off in the form.
#define STALL_LEVEL 1e-10

// The size of one entry on the element, and by how much the update has changed it.
static inline void measure(int degree, double step, double left, const double *w,
                           const double *update, double *size, double *change) {
  double slope = 0, most = 0;
  for (int k = 0; k < degree; k++) {
    slope = larger(slope, fabs(w[k]));
    most = larger(most, fabs(update[k]));
  }
  *size = fabs(left) + fabs(step) * slope + DBL_MIN / DBL_EPSILON;
  *change = fabs(step) * most;
}

// Tests the `update` that led to the coefficients w of an element that starts at the state `left`.
// Each entry of U is measured against its own size, since they may differ by many orders.
static inline NewtonOutcome test_convergence(NewtonState *state, int n, int degree, double step,
                                             const double *left, const double *w,
                                             const double *update, int exact_jacobian) {
  SCRATCH(double, size, n);
  SCRATCH(double, change, n);
  double largest = 0, norm = 0, loose_norm = 0;
  for (int i = 0; i < n; i++) {
    measure(degree, step, left[i], w + i * degree, update + i * degree, size + i, change + i);
    largest = larger(largest, size[i]);
    norm = larger(norm, change[i] / size[i]);
  }
  const double rate = state->norm > 0 ? norm / state->norm : 1;
  state->norm = norm;
  state->rate = rate;
  state->iterations++;
  // The error that is left has one sign over many elements, so it must lie well below round-off.
  if (norm <= DBL_EPSILON || (norm < 1e-7 && rate * norm <= DBL_EPSILON / 8)) return CONVERGED;

  // Cancellation in the form can keep the updates above that. So can an entry that is all
  // round-off, which is why such an entry may borrow the size of the largest.
  for (int i = 0; i < n; i++)
    loose_norm = larger(loose_norm, change[i] / (size[i] + (state->strict ? 0 : 1e-4 * largest)));
  const int stalled = state->iterations > 1 && loose_norm > 0.5 * state->loose_norm;
  state->loose_norm = loose_norm;
  if (stalled && exact_jacobian && loose_norm <= STALL_LEVEL) return CONVERGED;
  const int diverges = state->iterations >= 4 && norm > 0.1 && rate > 0.3 && loose_norm > 1e-3;
  return diverges && state->fail_fast ? DIVERGING : GO_ON;
}

// Whether what is left after this update is a small share of the element's tolerances.
static inline int is_near_enough(NewtonState *state, int n, int degree, const Element *e,
                                 const double *update) {
  double norm = 0, size, change;
  for (int i = 0; i < n; i++) {
    measure(degree, e->step, e->z[1 + i], e->w + i * degree, update + i * degree, &size, &change);
    norm = larger(norm, change / (e->rtol * size + e->floors[i]));
  }
  const double rate = state->norm > 0 ? norm / state->norm : 0.5;
  state->norm = norm;
  return rate * norm <= (1 - rate) * NEWTON_SHARE;
}
