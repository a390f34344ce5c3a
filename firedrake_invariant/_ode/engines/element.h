// The native engine: Newton's method on one element, with every size known to the compiler.
//
// The generated file that includes this defines
//   N, DEGREE, M   the sizes of U, of the polynomials, and of a numerical frame (else 0)
//   POINTS, LANES  the Gauss points, and their number padded to whole vectors
//   S, VALUE, SLOPE, TEST, WEIGHT   the points, and the bases at them (legendre.py)
//   residuals, derivatives          the form at all points, and its ENTRIES non-zero derivatives
//   ROW, COLUMN, CONSTANT           for each: of which residual, by which of (U, v, g), and
//                                   whether it is the same at all points
//   node_times, NODE_S, NODE_VALUE  if LIFTED, the test functions' nodes and their moved times
//   normalisation                   if M, with its Jacobian in (g, U)
#include <stdlib.h>
#include <string.h>

#include "_shared/numerics/newton.h"
#include "_ode/engines/convergence.h"

enum { SIZE = N * DEGREE, MOST_ITERATIONS = 30, REUSE_ITERATIONS = 3 };
// The factors are made anew if the iteration contracts more slowly than this, if the step has
// changed by more than this share, or after this many elements.
#define REFRESH_RATE 0.03
#define REFRESH_STEP 0.3
enum { MOST_USES = 32 };
#include "_ode/engines/element_lu.h"

typedef struct {
  Lanes z[1 + N], v[N], g[M + 1];
  Lanes residual[N], derivative[ENTRIES + 1];
  Lanes test[DEGREE];          // lifted test functions, times the weights
  Lanes frame_rate[M + 1][N];  // ∂g/∂U
  ElementFactors factors;
  int uses_left;  // elements for which the factors may still serve
  double step;    // the step for which they were made
} Memory;

long element_memory(void) { return sizeof(Memory); }

static inline double integral(const double *a, const double *b) {
  Vector sum = *(const Vector *)a * *(const Vector *)b;
  for (int q = 4; q < LANES; q += 4) sum += *(const Vector *)(a + q) * *(const Vector *)(b + q);
  return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

static inline void interpolate(const Element *e, Memory *restrict m) {
  for (int q = 0; q < LANES; q++) m->z[0][q] = e->z[0] + e->step * S[q];
  for (int i = 0; i < N; i++)
    for (int q = 0; q < LANES; q += 4) {
      Vector rise = {0}, slope = {0};
      for (int k = 0; k < DEGREE; k++) {
        rise += e->w[i * DEGREE + k] * *(const Vector *)(VALUE[k] + q);
        slope += e->w[i * DEGREE + k] * *(const Vector *)(SLOPE[k] + q);
      }
      *(Vector *)(m->z[1 + i] + q) = e->z[1 + i] + e->step * rise;
      *(Vector *)(m->v[i] + q) = slope;
    }
}

#if M
// Solves for the frame at each point, and on request for how it moves with U.
static int normalise(Element *e, Memory *m, int with_rates) {
  for (int q = 0; q < POINTS; q++) {
    SCRATCH(double, out, M + M * (M + N));
    SCRATCH(double, factors, M *M);
    double z[1 + N], *g = e->g + q * M, rate[M];
    int pivots[M];
    for (int i = 0; i <= N; i++) z[i] = m->z[i][q];
    if (!follow_frame(normalisation, M, M, z, e->p, g)) return 0;
    for (int a = 0; a < M; a++) m->g[a][q] = g[a];
    if (!with_rates) continue;
    normalisation_in_full(z, 0, g, e->p, out);
    if (!lu_factor_rows(M, out + M, M + N, factors, pivots)) return 0;
    for (int i = 0; i < N; i++) {
      for (int a = 0; a < M; a++) rate[a] = -out[M + a * (M + N) + M + i];
      lu_solve(M, factors, pivots, rate);
      for (int a = 0; a < M; a++) m->frame_rate[a][i][q] = rate[a];
    }
  }
  return 1;
}
#endif

#if LIFTED
// The Lagrange basis on the nodes as the frame at each point moves them.
static void lift_test_functions(const Element *e, Memory *restrict m) {
  Lanes here[1], node[1 + N], times[DEGREE];
  node_times(m->z, m->z, m->g, e->p, here);
  for (int j = 0; j < DEGREE; j++) {
    for (int i = 0; i <= N; i++) {
      double rise = i ? 0 : NODE_S[j];
      for (int k = 0; i && k < DEGREE; k++) rise += e->w[(i - 1) * DEGREE + k] * NODE_VALUE[k][j];
      for (int q = 0; q < LANES; q++) node[i][q] = e->z[i] + e->step * rise;
    }
    node_times(m->z, node, m->g, e->p, times + j);
  }
  for (int j = 0; j < DEGREE; j++) {
    for (int q = 0; q < ACTIVE; q++) m->test[j][q] = WEIGHT[q];
    for (int k = 0; k < DEGREE; k++)
      for (int q = 0; k != j && q < ACTIVE; q++)
        m->test[j][q] *= (here[0][q] - times[k][q]) / (times[j][q] - times[k][q]);
  }
}
#define TEST m->test
#endif

// Adds ∫ scale · coefficient · test[j] · trial[k] to the block of one residual and one field,
// for j and k at most `band` apart.
static void add_block(Memory *m, int row, int column, double scale, const double *coefficient,
                      const Lanes *trial, int band) {
  for (int j = 0; j < DEGREE; j++) {
    Lanes tested;
    for (int q = 0; q < LANES; q++) tested[q] = scale * coefficient[q] * TEST[j][q];
    for (int k = 0; k < DEGREE; k++)
      if (abs(j - k) <= band)
        m->factors.upper[column * DEGREE + k][row * DEGREE + j] += integral(tested, trial[k]);
  }
}

// The test functions count as fixed. Their variation multiplies the residual, which is small.
static int factor_jacobian(Element *e, Memory *m) {
  e->jacobians++;
  derivatives(m->z, m->v, m->g, e->p, m->derivative);
  memset(m->factors.upper, 0, sizeof m->factors.upper);
  for (int entry = 0; entry < ENTRIES; entry++) {
    double *derivative = m->derivative[entry];
    const int row = ROW[entry], column = COLUMN[entry];
    // A 0/0 such as that of √(u² + v²) at the origin may slow Newton, but must not stop it.
    for (int q = 0; q < LANES; q++)
      derivative[q] = derivative[q] - derivative[q] == 0 ? derivative[q] : 0;
    // With a constant coefficient, the orthogonality of the bases leaves three diagonals or one.
    const int banded = CONSTANT[entry] && !LIFTED;
    if (column < N)
      add_block(m, row, column, e->step, derivative, VALUE, banded ? 1 : DEGREE);
    else if (column < 2 * N)
      add_block(m, row, column - N, 1, derivative, SLOPE, banded ? 0 : DEGREE);
    else
      for (int i = 0; i < N; i++) {
        Lanes chained;
        for (int q = 0; q < LANES; q++)
          chained[q] = derivative[q] * m->frame_rate[column - 2 * N][i][q];
        add_block(m, row, i, e->step, chained, VALUE, DEGREE);
      }
  }
  m->step = e->step;
  return factor(&m->factors);
}

// Factors are kept, across elements too, for as long as they make the iteration contract fast.
Status solve_element(Element *e) {
  Memory *m = e->memory;
  NewtonState state = {.fail_fast = e->fail_fast, .strict = e->strict};
  int refresh = e->afresh || m->uses_left <= 0 || fabs(e->step / m->step - 1) > REFRESH_STEP,
      own = 0;
  int uses_left = m->uses_left - 1;
  m->uses_left = 0;
  for (int iteration = 1; iteration <= MOST_ITERATIONS; iteration++) {
    double integrals[PADDED] = {0}, update[SIZE];
    e->iterations++;
    interpolate(e, m);
#if M
    if (!normalise(e, m, refresh)) return OUTSIDE_FRAME;
#endif
#if LIFTED
    lift_test_functions(e, m);
#endif
    residuals(m->z, m->v, m->g, e->p, m->residual);
    for (int i = 0; i < N; i++)
      for (int j = 0; j < DEGREE; j++)
        integrals[i * DEGREE + j] = integral(m->residual[i], TEST[j]);
    if (!all_finite(SIZE, integrals)) return NOT_FINITE;
    if (refresh) {
      if (!factor_jacobian(e, m)) return SINGULAR;
      own = 1;
      uses_left = MOST_USES;
    }
    solve_with(&m->factors, integrals, update);
    if (!all_finite(SIZE, update)) return NOT_FINITE;
    for (int k = 0; k < SIZE; k++) e->w[k] -= update[k];
    const int exact = refresh || (own && state.loose_norm <= STALL_LEVEL);
    const NewtonOutcome outcome =
        test_convergence(&state, N, DEGREE, e->step, e->z + 1, e->w, update, exact);
    if (outcome == DIVERGING) break;
    if (outcome == CONVERGED) {
      m->uses_left = iteration > REUSE_ITERATIONS && !own ? 0 : uses_left;
      return OK;
    }
    refresh = e->afresh || (iteration > 1 && state.rate > REFRESH_RATE);
  }
  return NO_CONVERGENCE;
}
