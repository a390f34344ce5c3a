// The `factor` and `solve` of a `Sparse`.
#include <math.h>

typedef double Number;
static inline Number times(Number a, Number b) { return a * b; }
static inline Number less_product(Number a, Number b, Number c) { return a - b * c; }
static inline Number reciprocal(Number a) { return 1 / a; }
static inline int is_safe(Number pivot, Number entry, double growth) {
  return fabs(pivot) > 1e-300 && fabs(pivot) < growth * fabs(entry);
}
static inline Number combined(double a, double b, Number shift) { return a + b * shift; }
static inline double modulus(Number a, int system) { return fabs(a); }
enum { SYSTEMS = 1 };
#include "_shared/numerics/sparse_system.h"

int sparse_factor(Sparse *sparse, const double *jacobian, double reach, double error) {
  sparse->how = prepare(sparse->pattern, jacobian, reach, error, sparse->room);
  return sparse->how != NEEDS_PIVOTS || sparse->pivoted_factor(jacobian, reach);
}

void sparse_solve(Sparse *sparse, double *x) {
  if (sparse->how == NEEDS_PIVOTS)
    sparse->pivoted_solve(x);
  else
    solve_prepared(sparse->pattern, sparse->room, sparse->how, x);
}
