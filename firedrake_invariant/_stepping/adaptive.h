// One adaptive step: try, judge by control.h, and try again.
#pragma once
#include "_stepping/control.h"
#include "_stepping/step.h"

// Tries the step that the controller proposes, but ends no later than `limit`.
static Status try_proposal(Run *run, double limit) {
  const double remaining = limit - run->z[0];
  const double step = copysign(run->step, remaining * run->time_rate);
  if (!run->settings.equivariant) {
    if (fabs(step) * 1.001 >= fabs(remaining)) return try_to_reach(run, limit);
    // Two even steps are better than a full one and a sliver.
    const int halve = 2 * fabs(step) > fabs(remaining) && run->settings.max_step > fabs(remaining);
    return try_to_reach(run, run->z[0] + (halve ? remaining / 2 : step));
  }
  if (run->settings.projectable && fabs(step) * 1.001 >= fabs(moved_length(run, limit)))
    return try_to_reach(run, limit);
  double rate;
  const Status status = try_step(run, step, &rate);
  if (status != OK) return status;
  const double t = run->next_z[0];
  if ((limit - t) / remaining < 1e-6) return try_to_reach(run, limit);
  // Far from t = 0, rounding the node's time is an error of its own. Then end on the rounded time.
  if (DBL_EPSILON * fabs(t) > 0.1 * run->settings.rtol * fabs(t - run->z[0]))
    return try_to_reach(run, t);
  return OK;
}

// Finds a step that meets the tolerance, and proposes the next.
static Status try_adaptively(Run *run, double end) {
  const double t = run->z[0], remaining = end - t, longest = run->settings.max_step;
  const double limit =
      fabs(remaining) <= longest + least_step(end) ? end : t + copysign(longest, remaining);
  if (run->step == 0) {
    const double given = run->settings.first_step * fabs(run->time_rate);
    run->step =
        given ? given
              : larger(first_step(run, remaining), 100 * least_step(t) * fabs(run->time_rate));
  }
  for (int rejections = 0;; rejections++, run->report.rejected++) {
    const double least = larger(least_step(t) * fabs(run->time_rate), least_step(run->left[0]));
    if (run->step < least && fabs(remaining * run->time_rate) > run->step) return STEP_UNDERFLOW;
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
