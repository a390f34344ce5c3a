// The native engine for large systems: Newton's method with one Jacobian for the whole element.
//
// With M = ∂r/∂v and J = ∂r/∂U fixed, Newton's matrix is M ⊗ I + τ J ⊗ A, where A integrates a
// polynomial. In A's eigenvectors it falls apart into the matrices M + τ λ J, of the state's size,
// as in Hairer and Wanner's Radau5. One λ of each conjugate pair is enough, and they all go through
// the same elimination side by side, in vector lanes.
//
// The file that includes this defines DEGREE, and WIDTH: a power of two, and no less.
#include "_ode/engines/convergence.h"
#include "_shared/numerics/registers.h"

// Values at LANES points, and series of WIDTH Legendre coefficients, are taken one register at a
// time, because gcc passes any longer vector through memory.
enum { VALUE_PARTS = LANES / REGISTER, SERIES_PARTS = WIDTH / REGISTER };

#define VECTOR(length) __attribute__((vector_size(8 * (length)), aligned(8), may_alias))
typedef double Part VECTOR(REGISTER);
typedef Part Values[VALUE_PARTS], Series[SERIES_PARTS];

// One system M + τ λ J for each conjugate pair of eigenvalues.
#define COMPLEX_LANES (WIDTH / 2)
#define SYSTEMS ((DEGREE + 1) / 2)
#include "_shared/numerics/sparse_system.h"

enum { MOST_ITERATIONS = 50, MOST_ROUGH_ITERATIONS = 10 };

// The sum of `count` parts that lie `stride` apart, each times its weight.
static inline Part combination(int count, const double *weights, const Part *parts, int stride) {
  Part sum = weights[0] * parts[0];
#pragma GCC unroll 8
  for (int k = 1; k < count; k++) sum += weights[k] * parts[k * stride];
  return sum;
}

// The polynomial at some points, given the bases there.
static void interpolate(const Element *e, int n, const double *points, const Part *value,
                        const Part *slope, Values *restrict z, Values *restrict v) {
  const double step = e->step, *left = e->z + 1, *w = e->w;
  for (int a = 0; a < VALUE_PARTS; a++) z[0][a] = e->z[0] + step * ((const Part *)points)[a];
  for (int i = 0; i < n; i++, w += DEGREE)
    for (int a = 0; a < VALUE_PARTS; a++) {
      z[1 + i][a] = left[i] + step * combination(DEGREE, w, value + a, VALUE_PARTS);
      v[i][a] = combination(DEGREE, w, slope + a, VALUE_PARTS);
    }
}

// Sets `integrals` to the Legendre coefficients of the residuals.
static void integrate(const Element *e, const SparseMemory *split) {
  const int n = split->pattern->n;
  Series *restrict integrals = (Series *)split->integrals;
  for (int first = 0; first < split->count; first += LANES) {
    const int count = split->count - first < LANES ? split->count - first : LANES;
    const Values *bases = (const Values *)split->bases + first / LANES * 2 * DEGREE;
    const Series *test = (const Series *)split->test + first;
    interpolate(e, n, split->points + first, (const Part *)bases, (const Part *)(bases + DEGREE),
                (Values *)split->z, (Values *)split->v);
    split->residuals(count, (Points *)split->z, (Points *)split->v, e->p, (Points *)split->r);
    for (int i = 0; i < n; i++)
      for (int a = 0; a < SERIES_PARTS; a++) {
        Part sum = first ? integrals[i][a] : (Part){0};
        for (int q = 0; q < count; q++) sum += split->r[i * LANES + q] * test[q][a];
        integrals[i][a] = sum;
      }
  }
}

// Factors M + τ λ J with the Jacobian in the middle of the element.
static int factor_jacobian(Element *e, SparseMemory *split) {
  const Pattern *pattern = split->pattern;
  const int n = pattern->n;
  const double *value = split->middle, *slope = value + DEGREE;
  double *restrict z = split->z, *restrict v = split->v;
  z[0] = e->z[0] + e->step / 2;
  for (int i = 0; i < n; i++) {
    double rise = 0, rate = 0;
#pragma GCC unroll 8
    for (int k = 0; k < DEGREE; k++) {
      rise += e->w[i * DEGREE + k] * value[k];
      rate += e->w[i * DEGREE + k] * slope[k];
    }
    z[1 + i] = e->z[1 + i] + e->step * rise;
    v[i] = rate;
  }
  split->form(z, v, 0, e->p, split->linearised);
  e->jacobians++;

  Number shift = *(const Number *)split->shifts;
  shift.re *= e->step;
  shift.im *= e->step;
  const double error = e->floors ? 1e-2 : 1e-3;
  split->how = prepare(pattern, split->linearised + n, shift, error, (Number *)split->room);
  return split->how != NEEDS_PIVOTS;
}

// Sets `update` from `integrals`: into the eigenvectors, through the factors, and back.
static void solve_split(const SparseMemory *split) {
  const int n = split->pattern->n;
  const Part *into = (const Part *)split->into;
  const Series *back = (const Series *)split->back;
  Series *restrict x = (Series *)split->r;
  for (int i = 0; i < n; i++)
    for (int a = 0; a < SERIES_PARTS; a++)
      x[i][a] = combination(DEGREE, split->integrals + i * WIDTH, into + a, SERIES_PARTS);
  solve_prepared(split->pattern, (Number *)split->room, split->how, (Number *)split->r);
  for (int i = 0; i < n; i++) {
    const double *re = split->r + i * WIDTH, *im = re + WIDTH / 2;
    Part *update = (Part *)(split->update + i * DEGREE);  // the next entry overwrites the padding
    for (int a = 0; a < SERIES_PARTS; a++) {
      Part sum = {0};
#pragma GCC unroll 4
      for (int k = 0; k < SYSTEMS; k++) sum += re[k] * back[k][a] + im[k] * back[WIDTH / 2 + k][a];
      update[a] = sum;
    }
  }
}

// Newton's iteration, with the split matrix for as long as that serves. Where it does not, and a
// shorter step is no remedy, Python solves with the whole matrix.
Status solve_element(Element *e) {
  SparseMemory *split = e->memory;
  const int n = split->pattern->n, size = n * DEGREE;
  NewtonState state = {.fail_fast = e->fail_fast}, rough = {0};
  int is_whole = split->is_whole, refresh = 1;
  for (int iteration = 1; iteration <= MOST_ITERATIONS; iteration++) {
    e->iterations++;
    integrate(e, split);
    if (refresh && !is_whole) is_whole = !factor_jacobian(e, split);
    if (!is_whole)
      solve_split(split);
    else if (!all_finite(n * WIDTH, split->integrals))
      return NOT_FINITE;
    else if (e->jacobians++, !split->solve_whole(e))
      return SINGULAR;
    if (!all_finite(size, split->update)) return NOT_FINITE;
    for (int k = 0; k < size; k++) e->w[k] -= split->update[k];

    refresh = 0;
    if (e->floors) {
      if (is_near_enough(&rough, n, DEGREE, e, split->update)) return OK;
      if (iteration == MOST_ROUGH_ITERATIONS) break;
      if (iteration < 3) continue;
    }
    // Slow convergence must not be taken for the stalling at round-off.
    const double before = state.loose_norm;
    const int may_stall = is_whole || state.rate > 0.5;
    const NewtonOutcome outcome =
        test_convergence(&state, n, DEGREE, e->step, e->z + 1, e->w, split->update, may_stall);
    if (outcome != GO_ON) return outcome == CONVERGED ? OK : NO_CONVERGENCE;
    if (before == 0 || state.loose_norm <= 1e-13 || state.loose_norm < 0.25 * before) continue;
    if (e->floors && state.loose_norm > STALL_LEVEL) break;
    is_whole |= !e->floors && (state.loose_norm > STALL_LEVEL || state.rate < 0.5);
  }
  return NO_CONVERGENCE;
}
