// The fast path's loop. Members take the lanes in turn, and each steps as if it were alone.
#include <time.h>

#include "_fast_path/iterate.h"
#include "_fast_path/judge.h"
#include "_fast_path/output.h"

typedef Vector Real;

// x^(−1/order) to some percent: the bits of a number are nearly its logarithm, and 1/9 ≈ 7/64.
INLINE Vector inverse_root(Vector x, int order) {
  typedef unsigned long long Bits __attribute__((vector_size(sizeof(Vector))));
  const Bits one = (Bits)all(1), bits = (Bits)x;
  return (Vector)(one + ((one >> 3) - (one >> 6)) - (bits >> 3) + (bits >> 6));
}
#include "_time_loop/step_rule.h"

#define EFFORT 24.0  // steps do not grow beyond those that take so many iterations
enum { PACE_TRIALS = 1 << 14 };

long race_memory(void) { return sizeof(Members); }

// Gives each free lane the next member, and those members their first step.
static void start_members(Race *race, Members *m) {
  Vector started = {0};
  for (int l = 0; l < LANES && race->started < race->members; l++) {
    if (m->is_busy[l]) continue;
    const long member = m->member[l] = race->started++;
    for (int i = 0; i < N; i++) set_lane(m->left + i, l, race->data[member * N + i]);
    for (int k = 0; k < PARAMETERS; k++) set_lane(m->p + k, l, race->p[member * PARAMETERS + k]);
    set_lane(&started, l, 1), m->sampled[l] = 0, await_sample(race, m, l);
  }
  const Mask is_new = started != 0;
  if (!any(is_new)) return;
  if (!ACROSS_MEMBERS && race->rows) write_first_row(race);
  Vector *counters[] = {&m->last_length, &m->last_error, &m->last_inside, &m->elements,
                        &m->rejected,    &m->iterations, &m->failures,    &m->trouble};
  for (unsigned k = 0; k < sizeof counters / sizeof *counters; k++)
    *counters[k] = blend(is_new, all(0), *counters[k]);
  m->has_shown &= ~is_new;
  m->is_busy |= is_new, m->t = blend(is_new, all(race->start), m->t);
  m->paced_at = blend(is_new, m->t, m->paced_at);

  Field forcing[FORCINGS + 1], value[N], out[OUTPUTS];
  for (int i = 0; i < N; i++) value[i].part[0] = m->left[i];
  of_parameters(m->p, m->constant), of_time(m->t, m->constant, 0, forcing);
  rates(EVERY_GROUP, value, forcing, m->constant, 0, out);
  for (int k = 0; k < OUTPUTS; k++) m->rate[k] = blend(is_new, out[k].part[0], m->rate[k]);
  Vector rate = {0};
  for (int i = 0; i < N; i++) {
    EACH_PART m->taylor[i].part[j] = blend(is_new, all(0), m->taylor[i].part[j]);
    m->size[i] = blend(is_new, magnitude(m->left[i]), m->size[i]);
    rate = larger(rate, blend(m->left[i] != 0, magnitude(m->rate[i] / m->left[i]), all(0)));
  }
  const double span = fabs(race->end - race->start), given = race->aims->first_step;
  const Vector first = given ? all(given) : 4 * opening_length(rate, all(span), all(1e-6 * span));
  m->length = blend(is_new, first, m->length);
}

// Sets the element's step and end. Two even steps are better than a full one and a sliver.
INLINE void propose(const Race *race, const Members *m, Trial *e) {
  const double longest = race->aims->max_step, way = race->end > race->start ? 1 : -1;
  const Vector remaining = way * (race->end - m->t), length = smaller(m->length, all(longest));
  const Vector reach = smaller(1.001 * length, longest + least_length(all(fabs(race->end))));
  const Mask halve = (2 * length > remaining) & (remaining < longest);
  e->end =
      choose(reach >= remaining, all(race->end), m->t + way * choose(halve, remaining / 2, length));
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

// Solves and judges one element of each member, proposes the next, and returns who may accept.
INLINE Mask try_element(const Race *race, Members *m, Trial *e) {
  const double rtol = race->aims->rtol, span = fabs(race->end - race->start);
  propose(race, m, e), guess(m, e);
  const Vector length = magnitude(e->step), share = length * (1 / span);
  // The iteration may leave as much as the scheme itself does at a node.
  Vector aim = larger(rtol * smaller(all(rtol), all(1e-4)), all(ROUND_OFF));
  if (race->nodes_only) aim = larger(aim, 0.1 * rtol * smaller(share, all(0.01)));
  Mask failed = iterate(m, e, aim, larger(all(1e-3 * rtol), all(NOISE)));
  const Errors errors = judge(race->aims, m, e, race->nodes_only);
  const Vector error = race->nodes_only ? error_of_nodes(errors, share) : errors.inside;
  failed |= ~(errors.inside < INFINITY);
  const Mask accepted = m->is_busy & ~failed & (error <= 1);

  const Vector most =
      smaller(choose(m->failures > 0, all(1), all(MOST_GROWTH)), EFFORT / e->iterations);
  const Vector factor = factor_for(error, m->last_error, length / m->last_length, most, POINTS + 1);
  m->length = length * choose(failed, all(0.3), factor);
  m->last_length = choose(accepted, length, m->last_length);
  m->last_error = choose(accepted, error, m->last_error);
  m->failures = choose(accepted, all(0), m->failures + 1);
  m->elements += choose(accepted, all(1), all(0)), m->rejected += choose(accepted, all(0), all(1));
  m->iterations += e->iterations;

  // Unlike a smooth residual, round-off does not cancel in the integral.
  const Mask is_noise = (errors.inside > 0.02) & (errors.at_node > errors.inside);
  // An iteration that labours on what hardly shows in the solution has met a stiff mode.
  m->last_inside = choose(accepted, larger(errors.inside, m->last_inside / 2), m->last_inside);
  const Mask labours = failed | ((e->iterations > 0.8 * EFFORT) & (error < 0.02));
  const Mask is_held = is_noise | (labours & (m->last_inside * rtol < 1e-5));
  const Vector trouble = choose(is_held, all(4), choose(accepted, all(-0.5), all(1)));
  m->trouble = choose(m->elements > 0, larger(m->trouble + trouble, all(0)), all(0));
  return accepted;
}

// Whose whole state has sunk below `atol`. The user wants steps that no longer follow it.
INLINE Mask has_faded(const Aims *aims, Members *m) {
  Mask is_below = m->is_busy;
  for (int i = 0; i < N && any(is_below); i++) is_below &= m->size[i] < aims->atol[i];
  m->has_shown |= m->is_busy & ~is_below;
  return is_below & m->has_shown;
}

// Who is better left to the time loop, which starts over at some ten times the cost of an element.
// Trouble mounts while something other than the error holds the steps back: stiffness, round-off
// or a hazard. It counts once the rest of the way looks longer than starting over.
INLINE Mask declines(const Race *race, Members *m) {
  const Vector remaining = magnitude(race->end - m->t);
  const Mask is_slow = (m->trouble > 12) & (remaining > m->length * (300 + 10 * m->elements));
  return is_slow | has_faded(race->aims, m) | (m->failures > 200) |
         ~(m->length > least_length(magnitude(m->t)));
}

// Who would never arrive at the pace of the last PACE_TRIALS.
static Mask crawls(const Race *race, Members *m) {
  const Mask is_due = m->elements + m->rejected > PACE_TRIALS;
  const Vector covered = magnitude(m->t - m->paced_at);
  m->paced_at = m->t;
  return is_due & (magnitude(race->end - m->t) * PACE_TRIALS > 1e11 * covered);
}

// Whether a tenth of a second has passed since the first time that this was asked.
static int is_late(double *deadline) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
  if (!*deadline) *deadline = seconds + 0.1;
  return seconds > *deadline;
}

int race_on(Race *race) {
  Members members = {0}, *m = &members;
  if (race->started) __builtin_memcpy(m, race->memory, sizeof *m);
  start_members(race, m);
  double deadline = 0;
  for (int is_over = 0, must_pause = 0; !must_pause;) {
    Trial element, *e = &element;
    const Mask accepted = try_element(race, m, e);
    const Mask finished = accepted & (e->end == race->end);
    Mask declined = {0};
    if (++m->trials % 64 == 0) is_over |= is_late(&deadline);
    if (m->trials % PACE_TRIALS == 0) declined = crawls(race, m);
    if (any(accepted)) {
      if (race->time_count && any(accepted & has_sample(m, e))) sample(race, m, e, accepted);
      if (!ACROSS_MEMBERS && race->rows) write_row(race, e), is_over |= race->written == race->room;
      for (int l = 0; race->last && l < LANES; l++)
        if (finished[l] || (is_over && accepted[l])) write_last(race, m, e, l);
      accept(m, e, accepted), must_pause = is_over;
    }
    const Mask leaving = finished | (m->is_busy & (declined | declines(race, m)));
    if (!any(leaving | -(long)must_pause)) continue;
    for (int l = 0; l < LANES; l++)
      if (m->is_busy[l])
        write_tallies(race, m, l, finished[l] ? FINISHED : leaving[l] ? DECLINED : WAITING);
    m->is_busy &= ~leaving;
    start_members(race, m);
    if (!any(m->is_busy)) return 0;
  }
  __builtin_memcpy(race->memory, m, sizeof *m);
  return 1;
}
