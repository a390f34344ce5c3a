// A quantity at the eight points of an element.
//
// One member has its points across the lanes, and what belongs to the whole member, such as its
// step, is the same in all lanes. With ACROSS_MEMBERS each lane is a member, and each point a
// vector. The other files serve both layouts.
#pragma once
#include "_ode/fast_path/vector.h"

enum {
  POINTS = 8,
  LANES = ACROSS_MEMBERS ? WIDTH : 1,  // members at a time
  PARTS = ACROSS_MEMBERS ? POINTS : POINTS / WIDTH
};

typedef struct {
  Vector part[PARTS];
} Field;
typedef double Table[POINTS];  // a number for each point, aligned for vectors

#define EACH_PART UNROLLED for (int j = 0; j < PARTS; j++)

INLINE Vector part_of(const Table table, int j) {
  return ACROSS_MEMBERS ? all(table[j]) : ((const Vector *)table)[j];
}

INLINE Vector at_point(const Field *f, int q) {
  return ACROSS_MEMBERS ? f->part[q % PARTS] : all(f->part[q / WIDTH][q % WIDTH]);
}

// These complete a maximum or a sum over the parts to one over the points.
INLINE Vector largest_over_points(Vector x) {
  UNROLLED for (int d = 1; d < WIDTH / LANES; d *= 2) x = larger(x, exchanged(x, d));
  return x;
}
INLINE Vector sum_over_points(Vector x) {
  UNROLLED for (int d = 1; d < WIDTH / LANES; d *= 2) x += exchanged(x, d);
  return x;
}

INLINE Vector weighted_sum(const Table weights, const Field *f) {
  Vector sum = part_of(weights, 0) * f->part[0];
  UNROLLED for (int j = 1; j < PARTS; j++) sum += part_of(weights, j) * f->part[j];
  return sum_over_points(sum);
}

// Part j of a matrix times f. The matrix is stored by columns.
INLINE Vector product(const Table *matrix, const Field *f, int j) {
  enum { CHAINS = ACROSS_MEMBERS ? 1 : 4 };  // one member has no other work to hide their latency
  Vector sum[CHAINS];
  UNROLLED for (int q = 0; q < POINTS; q++) {
    const Vector term = part_of(matrix[q], j) * at_point(f, q);
    sum[q % CHAINS] = q < CHAINS ? term : sum[q % CHAINS] + term;
  }
  return CHAINS == 1 ? sum[0] : (sum[0] + sum[1 % CHAINS]) + (sum[2 % CHAINS] + sum[3 % CHAINS]);
}

// For conditions that are the same at all points. One member branches, and so need not wait.
INLINE int any(Mask members) { return ACROSS_MEMBERS ? any_lane(members) : members[0] != 0; }
INLINE Vector choose(Mask members, Vector a, Vector b) {
  return ACROSS_MEMBERS ? blend(members, a, b) : members[0] ? a : b;
}

INLINE void set_lane(Vector *x, int lane, double value) {
  if (ACROSS_MEMBERS)
    (*x)[lane] = value;
  else
    *x = all(value);
}
