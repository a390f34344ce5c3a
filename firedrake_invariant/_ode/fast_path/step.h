// One step of each member: propose, guess, iterate, estimate the error, and accept or not.
#pragma once
#include "_ode/fast_path/fallback.h"
#include "_ode/fast_path/iterate.h"

#define TARGET_ITERATIONS 24.0  // steps do not grow beyond those that take so many iterations

// Sets the element's step and end. Two even steps are better than a full one and a sliver.
INLINE void propose(const Ensemble *ensemble, const Members *m, Trial *e) {
  const double longest = ensemble->tolerances->max_step,
               way = ensemble->end > ensemble->start ? 1 : -1;
  const Vector remaining = way * (ensemble->end - m->t), length = smaller(m->length, all(longest));
  const Vector reach = smaller(MOST_STRETCH * length, longest + least_length(all(ensemble->end)));
  const Mask halve = (2 * length > remaining) & (remaining < longest);
  e->end = choose(reach >= remaining, all(ensemble->end),
                  m->t + way * choose(halve, remaining / 2, length));
  e->step = e->end - m->t;
}

// Continues the last element's slopes. Their higher Taylor terms would do more harm than good.
INLINE void guess(const Members *m, Trial *e) {
  const Vector ratio = choose(m->last_length > 0, magnitude(e->step) / m->last_length, all(0));
  EACH_ENTRY if (is_driven(i)) EACH_PART {
    const Field *c = m->taylor + i;
    const Vector s = ratio * part_of(GAUSS, j), square = s * s;
    const Vector rest =
        at_point(c, 2) + s * at_point(c, 3) + square * (at_point(c, 4) + s * at_point(c, 5));
    e->slope[i].part[j] = m->rate[i] + s * at_point(c, 1) + square * rest;
  }
}

INLINE void accept(Members *m, const Trial *e, Mask accepted) {
  m->t = choose(accepted, e->end, m->t);
  EACH_ENTRY {
    m->left[i] = choose(accepted, e->right[i], m->left[i]);
    m->size[i] = choose(accepted, e->size[i], m->size[i]);
    if (!is_driven(i)) continue;
    m->rate[i] = choose(accepted, e->rate[i], m->rate[i]);
    EACH_PART m->taylor[i].part[j] =
        choose(accepted, product(TO_TAYLOR, e->slope + i, j), m->taylor[i].part[j]);
  }
  for (int k = N; k < OUTPUTS; k++) m->rate[k] = choose(accepted, e->rate[k], m->rate[k]);
}

// Solves one element of each member, estimates its error, proposes the next, and returns the
// members that accept it.
INLINE Mask try_element(const Ensemble *ensemble, Members *m, Trial *e) {
  const double rtol = ensemble->tolerances->rtol, span = fabs(ensemble->end - ensemble->start);
  propose(ensemble, m, e);
  guess(m, e);
  const Vector length = magnitude(e->step), share = length * (1 / span);
  // The iteration may leave as much as the scheme itself does at a node.
  Vector aim = larger(rtol * smaller(all(rtol), all(1e-4)), all(ROUND_OFF));
  if (ensemble->nodes_only) aim = larger(aim, 0.1 * rtol * smaller(share, all(0.01)));
  Mask failed = iterate(m, e, aim, larger(all(1e-3 * rtol), all(NOISE)));
  const Errors errors = estimate_errors(ensemble->tolerances, m, e, ensemble->nodes_only);
  const Vector error = ensemble->nodes_only ? error_of_nodes(errors, share) : errors.inside;
  failed |= ~(errors.inside < INFINITY);
  const Mask accepted = m->is_active & ~failed & (error <= 1);

  const Vector most =
      smaller(choose(m->failures > 0, all(1), all(MOST_GROWTH)), TARGET_ITERATIONS / e->iterations);
  const Vector factor = factor_for(error, m->last_error, length / m->last_length, most, POINTS + 1);
  m->length = length * choose(failed, all(0.3), factor);
  m->last_length = choose(accepted, length, m->last_length);
  m->last_error = choose(accepted, error, m->last_error);
  m->failures = choose(accepted, all(0), m->failures + 1);
  m->elements += choose(accepted, all(1), all(0));
  m->rejected += choose(accepted, all(0), all(1));
  m->iterations += e->iterations;
  note_inefficiency(rtol, m, errors, accepted,
                    failed | ((e->iterations > 0.8 * TARGET_ITERATIONS) & (error < 0.02)));
  return accepted;
}
