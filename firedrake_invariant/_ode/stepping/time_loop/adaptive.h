// One adaptive step: solve an element, end it on any switch, check it, and try again if need be.
#pragma once
#include "_ode/stepping/time_loop/accept.h"
#include "_ode/stepping/time_loop/layer.h"
#include "_ode/stepping/time_loop/pulses.h"
#include "_ode/stepping/time_loop/thresholds.h"

// An element is solved again, at most this often, until a switch lies within this share of its end.
enum { MOST_SWITCH_TRIES = 5 };
#define NEAR_END 1e-6

// Where the steps have shrunk to the least that time can resolve, so many of those are crossed at
// once.
#define GAP 1024

// Estimates the error of the element on trial. If it passes a switch, it is first solved again to
// end there, since a node is far more accurate than a point inside.
static Status measure_up_to_switch(TimeLoop *loop, double limit, double end, ErrorRatios *ratios) {
  Trial *trial = &loop->trial;
  for (int tries = 0;; tries++) {
    *ratios = measure_error(loop, trial->next_z[0] == end);
    const double room = (limit - trial->z[0]) / trial->length;
    SCRATCH(double, z, 1 + trial->model.n);
    double share;
    Status status = find_switch(&loop->switches, &loop->estimate, &loop->scales, trial,
                                tries && room > 1.02 ? 1.01 : 1, 0, &share);
    if (status != OK || loop->switches.landing < 0) return status;
    curve_at(trial, share, z);
    if (fabs(share - 1) <= NEAR_END || z[0] == trial->next_z[0] || z[0] == trial->z[0] ||
        tries == MOST_SWITCH_TRIES) {
      if (trial->next_z[0] == end && fabs(z[0] - end) <= least_length(end)) share = 1;
      status = cut_element(trial, share);
      if (status == OK) *ratios = measure_error(loop, 1);
      return status;
    }
    if ((status = try_to_reach(trial, z[0])) != OK) return status;
  }
}

// The signed length of the gap to cross, given the least step and the signed time that remains.
static double gap_length(double least, double remaining) {
  return copysign(smaller(GAP * least, fabs(remaining)), remaining);
}

// Steps that have shrunk to round-off may stand just before a switch, an event or the edge of the
// equation's domain. One Euler step crosses that gap. `step` is its length as the engine sees it.
static Status cross_by_euler(TimeLoop *loop, double step, double limit) {
  Trial *trial = &loop->trial;
  Switches *switches = &loop->switches;
  double share;
  clear_error(&loop->estimate, trial);
  if (try_euler_step(trial, step) != OK ||
      find_switch(switches, &loop->estimate, &loop->scales, trial, 1, 1, &share) != OK)
    return STEP_UNDERFLOW;
  if (switches->turning < 0 && switches->landing < 0 &&
      isnan(share = terminal_share(&loop->events, &loop->estimate, trial, 0)))
    return STEP_UNDERFLOW;
  restart_steps(&loop->control, 0);
  if (switches->turning >= 0) return OK;
  if (cut_element(trial, share) != OK) return STEP_UNDERFLOW;
  ensure_progress(trial, limit);
  return OK;
}

// Goes on where the steps have shrunk to the round-off of time. An Euler step comes first if it
// changes the state little, and else the gap is first taken for a layer.
static Status cross_gap(TimeLoop *loop, double least, double limit) {
  Trial *trial = &loop->trial;
  const double remaining = limit - trial->z[0];
  const double length = gap_length(least, remaining);
  const double step = gap_length(least, remaining * trial->time_rate);
  int is_gentle = 1;
  update_slope(trial);
  for (int i = 0; i < trial->model.n; i++)
    is_gentle &= fabs(length * trial->slope[i]) <= 1e-3 * loop->scales.peak_size[i];
  if (is_gentle && cross_by_euler(loop, step, limit) == OK) return OK;
  const Status status = cross_layer(loop, length);
  return status != STEP_UNDERFLOW || is_gentle ? status : cross_by_euler(loop, step, limit);
}

// Changes the mode that was wrong from the element's start. If it keeps changing, the step shrinks.
static Status correct_mode(TimeLoop *loop) {
  Switches *switches = &loop->switches;
  const int k = switches->turning;
  const Status status =
      change_mode(switches, &loop->scales, &loop->trial, k, switches->turning_side);
  forget_history(&loop->trial.history);
  if (switches->turns[k] > 2) set_step(&loop->control, loop->control.step / 10);
  return status;
}

// Learns from an element that has passed all checks.
static void note_success(TimeLoop *loop, double error, int after_rejection) {
  Trial *trial = &loop->trial;
  accept_step(&loop->control, trial, error, after_rejection, loop->switches.landing >= 0);
  confirm_stiffness(&loop->stiffness);
  update_scales(&loop->scales, trial);
  follow_all_thresholds(&loop->scales, trial);
  review_noise(&loop->noise, &loop->scales, trial);
  flush_underflow(trial);
}

// Finds a step that meets the tolerance, and proposes the next.
static Status try_adaptively(TimeLoop *loop, double end) {
  Trial *trial = &loop->trial;
  Scales *scales = &loop->scales;
  Control *control = &loop->control;
  const double t = trial->z[0], remaining = end - t, longest = trial->settings.max_step;
  const double limit =
      fabs(remaining) <= longest + least_length(end) ? end : t + copysign(longest, remaining);
  const double least =
      larger(least_length(t) * fabs(trial->time_rate), least_length(trial->left[0]));
  Rejection rejected = {0, 0};
  PulseHistory pulses = {0, 0};
  for (int rejections = 0;;) {
    if (control->step == 0) set_step(control, first_step(control, trial, remaining));
    Status status;
    if (control->step < least && fabs(remaining * trial->time_rate) > control->step) {
      const double first_length = scales->first_length;
      status = cross_gap(loop, least, limit);
      if (status == ABORTED || status == NEEDS_RADAU) return status;
      if (status == OK && loop->switches.turning < 0) {
        forget_first_trial(scales);
        return OK;
      }
      if (status == OK)
        status = correct_mode(loop);
      else if (raise_scales(scales, trial)) {
        status = OK;
        set_step(control, first_length * fabs(trial->time_rate));
      }
      if (status != OK) return status;
      continue;
    }

    ErrorRatios ratios;
    double other_step;
    if (trial->settings.weights && !trial->model.m && trial->elements)
      balance_residuals(trial, control->step);
    if (sparse_of(trial)) allow_inexact_newton(trial, newton_floors(scales, trial));
    status = try_proposal(trial, control->step, limit);
    if (status == OK) status = measure_up_to_switch(loop, limit, end, &ratios);
    if (status == OK && ratios.error <= 1 && changes_branch(&loop->branches, trial))
      status = OTHER_BRANCH;
    if (status == OK && ratios.error <= 1 && is_spoilt_by_overflow(scales, trial)) return OVERFLOWS;
    if (status == ABORTED || (status == OTHER_BRANCH && is_too_short_to_bend(scales, trial)))
      return status;
    if (status != OK) {
      rejections++;
      if (!shorten_after_failure(control, trial, status)) return status;
    } else if (ratios.loss > 1) {
      return LOSES_DIGITS;
    } else if (ratios.error > 1) {
      const Rejection latest = {fabs(trial->element.step), ratios.error};
      reject_step(control, shorter_step(control, trial, latest, rejected));
      rejected = latest;
      suspect_noise(&loop->noise, scales, trial, ++rejections);
    } else if (loop->switches.turning >= 0) {
      if ((status = correct_mode(loop)) != OK) return status;
    } else if (!isnan(other_step = step_for_pulse(scales, trial, &pulses))) {
      reject_step(control, other_step);
      if (pulses.has_given_up)
        rejections = 0;
      else
        suspect_noise(&loop->noise, scales, trial, ++rejections);
    } else if (!isnan(other_step = step_for_growing_mode(&loop->stability, scales, trial))) {
      reject_step(control, other_step);
    } else {
      if (leaves_domain(&loop->switches, scales, trial)) return OUTSIDE_DOMAIN;
      if (check_growth(&loop->growth, &loop->estimate, scales, trial) != OK) return AMPLIFIED;
      note_success(loop, ratios.error, rejections);
      return OK;
    }
  }
}
