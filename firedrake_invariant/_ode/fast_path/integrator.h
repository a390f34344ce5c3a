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
INLINE void record(Job *job, Members *m, const Trial *e, Mask accepted, int is_last) {
  if (job->time_count && any(accepted & has_sample(m, e))) sample(job, m, e, accepted);
  if (LANES == 1 && job->rows) write_row(job, e);
  for (int l = 0; job->last && l < LANES; l++)
    if (accepted[l] && (is_last || e->end[l] == job->end)) write_last(job, m, e, l);
}

// Reports on all members, and lets new ones take the lanes of those that leave.
static void change_members(Job *job, Members *m, Mask finished, Mask falls_back) {
  for (int l = 0; l < LANES; l++)
    if (m->is_active[l])
      write_report(job, m, l, finished[l] ? FINISHED : falls_back[l] ? NEEDS_TIME_LOOP : RUNNING);
  m->is_active &= ~(finished | falls_back);
  start_members(job, m);
}

int integrate_members(Job *job) {
  Members members = {0}, *m = &members;
  if (job->started) __builtin_memcpy(m, job->memory, sizeof *m);
  start_members(job, m);
  double deadline = 0;
  for (int is_due = 0, pauses = 0; !pauses;) {
    Trial trial, *e = &trial;
    const Mask accepted = try_element(job, m, e);
    if (++m->trials % 64 == 0) is_due |= is_late(&deadline);
    if (any(accepted)) {
      pauses = is_due || (job->rows && job->written + 1 == job->room);
      record(job, m, e, accepted, pauses);
      accept(m, e, accepted);
    }
    const Mask finished = accepted & (e->end == job->end);
    Mask falls_back = needs_time_loop(job, m);
    if (m->trials % PACE_TRIALS == 0) falls_back |= stagnates(job, m);
    if (!pauses && !any(finished | (falls_back & m->is_active))) continue;
    change_members(job, m, finished, falls_back);
    if (!any(m->is_active)) return 0;
  }
  __builtin_memcpy(job->memory, m, sizeof *m);
  return 1;
}
