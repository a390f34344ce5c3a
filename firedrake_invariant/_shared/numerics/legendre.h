// The bases of an element: the twin of legendre.py.
#pragma once

// The bases of U (after s itself) and of the slope at the share s. The integral of P_k is written
// as 2 s (s − 1) P_k' / (k (k + 1)), which keeps its relative accuracy close to the ends.
static inline void bases_at(int degree, double s, double *basis, double *legendre) {
  double x = 2 * s - 1, derivative = 0;
  basis[0] = basis[1] = s;
  legendre[0] = 1;
  for (int k = 1; k < degree; k++) {
    derivative = x * derivative + k * legendre[k - 1];
    legendre[k] = ((2 * k - 1) * x * legendre[k - 1] - (k > 1 ? (k - 1) * legendre[k - 2] : 0)) / k;
    basis[1 + k] = 2 * s * (s - 1) * derivative / (k * (k + 1));
  }
}
