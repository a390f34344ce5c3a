// One adaptive step: try, end on any switch, judge, and try again.
#pragma once
#include "_ode/stepping/time_loop/accept.h"
#include "_ode/stepping/time_loop/control.h"
#include "_ode/stepping/time_loop/growth.h"
#include "_ode/stepping/time_loop/instability.h"
#include "_ode/stepping/time_loop/layer.h"
#include "_ode/stepping/time_loop/pulses.h"
#include "_ode/stepping/time_loop/step.h"
#include "_ode/stepping/time_loop/thresholds.h"

#define GAP 1024  // least steps, that are crossed at once where the steps have shrunk to one

// Tries a step of this length, as the engine sees it, but ends no later than `limit`.
static Status try_proposal(Run *run, double length, double limit) {
  const double remaining = limit - run->z[0];
  const double step = copysign(length, remaining * run->time_rate);
  if (!run->scheme->equivariant) {
    if (length * 1.001 >= fabs(remaining)) return try_to_reach(run, limit);
    // Two even steps are better than a full one and a sliver.
    const int halve = 2 * length > fabs(remaining) && run->settings.max_step > fabs(remaining);
    return try_to_reach(run, run->z[0] + (halve ? remaining / 2 : step));
  }
  if (run->scheme->projectable && length * 1.001 >= fabs(moved_length(run, limit)))
    return try_to_reach(run, limit);
  double rate;
  const Status status = try_step(run, step, &rate);
  if (status != OK) return status;
  const double t = run->next_z[0];
  if ((limit - t) / remaining < 1e-6) return try_to_reach(run, limit);
  // Far from t = 0, rounding the node's time is an error of its own. Then end on the rounded time.
  if (DBL_EPSILON * fabs(t) > 0.1 * run->settings.rtol * fabs(t - run->z[0]))
    return try_to_reach(run, t);
  run->report.step = t - run->z[0];
  return OK;
}

// Keeps the residuals of one size, roughly. Beside a root of a tiny entry the derivatives are huge,
// and pivoting would otherwise solve for that entry from another's equation, to no correct digit.
static void balance_residuals(Run *run) {
  const int n = run->model.n;
  SCRATCH(double, out, linearised_length(run));
  double *weights = run->settings.weights;
  run->model.form(run->left, run->slope, 0, run->settings.p, out);
  for (int i = 0; i < n; i++) {
    const Row row = row_of(run, out, i);
    double terms = 0;
    for (int k = 0; k < row.count; k++) {
      const int j = row.columns[k];
      terms += fabs(row.by_slope[k]) * (fabs(run->slope[j]) + fabs(run->left[1 + j]) / run->step);
    }
    if (!isnormal(terms) || (terms > 1e-6 && terms < 1e6) || weights[i] / terms > 1e290) continue;
    weights[i] = ldexp(weights[i], -ilogb(terms)), run->last_step = 0;
  }
}

static Status cut_element(Run *run, double share) {
  double rate;
  const Status status = share == run->share ? OK : close_element(run, share, run->right_g, &rate);
  run->report.step = run->next_z[0] - run->z[0];
  return status;
}

// Judges the element on trial. If it passes a switch, it is first solved again to end there, since
// a node is far more accurate than a point inside.
static Status judge_element(Run *run, double limit, double end, Excess *excess) {
  for (int aims = 0;; aims++) {
    *excess = estimate_error(run, run->next_z[0] == end);
    const double room = (limit - run->z[0]) / run->report.step;
    SCRATCH(double, z, 1 + run->model.n);
    double share;
    Status status = find_switch(run, aims && room > 1.02 ? 1.01 : 1, 0, &share);
    if (status != OK || run->landing < 0) return status;
    curve_at(run, share, z);
    if (fabs(share - 1) <= 1e-6 || z[0] == run->next_z[0] || z[0] == run->z[0] || aims == 5) {
      if (run->next_z[0] == end && fabs(z[0] - end) <= least_length(end)) share = 1;
      status = cut_element(run, share);
      if (status == OK) *excess = estimate_error(run, 1);
      return status;
    }
    if ((status = try_to_reach(run, z[0])) != OK) return status;
  }
}

// Steps that have shrunk to round-off may stand just before a switch, an event or the edge of the
// equation's domain. A straight line crosses that gap.
static Status hop(Run *run, double least, double limit) {
  const double remaining = (limit - run->z[0]) * run->time_rate;
  double share, rate;
  update_slope(run), guess_straight(run, run->slope);
  run->element.step = copysign(smaller(GAP * least, fabs(remaining)), remaining);
  run->report.step = run->element.step / run->time_rate;
  fill(run->model.n, 0, run->error);
  if (close_element(run, 1, run->left_g, &rate) != OK || find_switch(run, 1, 1, &share) != OK)
    return STEP_UNDERFLOW;
  if (run->turning < 0 && run->landing < 0 && isnan(share = terminal_share(run, 0)))
    return STEP_UNDERFLOW;
  run->step = run->free_length = 0;
  if (run->turning >= 0) return OK;
  if (cut_element(run, share) != OK) return STEP_UNDERFLOW;
  if (run->report.step == 0) run->next_z[0] = nextafter(run->z[0], limit);
  return OK;
}

// Goes on where the steps have shrunk to the round-off of time. A hop will do if it changes little.
static Status cross_gap(Run *run, double least, double limit) {
  const double remaining = limit - run->z[0];
  const double length = copysign(smaller(GAP * least, fabs(remaining)), remaining);
  int is_gentle = 1;
  update_slope(run);
  for (int i = 0; i < run->model.n; i++)
    is_gentle &= fabs(length * run->slope[i]) <= 1e-3 * run->peak_size[i];
  if (is_gentle && hop(run, least, limit) == OK) return OK;
  const Status status = cross_layer(run, length);
  return status != STEP_UNDERFLOW || is_gentle ? status : hop(run, least, limit);
}

// Shortens the step after a failed trial, and says whether to go on with this scheme.
static int retreat(Run *run, Status failure) {
  const double tried = smaller(run->step, fabs(run->report.step * run->time_rate));
  run->report.last_failure = failure, run->failed_at = run->report.elements, run->step = tried / 4;
  const int is_rounding = failure == LOSES_DIGITS || failure == FRAME_UNDERFLOWS;
  if (failure != OUTSIDE_FRAME && !is_rounding) return 1;
  if (isnan(run->edge_time))
    run->edge_time = run->z[0] + run->report.step, run->free_length = fabs(run->report.step);
  const double patience = is_rounding ? 1000 : run->scheme->patience;
  return fabs(run->report.step) * patience > run->free_length;
}

typedef struct {
  double step, error;
} Trial;

// The step to try after one whose error was too large. Rough data on a fine grid give an error of
// low order, so a large system goes by the order that its last two trials show.
static double shorter_step(const Run *run, Trial now, Trial before) {
  const double usual = step_factor(run, now.error, 1);
  if (!sparse_of(run) || !(before.step > now.step) || !isfinite(before.error + now.error))
    return now.step * usual;
  const double order = larger(log(before.error / now.error) / log(before.step / now.step), 1);
  return now.step * smaller(usual, larger(1e-3, 0.8 * pow(now.error, -1 / order)));
}

static void note_success(Run *run, double error) {
  if (run->report.elements > run->failed_at + 20) run->report.last_failure = OK;
  if ((run->next_z[0] - run->edge_time) * run->report.step >= 0) run->edge_time = NAN;
  if (isnan(run->edge_time)) run->free_length = run->step / fabs(run->time_rate);
  run->last_error = error;
  run->report.stiff |= run->trial_is_stiff;  // any problem looks so on a step that is far too long
  update_yardsticks(run), follow_all_thresholds(run);
  if (run->has_noise) review_noise(run);
  for (int i = 0; i < run->model.n; i++)  // underflow has no sign to keep a root real
    if (run->settings.delicate[i] && fabs(run->next_z[1 + i]) < TINY) run->next_z[1 + i] = 0;
}

// Finds a step that meets the tolerance, and proposes the next.
static Status try_adaptively(Run *run, double end) {
  const double t = run->z[0], remaining = end - t, longest = run->settings.max_step;
  const double limit =
      fabs(remaining) <= longest + least_length(end) ? end : t + copysign(longest, remaining);
  const double least = larger(least_length(t) * fabs(run->time_rate), least_length(run->left[0]));
  Trial rejected = {0, 0};
  PulseHistory pulses = {0, 0};
  for (int rejections = 0;;) {
    if (run->step == 0) run->step = first_step(run, remaining);
    Status status;
    if (run->step < least && fabs(remaining * run->time_rate) > run->step) {
      const double first_length = run->first_length;
      status = cross_gap(run, least, limit);
      if (status == ABORTED || status == NEEDS_RADAU) return status;
      if (status == OK && run->turning < 0) return run->first_length = 0, OK;
      if (status == OK)
        status = turn(run, run->turning, run->turning_side);
      else if (raise_yardsticks(run))
        status = OK, run->step = first_length * fabs(run->time_rate);
      if (status != OK) return status;
      continue;
    }

    Excess excess;
    double other_step;
    if (run->settings.weights && !run->model.m && run->report.elements) balance_residuals(run);
    if (sparse_of(run)) set_floors(run);
    status = try_proposal(run, run->step, limit);
    if (status == OK) status = judge_element(run, limit, end, &excess);
    if (status == OK && excess.error <= 1 && changes_branch(run)) status = OTHER_BRANCH;
    if (status == OK && excess.error <= 1 && is_spoilt_by_overflow(run)) return OVERFLOWS;
    if (status == ABORTED || (status == OTHER_BRANCH && is_too_short_to_bend(run))) return status;
    if (status != OK) {
      rejections++, run->report.rejected++;
      if (!retreat(run, status)) return status;
    } else if (excess.loss > 1) {
      return LOSES_DIGITS;
    } else if (excess.error > 1) {
      const Trial trial = {fabs(run->element.step), excess.error};
      run->step = shorter_step(run, trial, rejected), rejected = trial;
      run->report.rejected++;
      suspect_noise(run, ++rejections);
    } else if (run->turning >= 0) {
      if ((status = turn(run, run->turning, run->turning_side)) != OK) return status;
    } else if (!isnan(other_step = step_for_pulse(run, &pulses))) {
      run->step = other_step;
      run->report.rejected++;
      if (pulses.is_futile)
        rejections = 0;
      else
        suspect_noise(run, ++rejections);
    } else if (!isnan(other_step = step_for_growing_mode(run))) {
      run->step = other_step;
      run->report.rejected++;
    } else {
      if (leaves_domain(run)) return OUTSIDE_DOMAIN;
      if (watch_growth(run) != OK) return AMPLIFIED;
      // A step that a switch cut short says little about the next.
      const double next = fabs(run->element.step) * step_factor(run, excess.error, rejections);
      run->step = run->landing < 0 ? next : larger(next, run->step);
      note_success(run, excess.error);
      return OK;
    }
  }
}
