// The time loop, for both engines. Python calls it for a batch of elements at a time.
#include <time.h>

#include "_stepping/adaptive.h"

static long finish(Run *run, Status status, long elements_before) {
  run->report.status = status;
  run->report.iterations = run->element.iterations, run->report.jacobians = run->element.jacobians;
  return run->report.elements - elements_before;
}

// A batch ends after a tenth of a second, so that Python can see Ctrl-C and show progress.
// Before element 0 this starts the clock.
static int has_time_for(Run *run, long k) {
  if (k % 64 && k & (k - 1)) return 1;
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double seconds = now.tv_sec + 1e-9 * now.tv_nsec;
  if (k == 0) run->deadline = seconds + 0.1;
  return seconds < run->deadline;
}

// Steps through the given nodes, or the first few, and returns the number of rows written.
long run_through(Run *run, const double *nodes, long count, double *rows) {
  const long before = run->report.elements;
  Status status = OK;
  for (long k = 0; k < count && status == OK && has_time_for(run, k); k++) {
    status = open_element(run);
    if (status == OK) status = try_to_reach(run, nodes[k]);
    if (status == OK) status = accept(run, k == count - 1, &rows);
  }
  return finish(run, status, before);
}

// Takes at most `most` adaptive steps towards `end`, and returns the number of rows written.
long run_until(Run *run, double end, long most, double *rows) {
  const long before = run->report.elements;
  Status status = OK;
  for (long k = 0; k < most && status == OK && run->z[0] != end && has_time_for(run, k); k++) {
    status = open_element(run);
    if (status == OK) status = try_adaptively(run, end);
    if (status == OK) status = accept(run, run->next_z[0] == end, &rows);
  }
  return finish(run, status, before);
}

// Checks the frame and the form at the first point, and finds the slope there.
static Status start(Run *run) {
  const int n = run->model.n, size = 1 + n;
  double image[size * (1 + size)];
  if (run->model.m) {
    run->orientation = locate_frame(run, run->z, run->g);
    if (!run->orientation || !move_to_section(run, run->z, run->g, run->left, image))
      return OUTSIDE_FRAME;
  }
  if (run->model.equation && !is_consistent(run, run->z, run->g)) return INCONSISTENT;
  if (run->model.equation) copy(n, run->equation_slope, run->slope);
  if (run->settings.equivariant) {
    double slope[n], sizes[n];
    copy(n, run->slope, slope);
    move_slope(n, image + size, slope, run->slope, sizes);
  }
  const Status status = open_element(run);
  if (status != OK) return status;

  double largest = 0;
  for (int i = 0; i < n; i++) largest = larger(largest, fabs(run->left[1 + i]));
  for (int i = 0; i < n; i++)
    run->started_small[i] =
        fabs(run->left[1 + i]) <= (run->settings.equivariant ? 1e-13 * largest : 0);
  return update_slope(run) ? OK : NO_SLOPE;
}

// Puts the run at z. v and g are first guesses for the slope and a numerical frame there.
Report *run_start(Run *run, const double *z, const double *v, const double *g) {
  const int n = run->model.n;
  copy(1 + n, z, run->z), copy(n, v, run->slope), copy(n, v, run->equation_slope);
  copy(run->model.m, g, run->g);
  run->report.guard = -1;
  run->report.status = start(run);
  return &run->report;
}

Run *run_new(const Settings *settings) {
  const int n = settings->model->n, m = settings->model->m, degree = settings->degree;
  const struct {
    size_t member;
    int length;
  } arrays[] = {
#define ARRAY(name, length) {offsetof(Run, name), length}
      ARRAY(z, 1 + n),
      ARRAY(next_z, 1 + n),
      ARRAY(left, 1 + n),
      ARRAY(right, 1 + n),
      ARRAY(g, m),
      ARRAY(next_g, m),
      ARRAY(left_g, m),
      ARRAY(right_g, m),
      ARRAY(slope, n),
      ARRAY(equation_slope, n),
      ARRAY(yardstick, n),
      ARRAY(started_small, n),
      ARRAY(last_w, n * degree),
      ARRAY(forecast, n * degree),
      ARRAY(surprise, n * degree),
      ARRAY(shift, degree * degree),
      ARRAY(rise, degree),
      ARRAY(guards, settings->model->guard_count),
      ARRAY(element.w, n * degree),
      ARRAY(element.g, settings->points * m),
  };
  const int count = sizeof arrays / sizeof *arrays;
  size_t total = 0;
  for (int k = 0; k < count; k++) total += arrays[k].length;
  Run *run = calloc(1, sizeof(Run) + total * sizeof(double));
  if (!run) return 0;
  double *unused = run->storage;
  for (int k = 0; k < count; unused += arrays[k++].length)
    *(double **)((char *)run + arrays[k].member) = unused;
  for (int j = 0; j < degree; j++) run->rise[j] = (j + 1.0) / (2 * j + 1);
  run->settings = *settings, run->model = *settings->model, run->time_rate = 1;
  run->element.z = run->left, run->element.p = settings->p;
  return run;
}

void run_attach(Run *run, Engine *engine, void *memory) {
  run->engine = engine, run->element.memory = memory;
}

void run_free(Run *run) { free(run); }
