// Making a run, putting it at its data, and giving it a scheme.
#pragma once
#include "_ode/stepping/time_loop/accept.h"
#include "_ode/stepping/time_loop/step.h"

enum { MOST_POINTS = 128 };

Run *run_new(const Settings *settings) {
  const int n = settings->n, m = settings->most_m, degree = settings->degree;
  const int switches = settings->switches ? settings->switches->count : 0;
  const int events = settings->events ? settings->events->count : 0;
  const int moved = settings->row_width > 2 + n * (1 + degree) ? 1 + n : 0;
#define ARRAY(name, length)     \
  {                             \
    offsetof(Run, name), length \
  }
  const struct {
    size_t member;
    int length;
  } arrays[] = {
      // clang-format off
      ARRAY(z, 1 + n), ARRAY(next_z, 1 + n), ARRAY(left, 1 + n), ARRAY(right, 1 + n),
      ARRAY(g, m), ARRAY(next_g, m), ARRAY(left_g, m), ARRAY(right_g, m),
      ARRAY(slope, n), ARRAY(node_slope, n), ARRAY(equation_slope, n),
      ARRAY(element.w, n * degree), ARRAY(element.g, MOST_POINTS * m),
      ARRAY(last_w, n * degree), ARRAY(forecast, n * degree), ARRAY(surprise, n * degree),
      ARRAY(shift, degree * degree), ARRAY(rise, degree),
      ARRAY(size, n), ARRAY(tolerance, n), ARRAY(error, n), ARRAY(doubt, 2 * n),
      ARRAY(floors, n), ARRAY(fastest, n), ARRAY(every_place, 1 + n),
      ARRAY(yardstick, n), ARRAY(started_at_zero, n), ARRAY(is_noise, n), ARRAY(noise, n),
      ARRAY(peak_size, n), ARRAY(first_size, n),
      ARRAY(frequency, n), ARRAY(frame_tolerance, n), ARRAY(frame_yardstick, n), ARRAY(frame_started_small, n),
      ARRAY(jacobian, moved * moved), ARRAY(judged_jacobian, moved * moved), ARRAY(judged_z, 1 + n),
      ARRAY(turns, switches), ARRAY(edge_slack, n), ARRAY(sides, events), ARRAY(crossings, events),
      // clang-format on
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
  for (int i = 0; i <= n; i++) run->every_place[i] = i;
  run->settings = *settings, run->landing = -1,
  run->report.meeting = run->report.amplified_at = NAN;
  run->doubt_source = run->doubt + n, run->report.noisy_entry = run->report.vague_event = -1;
  run->element.z = run->left, run->element.p = settings->p;
  return run;
}

void run_free(Run *run) { free(run->report.found), free(run); }

// Puts the run at z. v is a first guess for the slope there.
Report *run_place(Run *run, const double *z, const double *v) {
  const int n = run->settings.n;
  copy(1 + n, z, run->z), copy(n, v, run->node_slope);
  for (int i = 0; i < n; i++) run->started_at_zero[i] = z[1 + i] == 0;
  if (!run->report.elements) run->first_time = z[0];
  start_modes(run);
  return &run->report;
}

// Checks the frame and the form at the last node, and finds the slope there.
static Status start(Run *run) {
  const int n = run->model.n, size = 1 + n;
  SCRATCH(double, image, run->model.m ? size * (1 + size) : 0);
  if (run->model.m) {
    run->orientation = locate_frame(run, run->z, run->g);
    if (!run->orientation || !move_to_section(run, run->z, run->g, run->left, image))
      return OUTSIDE_FRAME;
  }
  if (run->model.equation && !is_consistent(run, run->z, run->g)) return INCONSISTENT;
  if (run->model.equation) copy(n, run->equation_slope, run->slope);
  if (run->scheme->equivariant) {
    SCRATCH(double, slope, n);
    SCRATCH(double, sizes, n);
    copy(n, run->slope, slope);
    move_slope(n, image + size, slope, run->slope, sizes);
  }
  Status status = open_element(run);
  if (status == OK) status = set_guards(run);
  if (status != OK) return status;

  const double noise = 1e-13 * largest_of(n, run->left + 1);
  for (int i = 0; i < n; i++) run->frame_started_small[i] = fabs(run->left[1 + i]) <= noise;
  run->is_singular = !update_slope(run);
  return run->is_singular ? NO_SLOPE : OK;
}

const double *run_slope(const Run *run) { return run->node_slope; }

double *run_doubt(Run *run) { return run->doubt; }

// Goes on from the last node with this scheme. g is a first guess for a numerical frame there.
void run_use(Run *run, const Scheme *scheme, const double *g) {
  const int n = run->settings.n;
  copy(n, run->node_slope, run->slope), copy(n, run->slope, run->equation_slope);
  run->scheme = scheme, run->model = *scheme->model, run->guards = scheme->guards;
  copy(run->model.m, g, run->g), fill(n, 0, run->frame_yardstick);
  run->time_rate = 1, run->step = run->last_step = run->on_radau = 0, run->edge_time = NAN;
  run->judged_step = 0, run->element.floors = 0;
  run->report.guard = -1, run->report.last_failure = OK;
  run->report.status = start(run);
}
