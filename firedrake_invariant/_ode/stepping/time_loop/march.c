// The time loop, for both engines. Python calls it for a batch of elements at a time.
#include <time.h>

#include "_ode/stepping/time_loop/adaptive.h"
#include "_ode/stepping/time_loop/start.h"

#define BATCH_SECONDS 0.1  // so that Python can see Ctrl-C and show progress

// Gathers what Python reads.
static void write_report(TimeLoop *loop, Status status) {
  Trial *trial = &loop->trial;
  loop->report = (Report){
      .status = status,
      .last_failure = loop->control.last_failure,
      .guard = trial->frame.crossed_guard,
      .culprit =
          loop->events.unresolved < 0 ? loop->switches.culprit : -1 - loop->events.unresolved,
      .noisy_entry = loop->noise.noisy_entry,
      .vague_event = loop->events.vague,
      .stiff = loop->stiffness.has_been_stiff,
      .elements = trial->elements,
      .rejected = loop->control.rejected,
      .iterations = trial->element.iterations,
      .jacobians = trial->element.jacobians,
      .radau_elements = trial->radau_elements,
      .switches = loop->switches.passed,
      .step = trial->length,
      .meeting = loop->branches.meeting,
      .amplified_at = loop->growth.amplified_at,
      .found_count = loop->events.found_count,
      .found = loop->events.found,
  };
}

TimeLoop *loop_new(const Settings *settings) {
  TimeLoop unused;
  Arena counted = {0};
  lay_out(&unused, &counted, settings);
  TimeLoop *loop = calloc(1, sizeof(TimeLoop) + counted.used * sizeof(double));
  if (!loop) return 0;
  lay_out(loop, &(Arena){loop->arrays}, settings);
  write_report(loop, OK);
  return loop;
}

void loop_free(TimeLoop *loop) {
  free_events(&loop->events);
  free(loop);
}

// Puts the loop at z. v is a first guess for the slope there.
Report *loop_place(TimeLoop *loop, const double *z, const double *v) {
  Trial *trial = &loop->trial;
  place_at(trial, z, v);
  note_zero_entries(&loop->scales, trial);
  start_modes(trial);
  return &loop->report;
}

// Goes on from the last node with this scheme. g is a first guess for a numerical frame there.
void loop_use(TimeLoop *loop, const Scheme *scheme, const double *g) {
  Trial *trial = &loop->trial;
  use_scheme(trial, scheme, g);
  reset_control(&loop->control);
  forget_frame_scales(&loop->scales, trial);
  forget_round_trip(&loop->estimate.round_trip);
  Status status = open_first_element(trial);
  if (status == OK) {
    start_frame_scales(&loop->scales, trial);
    status = find_first_slope(trial);
  }
  write_report(loop, status);
}

const double *loop_slope(const TimeLoop *loop) { return loop->trial.node_slope; }

double *loop_propagated_errors(TimeLoop *loop) { return loop->growth.propagated; }

// Whether element k of a batch may still be begun. Before element 0 this sets the `deadline`. The
// clock is read only at powers of two and every 64 elements, unless the system is large.
static int has_time_for(const Trial *trial, long k, double *deadline) {
  if (k % 64 && k & (k - 1) && !sparse_of(trial)) return 1;
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
  if (k == 0) *deadline = seconds + BATCH_SECONDS;
  return seconds < *deadline;
}

// A given mesh has no error control. But events need the element's error, and the digits that an
// equivariant element loses are no part of the scheme.
static Status check_given_element(TimeLoop *loop, int is_last) {
  Trial *trial = &loop->trial;
  if (event_count(trial)) measure_error(loop, 1);
  if (!trial->scheme->equivariant || (trial->elements % 16 && !is_last)) return OK;
  set_tolerances(&loop->scales, trial);
  const Status status = loses_digits(&loop->estimate, &loop->scales, trial) ? LOSES_DIGITS : OK;
  update_scales(&loop->scales, trial);
  return status;
}

// Steps through the given nodes, or the first few, and returns the number of rows written.
long loop_through(TimeLoop *loop, const double *nodes, long count, double *rows) {
  Trial *trial = &loop->trial;
  const long before = trial->elements;
  double deadline = 0;
  Status status = OK;
  for (long k = 0; k < count && status == OK && has_time_for(trial, k, &deadline); k++) {
    status = open_element(trial);
    if (status == OK) status = try_to_reach(trial, nodes[k]);
    if (status == OK) status = check_given_element(loop, k == count - 1);
    if (status == OK) status = accept(loop, k == count - 1, &rows);
  }
  write_report(loop, status);
  return trial->elements - before;
}

// Takes at most `most` adaptive steps towards `end`, and returns the number of rows written.
long loop_until(TimeLoop *loop, double end, long most, double *rows) {
  Trial *trial = &loop->trial;
  const long before = trial->elements;
  double deadline = 0;
  Status status = OK;
  for (long k = 0;
       k < most && status == OK && trial->z[0] != end && has_time_for(trial, k, &deadline); k++) {
    status = choose_rule(trial, loop->stiffness.wants_radau);
    if (status == OK) status = open_element(trial);
    if (status == OK) status = try_adaptively(loop, end);
    if (status == OK) status = accept(loop, trial->next_z[0] == end, &rows);
  }
  write_report(loop, status);
  return trial->elements - before;
}
