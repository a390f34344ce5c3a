/* Radau IIA of order 13 in extended precision, with step doubling and the variational equation.

   A model gives the slopes and the arguments of its features. A pulse or a front lies where its
   argument is of order one, and a jump, a kink or an event where it is zero. No step covers more
   than a fraction of an argument's distance from there, so none can pass over a feature. */
#include <math.h>
#include <string.h>

typedef long double real;
typedef void Model(real t, const real *y, const real *numbers, real *slopes, real *arguments);

enum { STAGES = 7, ENTRIES = 6, ARGUMENTS = 48, ROWS = STAGES * ENTRIES, ITERATIONS = 10 };

static const real APPROACH = 0.9;     /* of the distance to a feature, in one step */
static const real GROWTH = 4;         /* of the step, so that a feature is left gradually too */
static const real SHORTEST = 2e-18;   /* relative to t: a few units in its last place */
static const real INCREMENT = 1e-10;  /* of difference quotients: the root of the precision */
static const real SMALL_ENTRY = 1e-4; /* below it, increments would drown in the other terms */

typedef struct {
  Model *model;
  int entries, features, switches;
  const real *numbers, *floors, *nodes, *matrix;
  real tolerance;
} Problem;

typedef struct {
  real y[ENTRIES], propagator[ENTRIES][ENTRIES];
} Step;

static void factorise(int n, real a[ROWS][ROWS], int *pivots) {
  for (int k = 0; k < n; k++) {
    int best = k;
    for (int i = k; i < n; i++)
      if (fabsl(a[i][k]) > fabsl(a[best][k])) best = i;
    pivots[k] = best;
    for (int j = k; j < n; j++) {
      real kept = a[k][j];
      a[k][j] = a[best][j];
      a[best][j] = kept;
    }
    for (int i = k + 1; i < n; i++) {
      real factor = a[i][k] /= a[k][k];
      if (factor != 0)
        for (int j = k + 1; j < n; j++) a[i][j] -= factor * a[k][j];
    }
  }
}

static void substitute(int n, real a[ROWS][ROWS], const int *pivots, real *x) {
  for (int k = 0; k < n; k++) {
    real kept = x[pivots[k]];
    x[pivots[k]] = x[k];
    x[k] = kept;
    for (int i = k + 1; i < n; i++) x[i] -= a[i][k] * kept;
  }
  for (int k = n - 1; k >= 0; k--) {
    real sum = x[k];
    for (int j = k + 1; j < n; j++) sum -= a[k][j] * x[j];
    x[k] = sum / a[k][k];
  }
}

/* One-sided quotients, from the side on which no switch changes its sign. */
static void differentiate(const Problem *p, real t, const real *y, real jacobian[][ENTRIES]) {
  real f[ENTRIES], z[ARGUMENTS], moved[ENTRIES], moved_f[ENTRIES], moved_z[ARGUMENTS];
  p->model(t, y, p->numbers, f, z);
  for (int j = 0; j < p->entries; j++) {
    real delta = INCREMENT * (fabsl(y[j]) + SMALL_ENTRY);
    memcpy(moved, y, p->entries * sizeof(real));
    for (int side = 0, crossed = 1; side < 2 && crossed; side++) {
      moved[j] = side ? y[j] - delta : y[j] + delta;
      p->model(t, moved, p->numbers, moved_f, moved_z);
      crossed = 0;
      for (int k = p->features; k < p->features + p->switches; k++)
        crossed |= (z[k] > 0) != (moved_z[k] > 0);
    }
    for (int i = 0; i < p->entries; i++) jacobian[i][j] = (moved_f[i] - f[i]) / (moved[j] - y[j]);
  }
}

/* The largest part of its allowed approach that any argument covers, from z to later. */
static real approach(const Problem *p, const real *z, const real *later) {
  real largest = 0;
  for (int k = 0; k < p->features + p->switches; k++) {
    real allowed = fmaxl(APPROACH * fabsl(z[k]), k < p->features);
    real covered = z[k] > 0 ? z[k] - later[k] : later[k] - z[k];
    if (covered > 0) largest = fmaxl(largest, covered / allowed);
  }
  return largest;
}

/* Returns whether Newton's method converged, and raises *nearness to the stages' approach. */
static int collocate(const Problem *p, real t, const real *y, real h, Step *step, real *nearness) {
  int n = p->entries, rows = STAGES * n, pivots[ROWS];
  real stages[STAGES][ENTRIES], f[STAGES][ENTRIES], z[STAGES][ARGUMENTS], start[ARGUMENTS];
  real a[ROWS][ROWS], jacobian[ENTRIES][ENTRIES], x[ROWS], change = INFINITY;
  p->model(t, y, p->numbers, f[0], start);
  for (int s = 0; s < STAGES; s++) memcpy(stages[s], y, n * sizeof(real));
  for (int iteration = 0; !(change < p->tolerance / 10); iteration++) {
    if (iteration == ITERATIONS) return 0;
    for (int s = 0; s < STAGES; s++)
      p->model(t + h * p->nodes[s], stages[s], p->numbers, f[s], z[s]);
    if (iteration < 2 || iteration == 4) {
      for (int s = 0; s < STAGES; s++) {
        differentiate(p, t + h * p->nodes[s], stages[s], jacobian);
        for (int row = 0; row < rows; row++)
          for (int j = 0; j < n; j++)
            a[row][s * n + j] =
                (row == s * n + j) - h * p->matrix[row / n * STAGES + s] * jacobian[row % n][j];
      }
      factorise(rows, a, pivots);
    }
    for (int row = 0; row < rows; row++) {
      x[row] = y[row % n] - stages[row / n][row % n];
      for (int s = 0; s < STAGES; s++)
        x[row] += h * p->matrix[row / n * STAGES + s] * f[s][row % n];
    }
    substitute(rows, a, pivots, x);
    change = 0;
    for (int row = 0; row < rows; row++) {
      int i = row % n;
      if (!isfinite(stages[row / n][i] += x[row])) return 0;
      real size = fabsl(y[i]) + fabsl(stages[row / n][i]) + p->floors[i];
      change = fmaxl(change, fabsl(x[row]) / size);
    }
  }
  for (int s = 0; s < STAGES; s++) *nearness = fmaxl(*nearness, approach(p, start, z[s]));
  memcpy(step->y, stages[STAGES - 1], sizeof step->y);
  for (int j = 0; j < n; j++) {
    for (int row = 0; row < rows; row++) x[row] = row % n == j;
    substitute(rows, a, pivots, x);
    for (int i = 0; i < n; i++) step->propagator[i][j] = x[rows - n + i];
  }
  return 1;
}

/* Euler's step over a switch, whose propagator is the saltation matrix. Returns if one is there. */
static int cross(const Problem *p, real t, const real *y, real h, Step *step) {
  int n = p->entries;
  real f[ENTRIES], z[ARGUMENTS], f_after[ENTRIES], z_after[ARGUMENTS];
  real moved[ENTRIES], unused[ENTRIES], moved_z[ARGUMENTS], gradient[ENTRIES];
  p->model(t, y, p->numbers, f, z);
  for (int i = 0; i < n; i++) step->y[i] = y[i] + h * f[i];
  p->model(t + h, step->y, p->numbers, f_after, z_after);
  for (int k = p->features; k < p->features + p->switches; k++) {
    if ((z[k] > 0) == (z_after[k] > 0)) continue;
    p->model(t + INCREMENT, y, p->numbers, unused, moved_z);
    real rate = (moved_z[k] - z[k]) / INCREMENT;
    for (int j = 0; j < n; j++) {
      memcpy(moved, y, n * sizeof(real));
      moved[j] += INCREMENT;
      p->model(t, moved, p->numbers, unused, moved_z);
      gradient[j] = (moved_z[k] - z[k]) / INCREMENT;
      rate += gradient[j] * f[j];
    }
    for (int i = 0; i < n; i++)
      for (int j = 0; j < n; j++)
        step->propagator[i][j] = (i == j) + (f_after[i] - f[i]) * gradient[j] / rate;
    return 1;
  }
  return 0;
}

/* Each row of `table` receives t, the state, its slopes, and the propagator from the row before.
   The first holds t and the state on entry. Returns the number of rows, or 0 for a failure. */
int integrate(const Problem *p, double end, double longest, int most_rows, real *table) {
  int n = p->entries, width = 1 + 2 * n + n * n, count = 1, crossings_in_a_row = 0;
  real z[ARGUMENTS], *row = table, h = 1e-9L;
  p->model(row[0], row + 1, p->numbers, row + 1 + n, z);
  for (int tries = 0; row[0] < end; tries++) {
    if (count == most_rows || tries == 2 * most_rows) return 0;
    real t = row[0], *y = row + 1, shortest = SHORTEST * (fabsl(t) + 1), nearness = 0, factor = 1;
    Step whole, half, step;
    h = fminl(fminl(h, longest), end - t);
    if (h < shortest && h < end - t) {
      /* A slow state needs a longer step than t does before its last digit changes. */
      for (h = shortest; !cross(p, t, y, h, &step); h *= 2)
        if (h > 1e4L * shortest) return 0;
      if (++crossings_in_a_row > 3) return 0; /* the solution sticks */
      factor = 1e3L;
    } else {
      h = (t + h) - t;
      int converged = collocate(p, t, y, h, &whole, &nearness);
      converged = converged && nearness <= 1 && collocate(p, t, y, h / 2, &half, &nearness) &&
                  collocate(p, t + h / 2, half.y, h / 2, &step, &nearness);
      if (!converged || nearness > 1) {
        h *= fmaxl(0.1L, fminl(0.9L / fmaxl(nearness, 1), nearness > 1 ? 0.7L : 0.25L));
        continue;
      }
      real error = 0;
      for (int i = 0; i < n; i++) {
        real size = fabsl(y[i]) + fabsl(step.y[i]) + p->floors[i];
        error = fmaxl(error, fabsl(step.y[i] - whole.y[i]) / (p->tolerance * size));
      }
      factor = fmaxl(0.1L, fminl(GROWTH, 0.8L * powl(error, -0.1L)));
      if (error > 1) {
        h *= factor;
        continue;
      }
      real z_after[ARGUMENTS], f[ENTRIES];
      p->model(t + h, step.y, p->numbers, f, z_after);
      for (int k = p->features; k < p->features + p->switches; k++)
        if (fabsl(z_after[k]) < fabsl(z[k]))
          factor = fminl(factor, 0.95L * APPROACH * fabsl(z_after[k] / (z[k] - z_after[k])));
      Step second = step;
      for (int i = 0; i < n; i++)
        for (int j = 0; j < n; j++) {
          step.propagator[i][j] = 0;
          for (int k = 0; k < n; k++)
            step.propagator[i][j] += second.propagator[i][k] * half.propagator[k][j];
        }
      if (h > 1e6L * shortest) crossings_in_a_row = 0;
    }
    row += width;
    count++;
    row[0] = t + h;
    memcpy(row + 1, step.y, n * sizeof(real));
    p->model(row[0], row + 1, p->numbers, row + 1 + n, z);
    for (int i = 0; i < n; i++) memcpy(row + 1 + (2 + i) * n, step.propagator[i], n * sizeof(real));
    h *= factor;
  }
  return count;
}
