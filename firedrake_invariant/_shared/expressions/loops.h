// What the functions that c_loops.py prints have in common.
#pragma once
#include <math.h>
#include <string.h>

#include "_shared/runtime/scratch.h"

// Zeroes the entry `which` of an array, or all `count` if that is negative.
static inline void clear(void *array, size_t bytes, int count, int which) {
  if (which < 0)
    memset(array, 0, count * bytes);
  else
    memset((char *)array + which * bytes, 0, bytes);
}

typedef struct {
  const int *places;
  long next, end;
} Members;

// A loop's table holds its number of members, then `width` places for each. Their last places are
// their targets, in rising order. This is the first member whose target is at least `target`.
static inline long first_member(const int *table, int width, int target) {
  long low = 0, high = table[0];
  while (low < high) {
    const long middle = (low + high) / 2;
    if (table[(middle + 1) * width] < target)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

// The members with the target `which`, or all if that is negative.
static inline Members members(const int *table, int width, int which) {
  if (which < 0) return (Members){table + 1, 0, table[0]};
  return (Members){table + 1, first_member(table, width, which),
                   first_member(table, width, which + 1)};
}
