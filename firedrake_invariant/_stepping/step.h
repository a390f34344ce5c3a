// One step: open an element, solve it, check it, and accept it.
#pragma once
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
  const int moved = run->settings.equivariant;
  const double length = t - run->z[0], step = moved ? moved_length(run, t) : length;
  double rate;
  Status status = OUTSIDE_CHART;
  if (!isnan(step))
    status = moved && !run->settings.projectable ? search_moved_length(run, t, step)
                                                 : try_step(run, step, &rate);
  run->report.step = length;
  if (status != OK) return status;
  if (fabs(run->next_z[0] - t) > 1e-6 * fabs(length) + 1e3 * time_noise(t, length))
    return OUTSIDE_CHART;
  run->next_z[0] = t;
  return OK;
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
