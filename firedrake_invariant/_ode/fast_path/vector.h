// Vectors of the machine's own width, and functions of them.
#pragma once
#include <float.h>
#include <math.h>

#include "_shared/numerics/registers.h"

#define WIDTH REGISTER
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")

typedef double Vector __attribute__((vector_size(8 * WIDTH)));
typedef long long Mask __attribute__((vector_size(8 * WIDTH)));  // all bits set in a lane, or none

INLINE Vector all(double x) { return x - (Vector){0}; }
INLINE Vector magnitude(Vector x) { return (Vector)((Mask)x & ~(Mask)all(-0.0)); }
INLINE Vector blend(Mask where, Vector a, Vector b) {
  return (Vector)((where & (Mask)a) | (~where & (Mask)b));
}

// The intrinsics' header would double the time of compilation.
#if WIDTH > 2
#define INSTRUCTION(text, ...)                \
  Vector result;                              \
  __asm__(text : "=v"(result) : __VA_ARGS__); \
  return result
INLINE Vector larger(Vector a, Vector b) { INSTRUCTION("vmaxpd %2, %1, %0", "v"(a), "v"(b)); }
INLINE Vector smaller(Vector a, Vector b) { INSTRUCTION("vminpd %2, %1, %0", "v"(a), "v"(b)); }
INLINE Vector square_root(Vector x) { INSTRUCTION("vsqrtpd %1, %0", "v"(x)); }
#else
INLINE Vector larger(Vector a, Vector b) { return blend(a > b, a, b); }
INLINE Vector smaller(Vector a, Vector b) { return blend(a < b, a, b); }
INLINE Vector square_root(Vector x) { return (Vector){sqrt(x[0]), sqrt(x[1])}; }
#endif

// Lane l takes the value of lane l ^ d.
#if WIDTH == 8
#define EXCHANGED(x, d) {x[d], x[1 ^ d], x[2 ^ d], x[3 ^ d], x[4 ^ d], x[5 ^ d], x[6 ^ d], x[7 ^ d]}
#elif WIDTH == 4
#define EXCHANGED(x, d) {x[d], x[1 ^ d], x[2 ^ d], x[3 ^ d]}
#else
#define EXCHANGED(x, d) {x[d], x[1 ^ d]}
#endif
INLINE Vector exchanged(Vector x, int d) { return (Vector)EXCHANGED(x, d); }

INLINE int any_lane(Mask mask) {
#if defined __AVX512DQ__
  return __builtin_ia32_cvtq2mask512(mask);
#elif WIDTH == 4
  return __builtin_ia32_movmskpd256((Vector)mask);
#else
  long any = 0;
  for (int l = 0; l < WIDTH; l++) any |= mask[l];
  return any != 0;
#endif
}

// Defines lanes_NAME: glibc's vector function where the process has one, and else a loop.
#ifdef __GLIBC__
#define FROM_LIBRARY(symbol, ...) \
  extern Vector vector_##symbol(__VA_ARGS__) __asm__(LIBMVEC #symbol) __attribute__((weak))
#else
#define FROM_LIBRARY(symbol, ...) static Vector (*const vector_##symbol)(__VA_ARGS__) = 0
#endif
#define UNARY(name)                                                     \
  FROM_LIBRARY(v_##name, Vector);                                       \
  static __attribute__((noinline, cold)) Vector each_##name(Vector x) { \
    for (int l = 0; l < WIDTH; l++) x[l] = name(x[l]);                  \
    return x;                                                           \
  }                                                                     \
  INLINE Vector lanes_##name(Vector x) {                                \
    return (vector_v_##name ? vector_v_##name : each_##name)(x);        \
  }
#define BINARY(name)                                                              \
  FROM_LIBRARY(vv_##name, Vector, Vector);                                        \
  static __attribute__((noinline, cold)) Vector each_##name(Vector x, Vector y) { \
    for (int l = 0; l < WIDTH; l++) x[l] = name(x[l], y[l]);                      \
    return x;                                                                     \
  }                                                                               \
  INLINE Vector lanes_##name(Vector x, Vector y) {                                \
    return (vector_vv_##name ? vector_vv_##name : each_##name)(x, y);             \
  }
