// The entries of the matrices of sparse_lu.h and sparse_system.h, and their arithmetic.
//
// A `Number` is a double. If COMPLEX_LANES is defined, as a power of two, it is instead that many
// complex numbers in vector lanes, of which the first SYSTEMS belong to one matrix each.
//
//   less_product(a, b, c)          a − b c
//   combined(a, b, shift)          a + b shift, for real a and b
//   modulus(a, system)             the absolute value in one lane
//   is_safe(pivot, entry, growth)  whether a pivot is not zero, and is below `growth` times the
//                                  entry that it came from
#pragma once
#include <math.h>

#ifndef COMPLEX_LANES

typedef double Number;
static inline Number times(Number a, Number b) { return a * b; }
static inline Number less_product(Number a, Number b, Number c) { return a - b * c; }
static inline Number reciprocal(Number a) { return 1 / a; }
static inline int is_safe(Number pivot, Number entry, double growth) {
  return fabs(pivot) > 1e-300 && fabs(pivot) < growth * fabs(entry);
}
static inline Number combined(double a, double b, Number shift) { return a + b * shift; }
static inline double modulus(Number a, int system) { return fabs(a); }
enum { SYSTEMS = 1 };

#else

typedef double RealLanes __attribute__((vector_size(8 * COMPLEX_LANES), aligned(8), may_alias));

typedef struct {
  RealLanes re, im;
} Number;

static inline Number times(Number a, Number b) {
  return (Number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline Number less_product(Number a, Number b, Number c) {
  return (Number){a.re - b.re * c.re + b.im * c.im, a.im - b.re * c.im - b.im * c.re};
}

static inline Number reciprocal(Number a) {
  const RealLanes scale = 1 / (a.re * a.re + a.im * a.im);
  return (Number){a.re * scale, -a.im * scale};
}

static inline int is_safe(Number pivot, Number entry, double growth) {
  const RealLanes size = pivot.re * pivot.re + pivot.im * pivot.im;
  const __auto_type safe =
      (size > 1e-300) & (size < growth * growth * (entry.re * entry.re + entry.im * entry.im));
  long all = -1;
  for (int k = 0; k < COMPLEX_LANES; k++) all &= safe[k];
  return all != 0;
}

static inline Number combined(double a, double b, Number shift) {
  return (Number){a + b * shift.re, b * shift.im};
}

static inline double modulus(Number a, int system) {
  return sqrt(a.re[system] * a.re[system] + a.im[system] * a.im[system]);
}

#endif
