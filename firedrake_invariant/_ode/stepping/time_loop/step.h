// One element: open it, solve it, find its right end, and move on to that.
#pragma once
#include "_ode/stepping/time_loop/equivariant.h"
#include "_ode/stepping/time_loop/guess.h"

// Takes Radau's rule if that is wanted and allowed, and else the usual one.
static Status choose_rule(Trial *trial, int wants_radau) {
  const int radau = wants_radau && trial->settings.may_change_rule;
  if (!trial->scheme->rules[radau].engine) return NEEDS_RADAU;
  trial->on_radau = radau;
  return OK;
}

// Lets the engine stop Newton's iteration short of round-off, given these absolute tolerances.
static void allow_inexact_newton(Trial *trial, const double *floors) {
  trial->element.rtol = trial->settings.rtol;
  trial->element.floors = floors;
}

// Prepares the left end of the element that starts at the last good node.
static Status open_element(Trial *trial) {
  forget_crossed_guard(&trial->frame);
  if (trial->scheme->equivariant) {
    const Status status = move_left_end(trial);
    return status == OK ? set_guards(&trial->frame, trial->left) : status;
  }
  copy(1 + trial->model.n, trial->z, trial->left);
  open_unmoved_frame(&trial->frame);
  return OK;  // the guards keep their first signs
}

static void set_right_end(Trial *trial, double step, const double *mean_slope, int stride) {
  trial->right[0] = trial->left[0] + step;
  for (int i = 0; i < trial->model.n; i++)
    trial->right[1 + i] = trial->left[1 + i] + step * mean_slope[i * stride];
}

// Whether a factor from the frame sinks a residual into underflow, though the state is clear of it.
// Newton's iteration would then stop anywhere. The margin is wide enough to look only now and then.
static int form_underflows(const Trial *trial) {
  if (!trial->model.m || trial->elements % 4) return 0;
  const int n = trial->model.n;
  SCRATCH(double, out, linearised_length(trial));
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  element_at(trial, trial->share, z, v);
  trial->model.form(z, v, trial->frame.right, trial->settings.p, out);
  for (int i = 0; i < n; i++) v[i] = fabs(v[i]) + fabs(z[1 + i] / trial->element.step);
  for (int i = 0; i < n; i++) {
    const Row row = row_of(trial, out, i);
    const double terms = terms_of(row, z + 1, v);
    for (int k = 0; k < row.count; k++)
      if (row.by_slope[k] != 0 && scales_to_underflow(v[row.columns[k]], terms)) return 1;
  }
  return 0;
}

// Ends the element at this share of its polynomial, and sets `next_z`. `g` is a frame nearby.
static Status close_element(Trial *trial, double share, const double *g, double *rate_at_end) {
  const int n = trial->model.n;
  SCRATCH(double, slope, n);
  trial->share = share;
  if (share == 1)
    set_right_end(trial, trial->element.step, trial->element.w, trial->settings.degree);
  else
    element_at(trial, share, trial->right, slope);
  if (!all_finite(1 + n, trial->right)) return NOT_FINITE;
  if (!find_right_frame(&trial->frame, trial->right, g)) return OUTSIDE_FRAME;
  if (trial->scheme->equivariant) return move_element_back(trial, rate_at_end);
  if (form_underflows(trial)) return FRAME_UNDERFLOWS;
  copy(1 + n, trial->right, trial->next_z);
  close_unmoved_frame(&trial->frame);
  return OK;
}

// Solves an element of this length, as the engine sees it, and sets `next_z`.
static Status try_step(Trial *trial, double step, double *rate_at_end) {
  forget_crossed_guard(&trial->frame);
  trial->length = step / trial->time_rate;
  const Status status = solve_from_guesses(trial, step, trial->settings.rtol == 0);
  if (status == ABORTED) return status;
  if (status == OK)
    return close_element(trial, 1, trial->element.g + (rule(trial)->points - 1) * trial->model.m,
                         rate_at_end);
  // Newton usually fails before the solution crosses the edge of the frame. Name the real cause.
  set_right_end(trial, step, trial->slope, 1);
  return find_right_frame(&trial->frame, trial->right, trial->frame.left) ? status : OUTSIDE_FRAME;
}

// How far round-off can move the time t, which lies `length` ahead.
static double time_noise(double t, double length) { return DBL_EPSILON * (fabs(t) + fabs(length)); }

// If the action is not projectable, the length of the moved element that ends at time t is one
// more unknown. A Newton step and then secant steps find it from the guess `step`.
static Status search_moved_length(Trial *trial, double t, double step) {
  const double length = t - trial->z[0], noise = time_noise(t, length);
  double rate, good_step = 0, good_miss = -length;
  for (int tries = 0; tries < 30; tries++) {
    const Status status = try_step(trial, step, &rate);
    if (status == ABORTED || (status != OK && tries >= 8)) return status;
    if (status != OK) {
      step = (step + good_step) / 2;
      continue;
    }
    const double miss = trial->next_z[0] - t;
    const int stalled =
        fabs(miss) > 0.5 * fabs(good_miss) && fabs(miss) < 1e-10 * fabs(length) + 100 * noise;
    if (fabs(miss) <= 2 * noise || stalled) return OK;
    if (good_step != 0 && fabs(miss - good_miss) > 1e4 * noise)
      rate = (step - good_step) / (miss - good_miss);
    good_step = step;
    good_miss = miss;
    step -= rate * miss;
  }
  return OUTSIDE_CHART;
}

// Solves the element that ends at time t.
static Status try_to_reach(Trial *trial, double t) {
  const int moved = trial->scheme->equivariant;
  const double length = t - trial->z[0], step = moved ? moved_length(trial, t) : length;
  double rate;
  Status status = OUTSIDE_CHART;
  if (!isnan(step))
    status = moved && !trial->scheme->projectable ? search_moved_length(trial, t, step)
                                                  : try_step(trial, step, &rate);
  trial->length = length;
  if (status != OK) return status;
  if (fabs(trial->next_z[0] - t) > 1e-6 * fabs(length) + 1e3 * time_noise(t, length))
    return OUTSIDE_CHART;
  trial->next_z[0] = t;
  return OK;
}

// Tries a step of this length, as the engine sees it, but ends no later than `limit`.
static Status try_proposal(Trial *trial, double length, double limit) {
  const double remaining = limit - trial->z[0];
  const double step = copysign(length, remaining * trial->time_rate);
  if (!trial->scheme->equivariant) {
    if (length * MOST_STRETCH >= fabs(remaining)) return try_to_reach(trial, limit);
    // Two even steps are better than a full one and a sliver.
    const int halve = 2 * length > fabs(remaining) && trial->settings.max_step > fabs(remaining);
    return try_to_reach(trial, trial->z[0] + (halve ? remaining / 2 : step));
  }
  if (trial->scheme->projectable && length * MOST_STRETCH >= fabs(moved_length(trial, limit)))
    return try_to_reach(trial, limit);
  double rate;
  const Status status = try_step(trial, step, &rate);
  if (status != OK) return status;
  const double t = trial->next_z[0];
  if ((limit - t) / remaining < 1e-6) return try_to_reach(trial, limit);
  // Far from t = 0, rounding the node's time is an error of its own. Then end on the rounded time.
  if (DBL_EPSILON * fabs(t) > 0.1 * trial->settings.rtol * fabs(t - trial->z[0]))
    return try_to_reach(trial, t);
  trial->length = t - trial->z[0];
  return OK;
}

// Keeps the residuals of one size, roughly. Beside a root of a tiny entry the derivatives are huge,
// and pivoting would otherwise solve for that entry from another's equation, to no correct digit.
static void balance_residuals(Trial *trial, double step) {
  const int n = trial->model.n;
  SCRATCH(double, out, linearised_length(trial));
  double *weights = trial->settings.weights;
  trial->model.form(trial->left, trial->slope, 0, trial->settings.p, out);
  for (int i = 0; i < n; i++) {
    const Row row = row_of(trial, out, i);
    double terms = 0;
    for (int k = 0; k < row.count; k++) {
      const int j = row.columns[k];
      terms += fabs(row.by_slope[k]) * (fabs(trial->slope[j]) + fabs(trial->left[1 + j]) / step);
    }
    if (!isnormal(terms) || (terms > 1e-6 && terms < 1e6) || weights[i] / terms > 1e290) continue;
    weights[i] = ldexp(weights[i], -ilogb(terms));
    forget_history(&trial->history);
  }
}

// Ends the element early, at this share of its polynomial.
static Status cut_element(Trial *trial, double share) {
  double rate;
  const Status status =
      share == trial->share ? OK : close_element(trial, share, trial->frame.right, &rate);
  trial->length = trial->next_z[0] - trial->z[0];
  return status;
}

// Makes the element on trial one explicit Euler step of this length, as the engine sees it.
static Status try_euler_step(Trial *trial, double step) {
  double rate;
  update_slope(trial);
  guess_straight(trial, trial->slope);
  trial->element.step = step;
  trial->length = step / trial->time_rate;
  return close_element(trial, 1, trial->frame.left, &rate);
}

// Gives an element whose length has rounded to zero the least one towards `limit`.
static void ensure_progress(Trial *trial, double limit) {
  if (trial->length == 0) trial->next_z[0] = nextafter(trial->z[0], limit);
}

// Moves the next node back to this share of the element, whose polynomial stays as it is.
static void move_node_to(Trial *trial, double share) {
  SCRATCH(double, z, 1 + trial->model.n);
  if (share != trial->share) {
    curve_at(trial, share, z);
    copy(1 + trial->model.n, z, trial->next_z);
  }
}

// An entry that has underflowed has no reliable sign. Under a root, zero is the safe value.
static void flush_underflow(Trial *trial) {
  for (int i = 0; i < trial->model.n; i++)
    if (trial->settings.delicate[i] && fabs(trial->next_z[1 + i]) < TINY) trial->next_z[1 + i] = 0;
}

// Makes the end of the element on trial the last node.
static void advance(Trial *trial) {
  const int n = trial->model.n;
  copy(1 + n, trial->next_z, trial->z);
  advance_frame(&trial->frame);
  end_slope(trial, trial->element.w, trial->scheme->equivariant ? -1 : 1, trial->slope);
  const double *slope = trial->scheme->equivariant ? trial->equation_slope : trial->slope;
  if (all_finite(n, slope)) copy(n, slope, trial->node_slope);
  remember_element(&trial->history, &trial->element);
  trial->elements++;
  trial->radau_elements += trial->on_radau;
}

// The remaining functions serve layer.h, and a form without a frame. This one opens an element at
// z, with no history.
static void reopen_at(Trial *trial, const double *z, const double *slope) {
  const int n = trial->model.n;
  copy(1 + n, z, trial->z);
  copy(1 + n, z, trial->left);
  copy(n, slope, trial->slope);
  forget_history(&trial->history);
}

// Moves the state to the end of the element on trial, and leaves the time as it is.
static void advance_state_only(Trial *trial) {
  copy(trial->model.n, trial->next_z + 1, trial->z + 1);
  end_slope(trial, trial->element.w, 1, trial->slope);
}

// Makes the element the straight line from the last node to the next state, at the time `end`.
static void join_by_line(Trial *trial, double end) {
  const double length = end - trial->z[0];
  SCRATCH(double, slope, trial->model.n);
  for (int i = 0; i < trial->model.n; i++)
    slope[i] = (trial->next_z[1 + i] - trial->z[1 + i]) / length;
  guess_straight(trial, slope);
  trial->element.step = trial->length = length;
  trial->share = 1;
  trial->next_z[0] = end;
}
