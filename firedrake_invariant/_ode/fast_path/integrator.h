// The fast path's loop. Members take the lanes in turn, and each steps as if it were alone.
#include <time.h>

#include "_ode/fast_path/output.h"
#include "_ode/fast_path/start.h"
#include "_ode/fast_path/step.h"

long integrator_memory(void) { return sizeof(Members); }

// Whether a tenth of a second has passed since the first time that this was asked.
static int is_late(double *deadline) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
  if (!*deadline) *deadline = seconds + 0.1;
  return seconds > *deadline;
}

// Keeps what is wanted of the elements that were accepted. `is_last` says that a pause follows.
INLINE void record(Ensemble *ensemble, Members *m, const Trial *e, Mask accepted, int is_last) {
  if (ensemble->time_count && any(accepted & has_sample(m, e))) sample(ensemble, m, e, accepted);
  if (LANES == 1 && ensemble->rows) write_row(ensemble, e);
  for (int l = 0; ensemble->last && l < LANES; l++)
    if (accepted[l] && (is_last || e->end[l] == ensemble->end)) write_last(ensemble, m, e, l);
}

// Reports on all members, and lets new ones take the lanes of those that leave.
static void change_members(Ensemble *ensemble, Members *m, Mask finished, Mask falls_back) {
  for (int l = 0; l < LANES; l++)
    if (m->is_active[l])
      write_report(ensemble, m, l,
                   finished[l]     ? FINISHED
                   : falls_back[l] ? NEEDS_TIME_LOOP
                                   : RUNNING);
  m->is_active &= ~(finished | falls_back);
  start_members(ensemble, m);
}

int integrate_members(Ensemble *ensemble) {
  Members members = {0}, *m = &members;
  if (ensemble->started) __builtin_memcpy(m, ensemble->memory, sizeof *m);
  start_members(ensemble, m);
  double deadline = 0;
  for (int is_due = 0, pauses = 0; !pauses;) {
    Trial trial, *e = &trial;
    const Mask accepted = try_element(ensemble, m, e);
    if (++m->trials % 64 == 0) is_due |= is_late(&deadline);
    if (any(accepted)) {
      pauses = is_due || (ensemble->rows && ensemble->written + 1 == ensemble->room);
      record(ensemble, m, e, accepted, pauses);
      accept(m, e, accepted);
    }
    const Mask finished = accepted & (e->end == ensemble->end);
    Mask falls_back = needs_time_loop(ensemble, m);
    if (m->trials % PACE_TRIALS == 0) falls_back |= stagnates(ensemble, m);
    if (!pauses && !any(finished | (falls_back & m->is_active))) continue;
    change_members(ensemble, m, finished, falls_back);
    if (!any(m->is_active)) return 0;
  }
  __builtin_memcpy(ensemble->memory, m, sizeof *m);
  return 1;
}
