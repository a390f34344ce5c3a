// Damped Newton iteration on a generated function: the twin of newton.py.
#pragma once
#include "_shared/numerics/factors.h"

// function(z, v, g, p) = target, for an unknown x that is one of z, v and g.
typedef struct {
  Function *function;
  const double *z, *v, *g, *p;
  const double *target;  // NULL for zero
  int n;                 // the number of equations and unknowns
  int width, offset;     // the Jacobian's columns, and the first that belongs to x
  double floor;          // entries of x below this are measured absolutely
  Sparse *sparse;        // if x is v, and the Jacobian is sparse
  int is_linear;         // so that one step is enough
} System;

static inline void evaluate_system(const System *s, double *out) {
  s->function(s->z, s->v, s->g, s->p, out);
  for (int i = 0; s->target && i < s->n; i++) out[i] -= s->target[i];
}

// A step counts only if the system is nearly linear along it, so x keeps to its branch.
// Returns the sign of the Jacobian's determinant at the root, or 0 if none is found.
static int newton(const System *s, double *x) {
  const int n = s->n;
  SCRATCH(double, out, n + (s->sparse ? 2 * s->sparse->pattern->starts[n] : n * s->width));
  SCRATCH(double, vectors, 4 * n);
  FACTORS(factors, n, s->sparse);
  double *step = vectors, *from = step + n, *size = from + n, *bend = size + n, damping = 1;
  int tries = 0;
  evaluate_system(s, out);
  while (all_finite(n, out)) {
    const int sign =
        s->sparse ? s->sparse->factor(s->sparse, out + n, 0, 0)
                  : lu_factor_rows(n, out + n + s->offset, s->width, factors.dense, factors.pivots);
    if (!sign) return 0;
    copy(n, out, step);
    copy(n, x, from);
    solve(&factors, step);
    if (!all_finite(n, step)) return 0;
    double largest = 0, length = 0;
    for (int i = 0; i < n; i++) largest = larger(largest, fabs(x[i]));
    for (int i = 0; i < n; i++) {
      size[i] = fabs(x[i]) + 1e-6 * largest + s->floor + 1e-300;
      length = larger(length, fabs(step[i]) / size[i]);
    }
    for (;;) {
      for (int i = 0; i < n; i++) x[i] = from[i] - damping * step[i];
      if (s->is_linear || (length <= 1e-10 && damping == 1)) return sign;
      if (++tries > 300) return 0;
      evaluate_system(s, out);
      copy(n, out, bend);
      solve(&factors, bend);
      double bent = 0, moved = 0;
      for (int i = 0; i < n; i++) {
        const double scale = size[i] + damping * fabs(step[i]);
        bent = larger(bent, fabs(bend[i] - (1 - damping) * step[i]) / scale);
        moved = larger(moved, damping * fabs(step[i]) / scale);
      }
      if (all_finite(n, bend) && bent <= 0.5 * moved) break;
      if (length <= 1e-7) return sign;  // as far as round-off allows
      damping = smaller(damping / 3, s->floor ? 10 / length : 1);
    }
    damping = smaller(1, 3 * damping);
  }
  return 0;
}

// Moves g to the frame at z.
static inline int follow_frame(Function *normalisation, int m, int width, const double *z,
                               const double *p, double *g) {
  const System system = {normalisation, z, 0, g, p, 0, m, width, 0, 1};
  return newton(&system, g);
}
