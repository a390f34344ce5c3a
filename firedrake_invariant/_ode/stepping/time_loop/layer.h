// A transient that is over sooner than floating-point time can tell, as at the start of
// y' = 1e50 / y from t = 1. It is followed on a clock of its own, and shows as one straight
// element.
#pragma once
#include "_ode/stepping/time_loop/branches.h"
#include "_ode/stepping/time_loop/control.h"
#include "_ode/stepping/time_loop/estimate.h"
#include "_ode/stepping/time_loop/step.h"
#include "_ode/stepping/time_loop/switches.h"

enum { MOST_LAYER_TRIALS = 4000 };

// Whether the slopes at the last node would be the same this much later. They are not near a
// singularity in time, which must not be crossed.
static int is_autonomous_for(const Run *run, double length) {
  const int n = run->model.n;
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, now, linearised_length(run));
  SCRATCH(double, later, linearised_length(run));
  copy(1 + n, run->z, z);
  run->model.form(z, run->slope, 0, run->settings.p, now);
  z[0] += length;
  run->model.form(z, run->slope, 0, run->settings.p, later);
  for (int i = 0; i < n; i++)
    if (!(fabs(later[i] - now[i]) <= 1e-6 * terms_of(row_of(run, now, i), z + 1, run->slope)))
      return 0;
  return 1;
}

// Moves the state on by `length`, and leaves the time as it is. Fails on any switch.
static Status follow_layer(Run *run, double length) {
  const int n = run->model.n;
  double elapsed = 0, step = run->step, rate, share;
  for (int trials = 0; trials < MOST_LAYER_TRIALS && step > least_length(elapsed); trials++) {
    Status status = choose_rule(run);
    if (status != OK) return status;
    const int is_last = step >= fabs(length) - elapsed;
    if (is_last) step = fabs(length) - elapsed;
    copy(1 + n, run->z, run->left), run->last_step = 0;
    if ((status = try_step(run, copysign(step, length), &rate)) == ABORTED) return status;
    const double error = status == OK ? estimate_error(run, 0).error : INFINITY;
    if (error <= 1) {
      if (find_switch(run, 1, 0, &share) != OK) break;
      if (run->landing >= 0 || run->turning >= 0 || changes_branch(run)) break;
      update_yardsticks(run);
      copy(n, run->next_z + 1, run->z + 1), end_slope(run, run->element.w, 1, run->slope);
      run->step = step;
      if (is_last) return OK;
      elapsed += step;
    } else if (step < 1e-3 * run->first_length) {
      run->first_length = 0;  // sizes from a trial that was far too long mean nothing
    }
    step *= isfinite(error) ? step_factor(run, error, error > 1) : 0.01;
  }
  return STEP_UNDERFLOW;
}

// Makes the element on trial the straight one across a layer of this length, if there is one.
static Status cross_layer(Run *run, double length) {
  const int n = run->model.n;
  const double end = run->z[0] + length, step = run->step, first_length = run->first_length;
  length = end - run->z[0];
  if (run->model.m || !run->z[0] || !is_autonomous_for(run, length)) return STEP_UNDERFLOW;
  SCRATCH(double, start, 1 + n);
  SCRATCH(double, first_size, n);
  SCRATCH(double, slope, n);
  copy(1 + n, run->z, start), copy(n, run->slope, slope), copy(n, run->first_size, first_size);
  const Status status = follow_layer(run, length);
  copy(1 + n, start, run->z), copy(1 + n, start, run->left);
  run->last_step = 0, run->landing = run->turning = -1;
  if (status != OK) {
    copy(n, slope, run->slope), copy(n, first_size, run->first_size);
    run->step = step, run->first_length = first_length;
    return status;
  }
  for (int i = 0; i < n; i++) slope[i] = (run->next_z[1 + i] - start[1 + i]) / length;
  guess_straight(run, slope), fill(n, 0, run->error);
  run->element.step = run->report.step = length, run->share = 1, run->next_z[0] = end;
  run->step = fabs(length) / 8, run->free_length = 0;
  return OK;
}
