// Barriers and close encounters, where a divisor that holds the state is zero or nearly so.
//
// A term such as 1 / y³ can be negligible at every point where an element samples it, and yet turn
// the solution back between two of them. So the slopes are looked at wherever a divisor dips.
#pragma once
#include "_ode/stepping/time_loop/scales.h"
#include "_ode/stepping/time_loop/zeros.h"
#define DIP 0.2       // a divisor that stays above this share of its largest value hides nothing
#define NEAREST 1e-7  // share of the element. Any closer, round-off would pass for a pole.

static double height_at(const Scan *scan, double s) { return fabs(value_at(scan, s)); }

static int has_dip(const Scan *scan) {
  const double first = value_at(scan, 0);
  double low = 1, high = 1;
  for (int j = 1; j < SAMPLES; j++) {
    const double ratio = value_at(scan, j / (SAMPLES - 1.0)) / first;
    low = smaller(low, ratio);
    high = larger(high, ratio);
  }
  return !(low > DIP * high);
}

// The share between a and b at which the divisor is nearest to zero.
static double bottom(const Scan *scan, double a, double b) {
  for (const double nudge = 1e-3 * NEAREST; b - a > 10 * nudge;) {
    const double middle = (a + b) / 2;
    *(height_at(scan, middle + nudge) < height_at(scan, middle) ? &a : &b) = middle;
  }
  return (a + b) / 2;
}

// Sets z to the curve's point at the share s, and v to the equation's slopes there.
static int slopes_on_curve(const Trial *trial, double s, double *z, double *v) {
  Function *residuals = equation_of(trial);
  element_at(trial, s, z, v);
  curve_at(trial, s, z);
  return solve_slope(trial, residuals, z, trial->frame.left, v);
}

static double secant(const double *a, const double *b, int i) {
  return (b[1 + i] - a[1 + i]) / (b[0] - a[0]);
}

// Whether the slopes grow towards the share s, from the side `way`, by more than may be ignored.
static int is_singular_near(const Scales *scales, const Trial *trial, double s, int way) {
  static const double spread[] = {1, 1.05, 1.1, 2};
  const int n = trial->model.n;
  SCRATCH(double, points, 4 * (1 + n));
  SCRATCH(double, slopes, 4 * n);
  SCRATCH(double, last, n);
  double (*z)[1 + n] = (double (*)[1 + n]) points, (*v)[n] = (double (*)[n])slopes;
  fill(n, INFINITY, last);
  for (double gap = 0.1; gap > NEAREST / 2; gap /= 10) {
    for (int j = 0; j < 4; j++)
      if (!slopes_on_curve(trial, s + way * gap * spread[j], z[j], v[j])) return 0;
    for (int i = 0; i < n; i++) {
      // Where the slope is smooth, its rise shrinks with the gap.
      const double rise = v[0][i] - v[3][i], before = last[i];
      if (!((last[i] = fabs(rise)) > 3 * before)) continue;
      // A pole falls off steadily, and the round-off of a quotient that cancels does not.
      const double first = (v[0][i] - v[1][i]) / rise, second = (v[1][i] - v[2][i]) / rise;
      if (!(first > 0.002 && first < 1 && second < 1.5 * first && second > first * (1 - first) / 2))
        continue;
      // A curve that has been moved back can follow a pole.
      const double bend = secant(z[0], z[1], i) - secant(z[2], z[3], i);
      if (trial->scheme->equivariant && !(fabs(bend) < 0.3 * fabs(rise))) continue;
      // However small its integral, it may grow on until it halts the solution.
      if (fabs(rise) >
          smaller(1e-7 * fabs(v[3][i]), scales->tolerance[i] / fabs(z[3][0] - z[0][0])))
        return 1;
    }
  }
  return 0;
}

// Whether the element on trial passes a place where this divisor makes the equation singular.
static int passes_singularity(const Scales *scales, const Trial *trial, const Scan *scan) {
  enum { CELLS = 16 };
  if (!has_dip(scan)) return 0;
  double heights[1 + CELLS];
  for (int j = 0; j <= CELLS; j++) heights[j] = height_at(scan, (double)j / CELLS);
  const double deep = DIP * largest_of(1 + CELLS, heights);
  for (int j = 0; j <= CELLS; j++) {
    const int before = j - (j > 0), after = j + (j < CELLS);
    const double a = (double)before / CELLS, b = (double)after / CELLS;
    if (!(heights[j] <= heights[before] && heights[j] <= heights[after] && heights[j] < deep))
      continue;
    // The element's own estimate sees what lies at its end.
    const int is_at_end = j % CELLS == 0 && value_at(scan, a) / value_at(scan, b) > 0 &&
                          !(height_at(scan, j ? 1 - NEAREST : NEAREST) < heights[j]);
    if (is_at_end) continue;
    const double s = bottom(scan, a, b);
    if (is_singular_near(scales, trial, s, s < 0.5 ? 1 : -1)) return 1;
  }
  return 0;
}
