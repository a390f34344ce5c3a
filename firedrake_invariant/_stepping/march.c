// The time loop, for both engines. Python calls it for a batch of elements at a time.
#include <time.h>

#include "_stepping/control.h"
#include "_stepping/equivariant.h"
#include "_stepping/guess.h"

// Prepares the left end of the element that starts at the last good node.
static Status open_element(Run *run) {
  run->report.guard = -1;
  if (run->settings.equivariant) {
    const Status status = move_left_end(run);
    if (status != OK) return status;
  } else {
    copy(1 + run->model.n, run->z, run->left), copy(run->model.m, run->g, run->left_g);
    if (run->last_step != 0) return OK;  // the guards keep their first signs
  }
  if (run->model.guards) run->model.guards(run->left, 0, 0, run->settings.p, run->guards);
  return guards_hold(run, run->left) ? OK : OUTSIDE_FRAME;
}

static void set_right_end(Run *run, double step, const double *mean_slope, int stride) {
  run->right[0] = run->left[0] + step;
  for (int i = 0; i < run->model.n; i++)
    run->right[1 + i] = run->left[1 + i] + step * mean_slope[i * stride];
}

// Whether `right` lies in the frame's domain. A numerical frame is followed there from `from`.
static int right_end_has_frame(Run *run, const double *from) {
  if (!guards_hold(run, run->right)) return 0;
  if (!is_numerical(run)) return 1;
  copy(run->model.m, from, run->right_g);
  return locate_frame(run, run->right, run->right_g) == run->orientation;
}

// Solves an element of this length, as the engine sees it, and sets `next_z`.
static Status try_step(Run *run, double step, double *rate_at_end) {
  const int n = run->model.n, m = run->model.m;
  run->report.guard = -1, run->report.step = step / run->time_rate;
  const Status status = solve_from_guesses(run, step, run->settings.rtol == 0);
  if (status == ABORTED) return status;
  if (status != OK) {
    // Newton usually fails before the solution crosses the edge of the frame. Name the real cause.
    set_right_end(run, step, run->slope, 1);
    return right_end_has_frame(run, run->left_g) ? status : OUTSIDE_FRAME;
  }
  set_right_end(run, step, run->element.w, run->settings.degree);
  if (!all_finite(1 + n, run->right)) return NOT_FINITE;
  if (!right_end_has_frame(run, run->element.g + (run->settings.points - 1) * m))
    return OUTSIDE_FRAME;
  if (run->settings.equivariant) return move_element_back(run, rate_at_end);
  copy(1 + n, run->right, run->next_z), copy(m, run->right_g, run->next_g);
  return OK;
}

// Solves the element that ends at time t. If the action is not projectable, the length of the
// moved element is one more unknown, found by Newton and secant steps.
static Status try_to_reach(Run *run, double t) {
  const double length = t - run->z[0];
  double step = run->settings.equivariant ? moved_length(run, t) : length;
  double rate = 1, good_step = 0, good_miss = -length;
  if (isnan(step)) return run->report.step = length, OUTSIDE_CHART;
  for (int tries = 0; tries < 30; tries++) {
    const Status status = try_step(run, step, &rate);
    const double miss = run->next_z[0] - t, noise = DBL_EPSILON * (fabs(t) + fabs(length));
    run->report.step = length;
    if (!run->settings.equivariant || run->settings.projectable) {
      if (status != OK) return status;
      if (fabs(miss) > 1e-6 * fabs(length) + 1e3 * noise) return OUTSIDE_CHART;
      return run->next_z[0] = t, OK;
    }
    if (status != OK) {
      if (status == ABORTED || tries >= 8) return status;
      step = (step + good_step) / 2;
      continue;
    }
    const int stalled =
        fabs(miss) > 0.5 * fabs(good_miss) && fabs(miss) < 1e-10 * fabs(length) + 100 * noise;
    if (fabs(miss) <= 2 * noise || stalled) return run->next_z[0] = t, OK;
    if (good_step != 0 && fabs(miss - good_miss) > 1e4 * noise)
      rate = (step - good_step) / (miss - good_miss);
    good_step = step, good_miss = miss;
    step -= rate * miss;
  }
  return OUTSIDE_CHART;
}

// Makes the element on trial part of the solution, and writes its row.
static Status accept(Run *run, int is_last, double **rows) {
  const int n = run->model.n, m = run->model.m, size = n * run->settings.degree;
  if (run->settings.equivariant) {
    copy(m, run->g, run->next_g);
    if (!locate_frame(run, run->next_z, run->next_g)) return OUTSIDE_FRAME;
  }
  const int audit = is_last || run->report.elements % run->settings.audit_interval == 0;
  if (run->model.equation && audit && !is_consistent(run, run->next_z, run->next_g))
    return INCONSISTENT;

  double *row = *rows;
  copy(1 + n, run->next_z, row), row += 1 + n;
  *row++ = run->element.step;
  copy(size, run->element.w, row), row += size;
  if (run->settings.equivariant) {
    copy(1 + n, run->left, row), row += 1 + n;
    copy(m, run->g, row), row += m;
  }
  *rows = row;

  copy(1 + n, run->next_z, run->z), copy(m, run->next_g, run->g);
  end_slope(run, run->element.w, run->settings.equivariant ? -1 : 1, run->slope);
  for (int k = 0; k < size; k++) {
    run->surprise[k] = run->element.w[k] - run->forecast[k];
    run->last_w[k] = run->element.w[k];
  }
  run->last_step = run->element.step;
  run->report.elements++;
  return OK;
}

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

// Tries the step that the controller proposes, but ends no later than `limit`.
static Status try_proposal(Run *run, double limit) {
  const double left = limit - run->z[0];
  const double step = copysign(run->step, left * run->time_rate);
  if (!run->settings.equivariant) {
    if (fabs(step) * 1.001 >= fabs(left)) return try_to_reach(run, limit);
    return try_to_reach(
        run,
        run->z[0] +
            (2 * fabs(step) > fabs(left) && run->settings.max_step > fabs(left) ? left / 2 : step));
  }
  if (run->settings.projectable && fabs(step) * 1.001 >= fabs(moved_length(run, limit)))
    return try_to_reach(run, limit);
  double rate;
  const Status status = try_step(run, step, &rate);
  if (status != OK) return status;
  const double t = run->next_z[0];
  if ((limit - t) / left < 1e-6) return try_to_reach(run, limit);
  // Far from t = 0, rounding the node's time is an error of its own. Then end on the rounded time.
  if (DBL_EPSILON * fabs(t) > 0.1 * run->settings.rtol * fabs(t - run->z[0]))
    return try_to_reach(run, t);
  return OK;
}

// Finds a step that meets the tolerance, and proposes the next.
static Status try_adaptively(Run *run, double end) {
  const double t = run->z[0], left = end - t, longest = run->settings.max_step;
  const double limit = fabs(left) <= longest + least_step(end) ? end : t + copysign(longest, left);
  if (run->step == 0) {
    const double given = run->settings.first_step * fabs(run->time_rate);
    run->step =
        given ? given : larger(first_step(run, left), 100 * least_step(t) * fabs(run->time_rate));
  }
  for (int rejections = 0;; rejections++, run->report.rejected++) {
    const double least = larger(least_step(t) * fabs(run->time_rate), least_step(run->left[0]));
    if (run->step < least && fabs(left * run->time_rate) > run->step) return STEP_UNDERFLOW;
    const Status status = try_proposal(run, limit);
    if (status == ABORTED) return status;
    if (status != OK) {
      run->report.last_failure = status, run->failed_at = run->report.elements;
      run->step = 0.25 * smaller(run->step, fabs(run->report.step * run->time_rate));
      continue;
    }
    const double error = error_estimate(run);
    run->step = fabs(run->element.step) * step_factor(run, error, rejections);
    if (error > 1) continue;
    if (run->report.elements > run->failed_at + 20) run->report.last_failure = OK;
    run->last_error = error;
    return OK;
  }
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
    double rates[size];  // of the image of z, along the curve
    for (int i = 0; i < size; i++) {
      rates[i] = image[size + i * size];
      for (int j = 0; j < n; j++) rates[i] += image[size + i * size + 1 + j] * run->slope[j];
    }
    for (int i = 0; i < n; i++) run->slope[i] = rates[1 + i] / rates[0];
  }
  const Status status = open_element(run);
  if (status != OK) return status;

  double largest = 0;
  for (int i = 0; i < n; i++) largest = larger(largest, fabs(run->left[1 + i]));
  for (int i = 0; i < n; i++)
    run->started_small[i] =
        fabs(run->left[1 + i]) <= (run->settings.equivariant ? 1e-13 * largest : 0);
  double slope[n];
  copy(n, run->slope, slope);
  if (!solve_slope(run, run->model.form, run->left, run->left_g, slope)) return NO_SLOPE;
  copy(n, slope, run->slope);
  return OK;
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
