// Entries that are still all round-off: one that integrates sin² x + cos² x − 1, or the far tail of
// tanh a − tanh b. No step meets a tolerance that is relative to such an entry, so it gets what
// round-off does to its own slope, until it has outgrown that.
#pragma once
#include <fenv.h>

#include "_ode/stepping/time_loop/scales.h"

#define NOISE_MARGIN 4  // the safety factor on an estimate of round-off
enum { MANY_REJECTIONS = 8 };

typedef struct {
  double *is_noise;  // for each entry, whether it is taken to be all round-off
  double *level;     // and if so, what round-off does to it over the element on trial
  int has_noise;     // whether any entry is
  int noisy_entry;   // see `Report`
} Noise;

static Noise new_noise(Arena *arena, int n) {
  return (Noise){.is_noise = new_array(arena, n), .level = new_array(arena, n), .noisy_entry = -1};
}

// After a rejection, marks as noise the entries that have hardly left zero. After many, it also
// marks those that have stayed within the round-off of the largest entry.
static void suspect_noise(Noise *noise, const Scales *scales, const Trial *trial, int rejections) {
  if (!has_plain_equation(trial)) return;
  for (int i = 0; i < trial->model.n; i++) {
    const int is_new = !scales->peak_size[i] || trial->elements < FIRST_ELEMENTS;
    if (scales->started_at_zero[i] &&
        (is_new || (rejections >= MANY_REJECTIONS && may_be_noise(scales, trial, i))))
      noise->is_noise[i] = noise->has_noise = 1;
  }
}

// What round-off at the last node does over the element on trial: to the `marked` entries, or to
// all if that is NULL.
static void measure_noise(const Trial *trial, const double *marked, double *result) {
  enum { LINKS = 3 };  // through which noise passes from entry to entry
  const int n = trial->model.n;
  const double step = trial->length, *v = trial->node_slope;
  const Enclosure *terms = trial->settings.terms;
  SCRATCH(double, linearised, linearised_length(trial));
  SCRATCH(double, rounding, terms ? terms->output_count : n);
  SCRATCH(double, noise, n);
  FACTORS(factors, n, sparse_of(trial));
  const Cell node = {.left = trial->z, .w = v, .p = trial->settings.p, .to = 1, .degree = 1};
  fill(n, 0, rounding);
  fill(n, 0, result);
  if (terms) terms->bound_round_off(terms, &node, rounding);
  equation_of(trial)(trial->z, v, 0, trial->settings.p, linearised);
  if (!factor(&factors, linearised, step, ROUGH_SOLVE)) return;
  for (int link = 0; link < (marked ? LINKS : 1); link++) {
    for (int i = 0; i < n; i++) {
      const Row row = row_of(trial, linearised, i);
      noise[i] = NOISE_MARGIN * (rounding[i] + DBL_EPSILON * terms_of(row, trial->z + 1, v));
      for (int k = 0; k < row.count; k++)
        if (row.by_slope[k] == 0) noise[i] += fabs(row.by_state[k]) * result[row.columns[k]];
      if (!isfinite(noise[i])) noise[i] = 0;
    }
    solve(&factors, noise);
    for (int i = 0; i < n; i++)
      if ((!marked || marked[i]) && isfinite(noise[i])) result[i] = fabs(step * noise[i]);
  }
}

static void update_noise(Noise *noise, const Trial *trial) {
  if (noise->has_noise) measure_noise(trial, noise->is_noise, noise->level);
}

// Clears the entries that have outgrown their noise on the element that was accepted, and reports
// one that has few correct digits, though it is not negligible beside the others.
static void review_noise(Noise *noise, Scales *scales, const Trial *trial) {
  if (!noise->has_noise) return;
  const double rtol = trial->settings.rtol;
  const double negligible = 1e-10 * largest_of(trial->model.n, scales->peak_size);
  noise->has_noise = 0;
  noise->noisy_entry = -1;
  for (int i = 0; i < trial->model.n; i++) {
    if (!noise->is_noise[i]) continue;
    const double peak = scales->peak_size[i];
    if (rtol * peak >= noise->level[i]) {
      set_scale(scales, i, larger(scales->scale[i], noise->level[i] / rtol));
      noise->is_noise[i] = noise->level[i] = 0;
      continue;
    }
    noise->has_noise = 1;
    if (peak > negligible && noise->level[i] > 1e3 * rtol * peak) noise->noisy_entry = i;
  }
}

// Whether an overflow has left the equation finite but wrong at the end of the element on trial, as
// in sinh t / √(1 + sinh² t). In 1 / (1 + exp t) it does no harm.
static int is_spoilt_by_overflow(const Scales *scales, const Trial *trial) {
  const Enclosure *terms = trial->settings.terms;
  if (!terms || !has_plain_equation(trial) || !fetestexcept(FE_OVERFLOW)) return 0;
  const int n = trial->model.n;
  SCRATCH(double, v, n);
  SCRATCH(double, rounding, terms->output_count);
  SCRATCH(double, linearised, linearised_length(trial));
  SCRATCH(double, error, n);
  FACTORS(factors, n, sparse_of(trial));
  end_slope(trial, trial->element.w, 1, v);
  const Cell end = {.left = trial->right, .w = v, .p = trial->settings.p, .to = 1, .degree = 1};
  terms->bound_round_off(terms, &end, rounding);
  equation_of(trial)(trial->right, v, 0, trial->settings.p, linearised);
  feclearexcept(FE_OVERFLOW);
  if (!factor(&factors, linearised, 0, ROUGH_SOLVE)) return 0;
  for (int i = 0; i < n; i++) {
    const int is_plain =
        rounding[i] < 1e-6 * terms_of(row_of(trial, linearised, i), end.left + 1, v);
    error[i] = isfinite(rounding[i]) && !is_plain ? rounding[i] : 0;
  }
  solve(&factors, error);
  // Plain round-off is far smaller than the slope, or than the mean slope so far.
  for (int i = 0; i < n; i++) {
    const double typical = scales->peak_size[i] / fabs(trial->next_z[0] - trial->first_time);
    if (scales->peak_size[i] && fabs(error[i]) > 0.1 * larger(fabs(v[i]), typical)) return 1;
  }
  return 0;
}
