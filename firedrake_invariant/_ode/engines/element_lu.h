// LU factors of one element's Jacobian, in vector instructions.
//
// Columns are padded to whole vectors, and L and U are kept apart with zeros elsewhere, so every
// update is of aligned vectors. Needs SIZE.
#pragma once
#include "_shared/numerics/dense.h"

typedef double Vector __attribute__((vector_size(32), aligned(8), may_alias));

#define PIVOT_THRESHOLD 0.02  // the least share of its column's largest entry for a diagonal pivot

enum { PADDED = (SIZE + 3) / 4 * 4 };

typedef struct {
  double upper[SIZE][PADDED];  // column by column; the matrix itself before it is factored
  double lower[SIZE][PADDED];
  double reciprocals[SIZE];  // of U's diagonal
  int pivots[SIZE];
} ElementFactors;

static inline void subtract_multiple(double *restrict x, double multiple,
                                     const double *restrict column, int from, int to) {
  for (int i = from & ~3; i < to; i += 4)
    *(Vector *)(x + i) -= multiple * *(const Vector *)(column + i);
}

static inline void exchange(double *x, int i, int j) {
  const double kept = x[i];
  x[i] = x[j];
  x[j] = kept;
}

// Returns 0 if the matrix is singular. Zeros, which the equations that link a field to the next
// leave in plenty, cost nothing.
static int factor(ElementFactors *f) {
  for (int k = 0; k < SIZE; k++) {
    double *column = f->upper[k], *lower = f->lower[k], largest = 0;
    int best = k;
    for (int i = k + 1; i < SIZE; i++) largest = larger(largest, fabs(column[i]));
    // An exchange spoils the zeros, so the diagonal stays unless it is far too small.
    if (fabs(column[k]) < PIVOT_THRESHOLD * largest)
      while (fabs(column[best]) != largest) best++;
    f->pivots[k] = best;
    for (int j = k; best != k && j < SIZE; j++) exchange(f->upper[j], k, best);
    const double reciprocal = f->reciprocals[k] = 1 / column[k];
    if (!isfinite(reciprocal) || reciprocal == 0) return 0;
    column[k] = 0;
    for (int i = k + 1; i < SIZE; i++) {
      lower[i] = column[i] * reciprocal;
      column[i] = 0;
    }
    for (int j = k + 1; j < SIZE; j++)
      if (f->upper[j][k] != 0) subtract_multiple(f->upper[j], f->upper[j][k], lower, k + 1, SIZE);
  }
  return 1;
}

// x has PADDED entries, and is used up.
static inline void solve_with(const ElementFactors *f, double *restrict x,
                              double *restrict solution) {
  for (int k = 0; k < SIZE; k++) {
    if (f->pivots[k] != k) exchange(x, k, f->pivots[k]);
    subtract_multiple(x, x[k], f->lower[k], k + 1, SIZE);
  }
  for (int k = SIZE - 1; k >= 0; k--) {
    solution[k] = x[k] * f->reciprocals[k];
    subtract_multiple(x, solution[k], f->upper[k], 0, k);
  }
}
