// One element: open it, solve it, and find its right end.
#pragma once
#include "_ode/stepping/time_loop/equivariant.h"
#include "_ode/stepping/time_loop/guess.h"

// Notes on which side of each guard the left end lies.
static Status set_guards(Run *run) {
  if (run->model.guards) run->model.guards(run->left, 0, 0, run->settings.p, run->guards);
  return guards_hold(run, run->left) ? OK : OUTSIDE_FRAME;
}

// Prepares the left end of the element that starts at the last good node.
static Status open_element(Run *run) {
  run->report.guard = -1;
  if (run->scheme->equivariant) {
    const Status status = move_left_end(run);
    return status == OK ? set_guards(run) : status;
  }
  copy(1 + run->model.n, run->z, run->left), copy(run->model.m, run->g, run->left_g);
  return OK;  // the guards keep their first signs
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

// Whether a factor from the frame sinks a residual into underflow, though the state is clear of it.
// Newton's iteration would then stop anywhere. The margin is wide enough to look only now and then.
static int form_underflows(const Run *run) {
  if (!run->model.m || run->report.elements % 4) return 0;
  const int n = run->model.n;
  SCRATCH(double, out, linearised_length(run));
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  element_at(run, run->share, z, v);
  run->model.form(z, v, run->right_g, run->settings.p, out);
  for (int i = 0; i < n; i++) v[i] = fabs(v[i]) + fabs(z[1 + i] / run->element.step);
  for (int i = 0; i < n; i++) {
    const Row row = row_of(run, out, i);
    const double terms = terms_of(row, z + 1, v);
    for (int k = 0; k < row.count; k++)
      if (row.by_slope[k] != 0 && has_sunk(v[row.columns[k]], terms)) return 1;
  }
  return 0;
}

// Ends the element at this share of its polynomial, and sets `next_z`. `g` is a frame nearby.
static Status close_element(Run *run, double share, const double *g, double *rate_at_end) {
  const int n = run->model.n;
  SCRATCH(double, slope, n);
  run->share = share;
  if (share == 1)
    set_right_end(run, run->element.step, run->element.w, run->settings.degree);
  else
    element_at(run, share, run->right, slope);
  if (!all_finite(1 + n, run->right)) return NOT_FINITE;
  if (!right_end_has_frame(run, g)) return OUTSIDE_FRAME;
  if (run->scheme->equivariant) return move_element_back(run, rate_at_end);
  if (form_underflows(run)) return FRAME_UNDERFLOWS;
  copy(1 + n, run->right, run->next_z), copy(run->model.m, run->right_g, run->next_g);
  return OK;
}

// Solves an element of this length, as the engine sees it, and sets `next_z`.
static Status try_step(Run *run, double step, double *rate_at_end) {
  run->report.guard = -1, run->report.step = step / run->time_rate;
  const Status status = solve_from_guesses(run, step, run->settings.rtol == 0);
  if (status == ABORTED) return status;
  if (status == OK)
    return close_element(run, 1, run->element.g + (rule(run)->points - 1) * run->model.m,
                         rate_at_end);
  // Newton usually fails before the solution crosses the edge of the frame. Name the real cause.
  set_right_end(run, step, run->slope, 1);
  return right_end_has_frame(run, run->left_g) ? status : OUTSIDE_FRAME;
}

// How far round-off can move the time t, which lies `length` ahead.
static double time_noise(double t, double length) { return DBL_EPSILON * (fabs(t) + fabs(length)); }

// If the action is not projectable, the length of the moved element that ends at time t is one
// more unknown. A Newton step and then secant steps find it from the guess `step`.
static Status search_moved_length(Run *run, double t, double step) {
  const double length = t - run->z[0], noise = time_noise(t, length);
  double rate, good_step = 0, good_miss = -length;
  for (int tries = 0; tries < 30; tries++) {
    const Status status = try_step(run, step, &rate);
    if (status == ABORTED || (status != OK && tries >= 8)) return status;
    if (status != OK) {
      step = (step + good_step) / 2;
      continue;
    }
    const double miss = run->next_z[0] - t;
    const int stalled =
        fabs(miss) > 0.5 * fabs(good_miss) && fabs(miss) < 1e-10 * fabs(length) + 100 * noise;
    if (fabs(miss) <= 2 * noise || stalled) return OK;
    if (good_step != 0 && fabs(miss - good_miss) > 1e4 * noise)
      rate = (step - good_step) / (miss - good_miss);
    good_step = step, good_miss = miss;
    step -= rate * miss;
  }
  return OUTSIDE_CHART;
}

// Solves the element that ends at time t.
static Status try_to_reach(Run *run, double t) {
  const int moved = run->scheme->equivariant;
  const double length = t - run->z[0], step = moved ? moved_length(run, t) : length;
  double rate;
  Status status = OUTSIDE_CHART;
  if (!isnan(step))
    status = moved && !run->scheme->projectable ? search_moved_length(run, t, step)
                                                : try_step(run, step, &rate);
  run->report.step = length;
  if (status != OK) return status;
  if (fabs(run->next_z[0] - t) > 1e-6 * fabs(length) + 1e3 * time_noise(t, length))
    return OUTSIDE_CHART;
  run->next_z[0] = t;
  return OK;
}
