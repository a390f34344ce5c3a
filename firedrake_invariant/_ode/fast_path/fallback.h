// Which members are better left to the time loop. It starts them over, which wastes little, since
// its elements cost some ten times as much.
#pragma once
#include "_ode/fast_path/estimate.h"

// A member falls back at this inefficiency score, or after this many failed trials in a row.
enum { MOST_INEFFICIENCY = 12, MOST_FAILURES = 200 };
// Every PACE_TRIALS, it also does if it would need more than MOST_TRIALS to reach the end.
enum { PACE_TRIALS = 1 << 14 };
#define MOST_TRIALS 1e11

// Whether no entry has changed by a tenth of its size on the last element, at its present rate.
INLINE Mask is_still(const Members *m) {
  Mask still = m->is_active;
  EACH_ENTRY {
    const Vector rate = is_driven(i) ? m->rate[i] : m->left[NEXT[i]];
    still &= magnitude(rate) * m->last_length <= 0.1 * m->size[i] + TINY;
  }
  return still;
}

// The inefficiency score rises while something other than the error holds the steps back:
// stiffness, round-off or a nearby singularity.
INLINE void note_inefficiency(double rtol, Members *m, Errors errors, Mask accepted,
                              Mask is_slow_to_converge) {
  // Unlike a smooth residual, round-off does not cancel in the integral.
  const Mask is_noise = accepted & (errors.inside > 0.02) & (errors.at_node > errors.inside);
  // An iteration that converges slowly on what hardly shows in the solution has met a stiff mode.
  m->last_inside = choose(accepted, larger(errors.inside, m->last_inside / 2), m->last_inside);
  const Vector shown = m->last_inside * rtol;
  const Mask is_stiff = any(is_slow_to_converge)
                            ? is_slow_to_converge & ((shown < 1e-9) | is_still(m))
                            : is_slow_to_converge;
  const Mask is_held = is_noise | (is_stiff & (shown < 1e-5));
  const Vector inefficiency = choose(is_held, all(4), choose(accepted, all(-0.5), all(0.5)));
  m->inefficiency = choose(m->elements > 0, larger(m->inefficiency + inefficiency, all(0)), all(0));
}

// The members whose whole state has sunk below `atol`. The user wants steps that no longer follow
// it.
INLINE Mask is_below_atol(const Tolerances *tolerances, Members *m) {
  Mask is_below = m->is_active;
  for (int i = 0; i < N && any(is_below); i++) is_below &= m->size[i] < tolerances->atol[i];
  m->has_exceeded_atol |= m->is_active & ~is_below;
  return is_below & m->has_exceeded_atol;
}

// The members with an entry that lost its digits to underflow, and has then grown again or stayed
// at zero, from where it could not grow. Only the time loop can tell whether it should.
INLINE Mask returns_from_underflow(Members *m) {
  Mask found = {0};
  EACH_ENTRY {
    const Mask is_normal = m->size[i] > 1e20 * TINY;
    found |= m->has_underflowed[i] & (is_normal | (m->size[i] == 0));
    m->has_underflowed[i] |= m->has_been_clear[i] & (m->size[i] < 1e3 * TINY);
    m->has_been_clear[i] |= is_normal;
  }
  return found;
}

// Inefficiency counts once the rest of the way looks longer than starting over.
INLINE Mask needs_time_loop(const Ensemble *ensemble, Members *m) {
  const Vector remaining = magnitude(ensemble->end - m->t);
  const Mask is_slow =
      (m->inefficiency > MOST_INEFFICIENCY) & (remaining > m->length * (300 + 10 * m->elements));
  return is_slow | is_below_atol(ensemble->tolerances, m) | returns_from_underflow(m) |
         (m->failures > MOST_FAILURES) | ~(m->length > least_length(m->t));
}

// The members that would never reach the end at the pace of the last PACE_TRIALS.
static Mask stagnates(const Ensemble *ensemble, Members *m) {
  const Mask is_due = m->elements + m->rejected > PACE_TRIALS;
  const Vector covered = magnitude(m->t - m->paced_at);
  m->paced_at = m->t;
  return is_due & (magnitude(ensemble->end - m->t) * PACE_TRIALS > MOST_TRIALS * covered);
}
