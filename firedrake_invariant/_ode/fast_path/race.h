// The fast path's loop. Members take the lanes in turn, and each steps as if it were alone.
#include <time.h>

#include "_ode/fast_path/output.h"
#include "_ode/fast_path/start.h"
#include "_ode/fast_path/step.h"

long race_memory(void) { return sizeof(Members); }

// Whether a tenth of a second has passed since the first time that this was asked.
static int is_late(double *deadline) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
  if (!*deadline) *deadline = seconds + 0.1;
  return seconds > *deadline;
}

// Keeps what is wanted of the elements that were accepted. `is_last` says that a pause follows.
INLINE void record(Race *race, Members *m, const Trial *e, Mask accepted, int is_last) {
  if (race->time_count && any(accepted & has_sample(m, e))) sample(race, m, e, accepted);
  if (LANES == 1 && race->rows) write_row(race, e);
  for (int l = 0; race->last && l < LANES; l++)
    if (accepted[l] && (is_last || e->end[l] == race->end)) write_last(race, m, e, l);
}

// Tallies all members, and lets new ones take the lanes of those that leave.
static void change_members(Race *race, Members *m, Mask finished, Mask declined) {
  for (int l = 0; l < LANES; l++)
    if (m->is_busy[l])
      write_tallies(race, m, l, finished[l] ? FINISHED : declined[l] ? DECLINED : WAITING);
  m->is_busy &= ~(finished | declined);
  start_members(race, m);
}

int race_on(Race *race) {
  Members members = {0}, *m = &members;
  if (race->started) __builtin_memcpy(m, race->memory, sizeof *m);
  start_members(race, m);
  double deadline = 0;
  for (int is_due = 0, pauses = 0; !pauses;) {
    Trial trial, *e = &trial;
    const Mask accepted = try_element(race, m, e);
    if (++m->trials % 64 == 0) is_due |= is_late(&deadline);
    if (any(accepted)) {
      pauses = is_due || (race->rows && race->written + 1 == race->room);
      record(race, m, e, accepted, pauses), accept(m, e, accepted);
    }
    const Mask finished = accepted & (e->end == race->end);
    Mask declined = declines(race, m);
    if (m->trials % PACE_TRIALS == 0) declined |= crawls(race, m);
    if (!pauses && !any(finished | (declined & m->is_busy))) continue;
    change_members(race, m, finished, declined);
    if (!any(m->is_busy)) return 0;
  }
  __builtin_memcpy(race->memory, m, sizeof *m);
  return 1;
}
