// When Newton's iteration on an element has converged. Both engines ask here.
#pragma once
#include <float.h>

#include "_core/dense.h"
#include "_core/interface.h"

// Each entry of U is measured against its own size, since they may differ by many orders.
static inline Verdict judge(Progress *progress, int n, int degree, const Element *element,
                            const double *update, int exact_jacobian) {
  double size[n], change[n], largest = 0, norm = 0, loose_norm = 0;
  for (int i = 0; i < n; i++) {
    double slope = 0, most = 0;
    for (int k = i * degree; k < (i + 1) * degree; k++) {
      slope = larger(slope, fabs(element->w[k]));
      most = larger(most, fabs(update[k]));
    }
    size[i] = fabs(element->z[1 + i]) + fabs(element->step) * slope + DBL_MIN / DBL_EPSILON;
    change[i] = fabs(element->step) * most;
    largest = larger(largest, size[i]);
    norm = larger(norm, change[i] / size[i]);
  }
  const double rate = progress->norm > 0 ? norm / progress->norm : 1;
  progress->norm = norm, progress->rate = rate;
  if (++progress->iterations >= 4 && element->hasty && norm > 0.1 && rate > 0.3 &&
      progress->loose_norm > 1e-3)
    return HOPELESS;
  // The error that is left has one sign over many elements, so it must lie well below round-off.
  if (norm <= DBL_EPSILON || (norm < 1e-7 && rate * norm <= DBL_EPSILON / 8)) return CONVERGED;
  // Cancellation in the form can keep the updates above that. So can an entry that is all
  // round-off, which is why such an entry may borrow the size of the largest.
  for (int i = 0; i < n; i++)
    loose_norm = larger(loose_norm, change[i] / (size[i] + 1e-4 * largest));
  const int stalled = loose_norm <= 1e-10 && loose_norm > 0.5 * progress->loose_norm;
  progress->loose_norm = loose_norm;
  return stalled && exact_jacobian && progress->iterations > 1 ? CONVERGED : GO_ON;
}

#ifdef EXPORT_JUDGE
Verdict judge_update(Progress *progress, int n, int degree, const Element *element,
                     const double *update) {
  return judge(progress, n, degree, element, update, 1);
}
#endif
