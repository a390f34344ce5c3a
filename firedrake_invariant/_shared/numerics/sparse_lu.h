// LU factors of a sparse matrix, with the pivots on the diagonal in the order of its `Pattern`.
//
// That order is the same for every matrix of a pattern, so a `Number` may be several matrices'
// entries in vector lanes. See number.h.
//
// `lu` holds the n pivots, then the `fill` entries of L, then those of U.
#pragma once
#include "_shared/expressions/interface.h"
#include "_shared/numerics/number.h"
#include "_shared/runtime/scratch.h"

// A pivot that has grown by more than this shows that an earlier one was far too small.
#define MOST_PIVOT_GROWTH 1e9

// Factors in place, leaving reciprocals for the pivots. Returns 0 if other pivots are needed.
static int eliminate(const Pattern *pattern, Number *lu) {
  const int n = pattern->n, *starts = pattern->later_starts, *later = pattern->later;
  Number *lower = lu + n, *upper = lower + pattern->fill;
  SCRATCH(int, next, n);  // where row k lies in each column of L, and column k in each row of U
  for (int k = 0; k < n; k++) {
    Number pivot = lu[k];
    next[k] = starts[k];
    for (int e = pattern->earlier_starts[k]; e < pattern->earlier_starts[k + 1]; e++) {
      const int j = pattern->earlier[e], here = next[j]++;
      const Number l = lower[here] = times(lower[here], lu[j]), u = upper[here];
      for (int above = starts[j]; above < here; above++) {
        const int target = next[later[above]];
        lower[target] = less_product(lower[target], l, upper[above]);
        upper[target] = less_product(upper[target], lower[above], u);
      }
      pivot = less_product(pivot, l, u);
    }
    if (!is_safe(pivot, lu[k], MOST_PIVOT_GROWTH)) return 0;
    lu[k] = reciprocal(pivot);
  }
  return 1;
}

static void substitute(const Pattern *pattern, const Number *restrict lu, Number *restrict x) {
  const int n = pattern->n, *starts = pattern->later_starts, *entries = pattern->later_entries;
  const Number *lower = lu + n, *upper = lower + pattern->fill;
  for (int k = 0; k < n; k++) {
    const Number value = x[pattern->order[k]];
    for (int e = starts[k]; e < starts[k + 1]; e++)
      x[entries[e]] = less_product(x[entries[e]], lower[e], value);
  }
  for (int k = n - 1; k >= 0; k--) {
    Number value = x[pattern->order[k]];
    for (int e = starts[k + 1] - 1; e >= starts[k]; e--)
      value = less_product(value, upper[e], x[entries[e]]);
    x[pattern->order[k]] = times(value, lu[k]);
  }
}
