// The step-control rule, for every scheme, both engines and the fast path.
//
// A Real is a double. To apply the rule in vector lanes, define REAL_IS_VECTOR, and then also Real,
// all, larger, smaller, choose and inverse_root.
#pragma once
#include <float.h>
#include <math.h>

#ifndef REAL_IS_VECTOR
#include "_shared/numerics/dense.h"
typedef double Real;
static inline Real all(double x) { return x; }
static inline Real choose(int condition, Real a, Real b) { return condition ? a : b; }
static inline Real inverse_root(Real x, int order) { return pow(x, -1.0 / order); }
#endif

#define TINY (DBL_MIN / DBL_EPSILON)  // below this, a number has lost digits to underflow
#define MOST_GROWTH 4                 // of a step over the one before
#define MOST_STRETCH 1.001  // a step may grow by this factor to reach the end and leave no sliver
#define MOST_REDUCTION 0.2  // the least factor by which an error changes a step
#define SAFETY 0.8          // a step aims this far below the longest that its error allows

// Below this, a step from t is lost in round-off.
static inline Real least_length(Real t) { return 32 * DBL_EPSILON * larger(t, -t) + TINY; }

// The tolerance of an entry in which a term of the equation is periodic. It must not grow with the
// entry until it spans a period: an error of √rtol / 10 in the phase still keeps the nodes to rtol.
static inline Real phase_tolerance(double rtol, Real size, Real frequency) {
  const Real round_off = 500 * DBL_EPSILON * size;
  return smaller(rtol * size, larger(0.1 * sqrt(rtol) / frequency, round_off));
}

// A short step on the time scale of the data, whose fastest entry changes at this relative rate.
static inline Real opening_length(Real rate, Real span, Real least) {
  return larger(least, smaller(0.05 / rate, 0.02 * span));
}

// The factor by which to change a step that had this error, of this order. The step was `growth`
// times the one before, which had `last_error`, or 0 if there was none.
static inline Real factor_for(Real error, Real last_error, Real growth, Real most, int order) {
  const Real plain = inverse_root(larger(error, all(1e-30)), order);
  // If the error grew faster than the step explains, expect that to go on (Gustafsson).
  const Real trend = growth / inverse_root(larger(last_error, all(1e-2)), order) * plain;
  const Real caution =
      choose((error <= 1) & (error > 1e-3) & (last_error > 0), smaller(trend, all(1)), all(1));
  return larger(all(MOST_REDUCTION), smaller(SAFETY * plain * caution, most));
}
