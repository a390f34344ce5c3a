// Which members are better left to the time loop. It starts them over, which wastes little, since
// its elements cost some ten times as much.
#pragma once
#include "_ode/fast_path/judge.h"

enum { PACE_TRIALS = 1 << 14 };

// Whether no entry has changed by a tenth of its size on the last element, at its present rate.
INLINE Mask is_still(const Members *m) {
  Mask still = m->is_busy;
  EACH_ENTRY {
    const Vector rate = is_driven(i) ? m->rate[i] : m->left[NEXT[i]];
    still &= magnitude(rate) * m->last_length <= 0.1 * m->size[i] + TINY;
  }
  return still;
}

// Trouble mounts while something other than the error holds the steps back: stiffness, round-off
// or a hazard.
INLINE void note_trouble(double rtol, Members *m, Errors errors, Mask accepted, Mask labours) {
  // Unlike a smooth residual, round-off does not cancel in the integral.
  const Mask is_noise = accepted & (errors.inside > 0.02) & (errors.at_node > errors.inside);
  // An iteration that labours on what hardly shows in the solution has met a stiff mode.
  m->last_inside = choose(accepted, larger(errors.inside, m->last_inside / 2), m->last_inside);
  const Vector shown = m->last_inside * rtol;
  const Mask is_stiff = any(labours) ? labours & ((shown < 1e-9) | is_still(m)) : labours;
  const Mask is_held = is_noise | (is_stiff & (shown < 1e-5));
  const Vector trouble = choose(is_held, all(4), choose(accepted, all(-0.5), all(0.5)));
  m->trouble = choose(m->elements > 0, larger(m->trouble + trouble, all(0)), all(0));
}

// Whose whole state has sunk below `atol`. The user wants steps that no longer follow it.
INLINE Mask has_faded(const Aims *aims, Members *m) {
  Mask is_below = m->is_busy;
  for (int i = 0; i < N && any(is_below); i++) is_below &= m->size[i] < aims->atol[i];
  m->has_shown |= m->is_busy & ~is_below;
  return is_below & m->has_shown;
}

// Who has an entry that lost its digits to underflow, and has then grown again or come to rest at
// zero, from where it could not. Only the time loop can tell whether it should.
INLINE Mask returns_from_underflow(Members *m) {
  Mask found = {0};
  EACH_ENTRY {
    const Mask is_normal = m->size[i] > 1e20 * TINY;
    found |= m->has_sunk[i] & (is_normal | (m->size[i] == 0));
    m->has_sunk[i] |= m->has_been_clear[i] & (m->size[i] < 1e3 * TINY);
    m->has_been_clear[i] |= is_normal;
  }
  return found;
}

// Trouble counts once the rest of the way looks longer than starting over.
INLINE Mask declines(const Race *race, Members *m) {
  const Vector remaining = magnitude(race->end - m->t);
  const Mask is_slow = (m->trouble > 12) & (remaining > m->length * (300 + 10 * m->elements));
  return is_slow | has_faded(race->aims, m) | returns_from_underflow(m) | (m->failures > 200) |
         ~(m->length > least_length(m->t));
}

// Who would never arrive at the pace of the last PACE_TRIALS.
static Mask crawls(const Race *race, Members *m) {
  const Mask is_due = m->elements + m->rejected > PACE_TRIALS;
  const Vector covered = magnitude(m->t - m->paced_at);
  m->paced_at = m->t;
  return is_due & (magnitude(race->end - m->t) * PACE_TRIALS > 1e11 * covered);
}
