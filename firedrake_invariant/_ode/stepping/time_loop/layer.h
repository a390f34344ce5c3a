// A transient that is over sooner than floating-point time can tell, as at the start of
// y' = 1e50 / y from t = 1. It is followed in a time variable of its own, and shows as one straight
// element.
#pragma once
#include "_ode/stepping/time_loop/state.h"

enum { MOST_LAYER_TRIALS = 4000 };

// Whether the slopes at the last node would be the same this much later. They are not near a
// singularity in time, which must not be crossed.
static int is_autonomous_for(const Trial *trial, double length) {
  const int n = trial->model.n;
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, now, linearised_length(trial));
  SCRATCH(double, later, linearised_length(trial));
  copy(1 + n, trial->z, z);
  trial->model.form(z, trial->slope, 0, trial->settings.p, now);
  z[0] += length;
  trial->model.form(z, trial->slope, 0, trial->settings.p, later);
  for (int i = 0; i < n; i++)
    if (!(fabs(later[i] - now[i]) <= 1e-6 * terms_of(row_of(trial, now, i), z + 1, trial->slope)))
      return 0;
  return 1;
}

// Moves the state on by `length`, and leaves the time as it is. Fails on any switch.
static Status follow_layer(TimeLoop *loop, double length) {
  Trial *trial = &loop->trial;
  Scales *scales = &loop->scales;
  double elapsed = 0, step = loop->control.step, rate, share;
  for (int trials = 0; trials < MOST_LAYER_TRIALS && step > least_length(elapsed); trials++) {
    Status status = choose_rule(trial, loop->stiffness.wants_radau);
    if (status != OK) return status;
    const int is_last = step >= fabs(length) - elapsed;
    if (is_last) step = fabs(length) - elapsed;
    reopen_at(trial, trial->z, trial->slope);
    if ((status = try_step(trial, copysign(step, length), &rate)) == ABORTED) return status;
    const double error = status == OK ? measure_error(loop, 0).error : INFINITY;
    if (error <= 1) {
      if (find_switch(&loop->switches, &loop->estimate, scales, trial, 1, 0, &share) != OK) break;
      if (loop->switches.landing >= 0 || loop->switches.turning >= 0 ||
          changes_branch(&loop->branches, trial))
        break;
      update_scales(scales, trial);
      advance_state_only(trial);
      set_step(&loop->control, step);
      if (is_last) return OK;
      elapsed += step;
    } else if (step < 1e-3 * scales->first_length) {
      forget_first_trial(scales);  // sizes from a trial that was far too long mean nothing
    }
    step *= isfinite(error) ? step_factor(&loop->control, trial, error, error > 1) : 0.01;
  }
  return STEP_UNDERFLOW;
}

// Makes the element on trial the straight one across a layer of this length, if there is one.
static Status cross_layer(TimeLoop *loop, double length) {
  Trial *trial = &loop->trial;
  const int n = trial->model.n;
  const double end = trial->z[0] + length, step = loop->control.step,
               first_length = loop->scales.first_length;
  length = end - trial->z[0];
  if (trial->model.m || !trial->z[0] || !is_autonomous_for(trial, length)) return STEP_UNDERFLOW;
  SCRATCH(double, start, 1 + n);
  SCRATCH(double, first_size, n);
  SCRATCH(double, slope, n);
  copy(1 + n, trial->z, start);
  copy(n, trial->slope, slope);
  copy(n, loop->scales.first_size, first_size);
  const Status status = follow_layer(loop, length);
  reopen_at(trial, start, status == OK ? trial->slope : slope);
  forget_switches(&loop->switches);
  if (status != OK) {
    restore_first_trial(&loop->scales, trial, first_size, first_length);
    set_step(&loop->control, step);
    return status;
  }
  join_by_line(trial, end);
  clear_error(&loop->estimate, trial);
  restart_steps(&loop->control, fabs(length) / 8);
  return OK;
}
