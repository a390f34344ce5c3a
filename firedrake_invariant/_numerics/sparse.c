// The `factor` and `solve` of a `Sparse`.
#include <math.h>
#include <string.h>

typedef double Number;
static inline Number times(Number a, Number b) { return a * b; }
static inline Number less_product(Number a, Number b, Number c) { return a - b * c; }
static inline Number reciprocal(Number a) { return 1 / a; }
static inline int is_safe(Number pivot, Number entry, double growth) {
  return fabs(pivot) > 1e-300 && fabs(pivot) < growth * fabs(entry);
}
#include "_numerics/sparse_lu.h"

int sparse_factor(Sparse *sparse, const double *jacobian, double reach) {
  const Pattern *pattern = sparse->pattern;
  double *lu = sparse->lu;
  memset(lu, 0, sizeof(double) * (pattern->n + 2 * pattern->fill));
  for (int i = 0; i < pattern->n; i++) {
    const int first = pattern->starts[i], count = pattern->starts[i + 1] - first;
    const double *by_state = jacobian + 2 * first, *by_slope = by_state + count;
    for (int k = 0; k < count; k++)
      lu[pattern->places[first + k]] =
          by_slope[k] + (isfinite(by_state[k]) ? reach * by_state[k] : 0);
  }
  sparse->is_pivoted = !eliminate(pattern, lu);
  return !sparse->is_pivoted || sparse->pivoted_factor(jacobian, reach);
}

void sparse_solve(Sparse *sparse, double *x) {
  if (sparse->is_pivoted)
    sparse->pivoted_solve(x);
  else
    substitute(sparse->pattern, sparse->lu, x);
}
