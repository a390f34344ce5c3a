/* The grammar's functions that libm lacks, in extended precision. */
#include <math.h>

typedef long double real;

static inline real heaviside(real x) { return x > 0; }

static inline real besselj(real n, real x) { return jnl((int)n, x); }

/* The polynomial of order n, from p[k + 1] = NEXT in k, p = p[k] and before = p[k - 1]. */
#define RECURRENCE(name, NEXT)              \
  static inline real name(real n, real x) { \
    real before = 0, p = 1;                 \
    for (int k = 0; k < n; k++) {           \
      real next = NEXT;                     \
      before = p;                           \
      p = next;                             \
    }                                       \
    return p;                               \
  }

RECURRENCE(legendre, ((2 * k + 1) * x * p - k * before) / (k + 1))
RECURRENCE(chebyshevt, (k ? 2 : 1) * x * p - before)
RECURRENCE(hermite, 2 * x * p - 2 * k * before)
RECURRENCE(laguerre, ((2 * k + 1 - x) * p - k * before) / (k + 1))

/* For x >= 0, by Newton's method from above. */
static inline real lambertw(real x) {
  real w = log1pl(x);
  for (int k = 0; k < 10; k++) w -= (w - x * expl(-w)) / (1 + w);
  return w;
}

/* By the arithmetic-geometric mean. */
static inline real elliptic_k(real m) {
  real a = 1, b = sqrtl(1 - m);
  for (int k = 0; k < 8; k++) {
    real mean = (a + b) / 2;
    b = sqrtl(a * b);
    a = mean;
  }
  return acosl(0) / a;
}
