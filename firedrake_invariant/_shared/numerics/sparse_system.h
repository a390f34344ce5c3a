// Systems with the sparse matrix ∂r/∂v + shift ∂r/∂U.
//
// Where the factors would be costly, as on a plane grid, and the diagonal dominates, as it does
// while a problem is not very stiff, a few Gauss-Seidel sweeps solve them well enough for less.
//
// number.h says what a `Number` is. `room` has space for 3 n + 2 fill of them.
#pragma once
#include <math.h>
#include <string.h>

#include "_shared/numerics/dense.h"
#include "_shared/numerics/sparse_lu.h"

enum { NEEDS_PIVOTS = -1, FACTORED = 0 };  // else, a number of sweeps

// A 0/0 such as that of √(u² + v²) at the origin may slow Newton, but must not stop it.
static inline double finite_part(double x) { return isfinite(x) ? x : 0; }

// Stores the reciprocals of the diagonal, then the rows without it. Returns the largest ratio of
// such a row to its diagonal, by which each sweep shrinks the error at least.
static double store_rows(const Pattern *pattern, const double *jacobian, Number shift,
                         Number *room) {
  double moduli[SYSTEMS], worst = 0;
  for (int s = 0; s < SYSTEMS; s++) moduli[s] = modulus(shift, s);
  for (int i = 0; i < pattern->n && worst < 1; i++) {
    const int first = pattern->starts[i], count = pattern->starts[i + 1] - first;
    const double *by_state = jacobian + 2 * first, *by_slope = by_state + count;
    Number *row = room + pattern->n + first;
    double slopes = 0, states = 0;
    for (int k = 0; k < count; k++) {
      row[k] = combined(by_slope[k], finite_part(by_state[k]), shift);
      if (pattern->columns[first + k] == i) {
        room[i] = reciprocal(row[k]);
        row[k] = combined(0, 0, shift);
      } else {
        slopes += fabs(by_slope[k]);
        states += fabs(finite_part(by_state[k]));
      }
    }
    for (int s = 0; s < SYSTEMS; s++) {
      const double ratio = (slopes + moduli[s] * states) * modulus(room[i], s);
      worst = isnan(ratio) ? 1 : larger(worst, ratio);
    }
  }
  return worst;
}

static void relax(const Pattern *pattern, Number *room, int sweeps, Number *x) {
  const int n = pattern->n, *starts = pattern->starts;
  Number *rows = room + n, *right = rows + starts[n];
  memcpy(right, x, n * sizeof *x);
  memset(x, 0, n * sizeof *x);
  for (; sweeps > 0; sweeps--)
    for (int k = 0; k < n; k++) {
      // From two places in turn, so that no row waits for the one just before.
      const int i = k / 2 + k % 2 * ((n + 1) / 2);
      Number rest = right[i];
      for (int e = starts[i]; e < starts[i + 1]; e++)
        rest = less_product(rest, rows[e], x[pattern->columns[e]]);
      x[i] = times(rest, room[i]);
    }
}

// Prepares for solutions with this relative error, or exact ones. Returns how they will be found.
static int prepare(const Pattern *pattern, const double *jacobian, Number shift, double error,
                   Number *room) {
  if (pattern->most_sweeps >= 2) {
    const double ratio = store_rows(pattern, jacobian, shift, room);
    const double sweeps = ratio == 0 ? 1 : larger(2, ceil(log(error) / log(ratio)));
    if (ratio < 1 && sweeps <= pattern->most_sweeps) return sweeps;
  }
  memset(room, 0, sizeof *room * (pattern->n + 2 * pattern->fill));
  for (int i = 0; i < pattern->n; i++) {
    const int first = pattern->starts[i], count = pattern->starts[i + 1] - first;
    const double *by_state = jacobian + 2 * first, *by_slope = by_state + count;
    for (int k = 0; k < count; k++)
      room[pattern->places[first + k]] = combined(by_slope[k], finite_part(by_state[k]), shift);
  }
  return eliminate(pattern, room) ? FACTORED : NEEDS_PIVOTS;
}

static void solve_prepared(const Pattern *pattern, Number *room, int how, Number *x) {
  if (how == FACTORED)
    substitute(pattern, room, x);
  else
    relax(pattern, room, how, x);
}
