// Entries that are all round-off, such as one that integrates sin² x + cos² x − 1. No step meets a
// tolerance that is relative to them.
#pragma once
#include "_time_loop/equivariant.h"
#include "_time_loop/tolerance.h"

// Measures how the slopes of such entries answer to changes in the last digits of the state. An
// entry that is only small beside another, or in other units, gets next to nothing from that.
static void measure_noise(Run *run) {
  enum { PATTERNS = 8 };
  const int n = run->model.n;
  int has_suspect = 0;
  for (int i = 0; i < n; i++) has_suspect |= may_be_noise(run, i);
  if (!has_suspect || (run->model.m && !run->model.equation)) return;
  SCRATCH(double, middle, 1 + n);
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, v, n);
  SCRATCH(double, plain, linearised_length(run));
  SCRATCH(double, nudged, linearised_length(run));
  SCRATCH(double, noise, n);
  FACTORS(factors, n, sparse_of(run));
  element_at(run, 0.5, middle, v), curve_at(run, 0.5, middle);
  if (run->scheme->equivariant) copy(n, run->node_slope, v);
  equation_of(run)(middle, v, 0, run->settings.p, plain);
  if (!factor(&factors, plain, 0, 0.05)) return;
  fill(n, 0, noise);
  for (int pattern = 0; pattern < PATTERNS; pattern++) {
    for (int i = 0; i <= n; i++) {
      const int is_noise = i && run->slope_noise[i - 1] && may_be_noise(run, i - 1);
      const double share = ((7L * i * i + 5L * pattern * (i + 1) + 3) % 11 - 5.3) / 5;
      z[i] = middle[i] + share * (is_noise ? run->size[i - 1] : 10 * DBL_EPSILON * middle[i]);
    }
    equation_of(run)(z, v, 0, run->settings.p, nudged);
    for (int i = 0; i < n; i++) nudged[i] -= plain[i];
    solve(&factors, nudged);
    for (int i = 0; i < n; i++)
      if (isfinite(nudged[i])) noise[i] = larger(noise[i], fabs(nudged[i]));
  }
  for (int i = 0; i < n; i++)
    if (may_be_noise(run, i)) run->slope_noise[i] = larger(run->slope_noise[i], 10 * noise[i]);
}
