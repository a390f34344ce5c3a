// LU factors of small dense matrices. They are stored column by column, so that the inner loops
// run along memory.
#pragma once
#include <math.h>

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }

static inline int all_finite(int n, const double *x) {
  int finite = 1;
  for (int i = 0; i < n; i++) finite &= x[i] - x[i] == 0;
  return finite;
}

static inline void copy(int n, const double *from, double *to) {
  for (int i = 0; i < n; i++) to[i] = from[i];
}

// Factors `a` in place with partial pivoting, leaving reciprocals on the diagonal.
// Returns the sign of the determinant, which is 0 if `a` is singular or not finite.
static inline int lu_factor(int n, double *a, int *pivots) {
  int sign = 1;
  for (int k = 0; k < n; k++) {
    double *column = a + k * n;
    int best = k;
    for (int i = k + 1; i < n; i++)
      if (fabs(column[i]) > fabs(column[best])) best = i;
    pivots[k] = best;
    const double pivot = column[best], reciprocal = 1 / pivot;
    if (!isfinite(pivot) || !isfinite(reciprocal)) return 0;
    if ((best != k) != (pivot < 0)) sign = -sign;
    column[best] = column[k];
    column[k] = reciprocal;
    for (int i = k + 1; i < n; i++) column[i] *= reciprocal;
    for (int j = k + 1; j < n; j++) {
      double *restrict other = a + j * n;
      const double factor = other[best];
      other[best] = other[k];
      other[k] = factor;
      if (factor != 0)
        for (int i = k + 1; i < n; i++) other[i] -= factor * column[i];
    }
  }
  return sign;
}

static inline void lu_solve(int n, const double *a, const int *pivots, double *restrict x) {
  for (int k = 0; k < n; k++) {
    const double value = x[pivots[k]];
    x[pivots[k]] = x[k];
    x[k] = value;
    for (int i = k + 1; i < n; i++) x[i] -= value * a[k * n + i];
  }
  for (int k = n - 1; k >= 0; k--) {
    const double value = x[k] *= a[k * n + k];
    for (int i = 0; i < k; i++) x[i] -= value * a[k * n + i];
  }
}

// Factors the n by n block that starts at `rows`, in a row-major matrix `width` entries wide.
static inline int lu_factor_rows(int n, const double *rows, int width, double *a, int *pivots) {
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++) a[j * n + i] = rows[i * width + j];
  return lu_factor(n, a, pivots);
}
