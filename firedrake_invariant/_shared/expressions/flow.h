// The flow of an autonomous vector field, to round-off, by extrapolated midpoint steps.
#pragma once
#include <math.h>
#include <string.h>

typedef void Field(const double *x, double *out);

enum { FLOW_LEVELS = 7, FLOW_MOST_STEPS = 200 };

// The change of x over time h, by Gragg's midpoint rule with an even number of substeps.
static void midpoint_rule(Field *field, int n, const double *x, const double *rate_at_x, double h,
                          int substeps, double *change) {
  double before[n], point[n], rate[n];
  h /= substeps;
  for (int i = 0; i < n; i++) {
    before[i] = 0;
    change[i] = h * rate_at_x[i];
  }
  for (int k = 1; k < substeps; k++) {
    for (int i = 0; i < n; i++) point[i] = x[i] + change[i];
    field(point, rate);
    for (int i = 0; i < n; i++) {
      const double after = before[i] + 2 * h * rate[i];
      before[i] = change[i];
      change[i] = after;
    }
  }
}

// Moves x over time h and returns the levels that it took, or 0 if h is too long.
static int extrapolated_step(Field *field, int n, double *x, double h) {
  double table[FLOW_LEVELS][n], rate[n];
  field(x, rate);
  for (int level = 0; level < FLOW_LEVELS; level++) {
    midpoint_rule(field, n, x, rate, h, 2 * (level + 1), table[level]);
    if (level == 0) continue;
    double largest = 0;
    for (int k = level - 1; k >= 0; k--) {
      const double ratio = (level + 1.0) / (k + 1), weight = 1 / (ratio * ratio - 1);
      for (int i = 0; i < n; i++)
        table[k][i] = table[k + 1][i] + weight * (table[k + 1][i] - table[k][i]);
    }
    for (int i = 0; i < n; i++) largest = fmax(largest, fabs(table[0][i]));
    int converged = isfinite(largest);
    for (int i = 0; i < n; i++) {
      const double size = fabs(x[i]) + fabs(table[0][i]) + 0.1 * largest;
      converged &= fabs(table[0][i] - table[1][i]) <= 1e-14 * size;
    }
    if (!converged) continue;
    for (int i = 0; i < n; i++) x[i] += table[0][i];
    return level + 1;
  }
  return 0;
}

// Moves x along the field for `time`. A flow that escapes to infinity gives NaN.
static void flow(Field *field, int n, double time, double *x) {
  double h = time;
  for (int steps = 0; time != 0 && isfinite(time) && steps < FLOW_MOST_STEPS; steps++) {
    if (fabs(h) > fabs(time)) h = time;
    const int levels = extrapolated_step(field, n, x, h);
    if (levels) time -= h;
    h *= !levels ? 0.4 : levels < FLOW_LEVELS - 1 ? 2 : 1;
  }
  if (time != 0)
    for (int i = 0; i < n; i++) x[i] = NAN;
}
