// The rule of convergence.h as a library, for the Firedrake engine.
#include "_ode/engines/convergence.h"

Verdict judge_update(Progress *progress, int n, int degree, double step, const double *left,
                     const double *w, const double *update) {
  return judge(progress, n, degree, step, left, w, update, 1);
}
