// The time loop, for both engines. Python calls it for a batch of elements at a time.
#include <time.h>

#include "_ode/stepping/time_loop/adaptive.h"
#include "_ode/stepping/time_loop/start.h"

static long finish(Run *run, Status status, long elements_before) {
  run->report.status = status;
  run->report.iterations = run->element.iterations, run->report.jacobians = run->element.jacobians;
  return run->report.elements - elements_before;
}

// A batch ends after a tenth of a second, so that Python can see Ctrl-C and show progress.
// Before element 0 this starts the clock.
static int has_time_for(Run *run, long k) {
  if (k % 64 && k & (k - 1) && !sparse_of(run)) return 1;
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
  if (k == 0) run->deadline = seconds + 0.1;
  return seconds < run->deadline;
}

// A given mesh has no error control. But events need the element's error, and the digits that an
// equivariant element loses are no part of the scheme.
static Status check_given_element(Run *run, int is_last) {
  if (event_count(run)) estimate_error(run, 1);
  if (!run->scheme->equivariant || (run->report.elements % 16 && !is_last)) return OK;
  set_tolerances(run);
  const Excess excess = judge_round_trip(run, 0);
  update_yardsticks(run);
  return excess.loss > 1 || excess.error > 1 ? LOSES_DIGITS : OK;
}

// Steps through the given nodes, or the first few, and returns the number of rows written.
long run_through(Run *run, const double *nodes, long count, double *rows) {
  const long before = run->report.elements;
  Status status = OK;
  for (long k = 0; k < count && status == OK && has_time_for(run, k); k++) {
    status = open_element(run);
    if (status == OK) status = try_to_reach(run, nodes[k]);
    if (status == OK) status = check_given_element(run, k == count - 1);
    if (status == OK) status = accept(run, k == count - 1, &rows);
  }
  return finish(run, status, before);
}

// Takes at most `most` adaptive steps towards `end`, and returns the number of rows written.
long run_until(Run *run, double end, long most, double *rows) {
  const long before = run->report.elements;
  Status status = OK;
  for (long k = 0; k < most && status == OK && run->z[0] != end && has_time_for(run, k); k++) {
    status = choose_rule(run);
    if (status == OK) status = open_element(run);
    if (status == OK) status = try_adaptively(run, end);
    if (status == OK) status = accept(run, run->next_z[0] == end, &rows);
  }
  return finish(run, status, before);
}
