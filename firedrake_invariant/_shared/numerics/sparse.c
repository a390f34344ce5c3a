// The `factor` and `solve` of a `Sparse`.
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
