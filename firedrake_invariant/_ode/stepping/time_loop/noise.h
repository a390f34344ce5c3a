// Entries that are still all round-off: one that integrates sin² x + cos² x − 1, or the far tail of
// tanh a − tanh b. No step meets a tolerance that is relative to such an entry, so it gets what
// round-off does to its own slope, until it has outgrown that.
#pragma once
#include <fenv.h>

#include "_ode/stepping/time_loop/tolerance.h"

#define NOISE_MARGIN 4

// After a rejection, suspects the entries that have hardly left zero. After many, also those that
// have been within the round-off of the largest.
static void suspect_noise(Run *run, int rejections) {
  if (run->model.m && !run->model.equation) return;
  for (int i = 0; i < run->model.n; i++) {
    const int is_new = !run->peak_size[i] || run->report.elements < FIRST_ELEMENTS;
    if (run->started_at_zero[i] && (is_new || (rejections >= 8 && may_be_noise(run, i))))
      run->is_noise[i] = run->has_noise = 1;
  }
}

// What round-off at the last node does over the element on trial: to the `marked` entries, or to
// all if that is NULL.
static void measure_noise(const Run *run, const double *marked, double *result) {
  enum { LINKS = 3 };  // through which noise passes from entry to entry
  const int n = run->model.n;
  const double step = run->report.step, *v = run->node_slope;
  const Enclosure *terms = run->settings.terms;
  SCRATCH(double, linearised, linearised_length(run));
  SCRATCH(double, rounding, terms ? terms->output_count : n);
  SCRATCH(double, noise, n);
  FACTORS(factors, n, sparse_of(run));
  const Cell node = {.left = run->z, .w = v, .p = run->settings.p, .to = 1, .degree = 1};
  fill(n, 0, rounding), fill(n, 0, result);
  if (terms) terms->bound_round_off(terms, &node, rounding);
  equation_of(run)(run->z, v, 0, run->settings.p, linearised);
  if (!factor(&factors, linearised, step, 0.05)) return;
  for (int link = 0; link < (marked ? LINKS : 1); link++) {
    for (int i = 0; i < n; i++) {
      const Row row = row_of(run, linearised, i);
      noise[i] = NOISE_MARGIN * (rounding[i] + DBL_EPSILON * terms_of(row, run->z + 1, v));
      for (int k = 0; k < row.count; k++)
        if (row.by_slope[k] == 0) noise[i] += fabs(row.by_state[k]) * result[row.columns[k]];
      if (!isfinite(noise[i])) noise[i] = 0;
    }
    solve(&factors, noise);
    for (int i = 0; i < n; i++)
      if ((!marked || marked[i]) && isfinite(noise[i])) result[i] = fabs(step * noise[i]);
  }
}

// Clears the entries that have outgrown their noise on the element that was accepted, and reports
// one that has few correct digits, though it is not negligible beside the others.
static void review_noise(Run *run) {
  const double rtol = run->settings.rtol;
  const double negligible = 1e-10 * largest_of(run->model.n, run->peak_size);
  run->has_noise = 0, run->report.noisy_entry = -1;
  for (int i = 0; i < run->model.n; i++) {
    if (!run->is_noise[i]) continue;
    const double peak = run->peak_size[i];
    if (rtol * peak >= run->noise[i]) {
      run->yardstick[i] = larger(run->yardstick[i], run->noise[i] / rtol);
      run->is_noise[i] = run->noise[i] = 0;
      continue;
    }
    run->has_noise = 1;
    if (peak > negligible && run->noise[i] > 1e3 * rtol * peak) run->report.noisy_entry = i;
  }
}

// Whether an overflow has left the equation finite but wrong at the end of the element on trial, as
// in sinh t / √(1 + sinh² t). In 1 / (1 + exp t) it does no harm.
static int is_spoilt_by_overflow(const Run *run) {
  const Enclosure *terms = run->settings.terms;
  if (!terms || (run->model.m && !run->model.equation) || !fetestexcept(FE_OVERFLOW)) return 0;
  const int n = run->model.n;
  SCRATCH(double, v, n);
  SCRATCH(double, rounding, terms->output_count);
  SCRATCH(double, linearised, linearised_length(run));
  SCRATCH(double, error, n);
  FACTORS(factors, n, sparse_of(run));
  end_slope(run, run->element.w, 1, v);
  const Cell end = {.left = run->right, .w = v, .p = run->settings.p, .to = 1, .degree = 1};
  terms->bound_round_off(terms, &end, rounding);
  equation_of(run)(run->right, v, 0, run->settings.p, linearised);
  feclearexcept(FE_OVERFLOW);
  if (!factor(&factors, linearised, 0, 0.05)) return 0;
  for (int i = 0; i < n; i++) {
    const int is_plain = rounding[i] < 1e-6 * terms_of(row_of(run, linearised, i), end.left + 1, v);
    error[i] = isfinite(rounding[i]) && !is_plain ? rounding[i] : 0;
  }
  solve(&factors, error);
  // Plain round-off is far smaller than the slope, or than the mean slope so far.
  for (int i = 0; i < n; i++) {
    const double typical = run->peak_size[i] / fabs(run->next_z[0] - run->first_time);
    if (run->peak_size[i] && fabs(error[i]) > 0.1 * larger(fabs(v[i]), typical)) return 1;
  }
  return 0;
}
