// The rule of convergence.h as a library, for the Firedrake engine.
#include "_ode/engines/convergence.h"

NewtonOutcome judge_update(NewtonState *state, int n, int degree, double step, const double *left,
                           const double *w, const double *update) {
  return test_convergence(state, n, degree, step, left, w, update, 1);
}
