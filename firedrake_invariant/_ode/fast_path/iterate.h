// Solves the element by fixed-point iteration: slopes = rates(left + step ∫ slopes).
//
// Links are eliminated. An entry that is DEPTH integrals away from a driven one takes them all at
// once, so a second-order equation contracts as the step's square.
#pragma once
#include "_ode/fast_path/state.h"

#define ROUND_OFF (4 * DBL_EPSILON)
#define NOISE 1e-11  // at which cancellation in the rates may make the iteration stall
// Between these counts of iterations, the changes must fall steadily.
enum { FREE_ITERATIONS = 8, MOST_ITERATIONS = 40 };

// Entry i at the Gauss points, if its driven entry had no slope: a Taylor polynomial.
INLINE void taylor_part(const Members *m, Vector step, int i, Field *out) {
  EACH_PART {
    Vector term = all(1);
    out->part[j] = m->left[i];
    UNROLLED for (int k = 1, next = NEXT[i]; k < DEPTH[i]; k++, next = NEXT[next]) {
      term *= step * (part_of(GAUSS, j) * (1.0 / k));
      out->part[j] += term * m->left[next];
    }
  }
}

INLINE void integrate(const Trial *e, int i, const Field *taylor, Field *out) {
  Vector scale = e->step;
  UNROLLED for (int k = 1; k < DEPTH[i]; k++) scale *= e->step;
  EACH_PART out->part[j] =
      taylor->part[j] + scale * product(INTEGRAL[DEPTH[i] - 1], e->slope + SOURCE[i], j);
}

// Takes the `fresh` slopes of an entry for the members that `go_on`, and returns how much that
// changes the entry, relative to its size. `floor` is its size so far, over the step.
INLINE Vector update_slope(Field *slope, const Field *fresh, Vector floor, Mask go_on) {
  const Vector weight = 1 / (floor + magnitude(slope->part[PARTS - 1]));
  Vector change = {0};
  EACH_PART {
    if ((PARTS - 1 - j) % 3 == 0)  // errors gather at the far end, so some points tell enough
      change = larger(change, magnitude(fresh->part[j] - slope->part[j]));
    slope->part[j] = choose(go_on, fresh->part[j], slope->part[j]);
  }
  return change * weight;
}

// Iterates from the slopes that are given, until the relative error that is left is below `aim`, or
// stalls below `noise`. Returns the members for which it fails.
INLINE Mask iterate(const Members *m, Trial *e, Vector aim, Vector noise) {
  Field forcing[FORCINGS + 1], taylor[N], value[N], fresh[N];
  Vector floor[N], per_step = 1 / magnitude(e->step);
  evaluate_forcing(m, e->step, GAUSS, forcing);
  EACH_ENTRY {
    floor[i] = (magnitude(m->left[i]) + 0.05 * m->size[i]) * per_step + TINY;
    if (IS_READ[i]) taylor_part(m, e->step, i, taylor + i);
  }
  EACH_ENTRY if (IS_READ[i] && GROUP[SOURCE[i]] != GROUPS - 1)
      integrate(e, i, taylor + i, value + i);

  Mask go_on = m->is_active, failed = {0};
  Vector last = all(2), before_last = all(4);  // changes
  e->iterations = all(0);
  double allowed = 100;
  for (int k = 1; any(go_on); k++, allowed *= k < MOST_ITERATIONS ? 0.6 : 0) {
    Vector change = {0};
    // Each group of equations sees what the groups before it have just found.
    UNROLLED for (int group = 0; group < GROUPS; group++) {
      EACH_ENTRY if (IS_READ[i] && GROUP[SOURCE[i]] == (group + GROUPS - 1) % GROUPS)
          integrate(e, i, taylor + i, value + i);
      EACH_PART rates(group, value, forcing, m->constant, j, fresh);
      EACH_ENTRY if (is_driven(i) && GROUP[i] == group) change =
          larger(change, update_slope(e->slope + i, fresh + i, floor[i], go_on));
    }
    change = largest_over_points(change);
    e->iterations = choose(go_on, all(k), e->iterations);
    const Mask stalled = (change >= before_last) & (change < noise);
    // What is left is the change times twice the worse of the last two rates, or the whole change.
    const Mask is_far =
        (2 * change * change > aim * last) | (2 * change * last > aim * before_last);
    go_on &= is_far & (change > aim) & ~stalled;
    if (k >= FREE_ITERATIONS) {
      failed |= go_on & (change > allowed);
      go_on &= ~failed;
    }
    before_last = last;
    last = change;
  }

  UNROLLED for (int depth = 2; depth <= MOST_DEPTH; depth++) EACH_ENTRY if (DEPTH[i] == depth) {
    taylor_part(m, e->step, NEXT[i], taylor + i);
    integrate(e, NEXT[i], taylor + i, e->slope + i);
  }
  return failed;
}
