// Interval arithmetic: one function for each operation of tape.py. Bounds are not rounded
// outwards, since callers widen their boxes by more than that.
#pragma once
#include "_shared/numerics/dense.h"
#include "_shared/expressions/interface.h"

static inline Interval exactly(double x) { return (Interval){x, x, 0}; }
static inline Interval anything(void) { return (Interval){-INFINITY, INFINITY, 1}; }
static inline Interval nothing(void) { return (Interval){NAN, NAN, 1}; }
static inline int is_nothing(Interval x) { return isnan(x.low) || isnan(x.high); }
static inline int holds(Interval x, double value) { return x.low <= value && value <= x.high; }
static inline double width(Interval x) { return x.high - x.low; }

static inline Interval between(double a, double b, int rough) {
  return a < b ? (Interval){a, b, rough} : (Interval){b, a, rough};
}

static inline Interval hull(Interval x, Interval y) {
  if (is_nothing(x) || is_nothing(y)) return is_nothing(x) ? y : x;
  return (Interval){smaller(x.low, y.low), larger(x.high, y.high), x.rough | y.rough};
}

// The part of x that lies in a function's domain.
static inline Interval clipped(Interval x, double low, double high) {
  if (!(x.high >= low && x.low <= high)) return nothing();
  return (Interval){larger(x.low, low), smaller(x.high, high),
                    x.rough || x.low < low || x.high > high};
}

static inline Interval monotone(double f(double), Interval x) {
  return between(f(x.low), f(x.high), x.rough);
}

static inline Interval interval_add(Interval x, Interval y) {
  if (is_nothing(x) || is_nothing(y)) return nothing();
  const Interval sum = {x.low + y.low, x.high + y.high, x.rough | y.rough};
  return is_nothing(sum) ? anything() : sum;
}

static inline double product(double a, double b) { return a == 0 || b == 0 ? 0 : a * b; }

static inline Interval interval_mul(Interval x, Interval y) {
  if (is_nothing(x) || is_nothing(y)) return nothing();
  return hull(between(product(x.low, y.low), product(x.low, y.high), x.rough),
              between(product(x.high, y.low), product(x.high, y.high), y.rough));
}

static inline Interval interval_abs(Interval x) {
  if (holds(x, 0)) return (Interval){0, larger(-x.low, x.high), x.rough};
  return monotone(fabs, x);
}

static inline Interval interval_square(Interval x) {
  x = interval_abs(x);
  return (Interval){x.low * x.low, x.high * x.high, x.rough};
}

static inline Interval interval_reciprocal(Interval x) {
  if (!holds(x, 0)) return between(1 / x.low, 1 / x.high, x.rough);
  if (x.low == 0 && x.high > 0) return (Interval){1 / x.high, INFINITY, 1};
  return anything();
}

static inline Interval interval_exp(Interval x) { return monotone(exp, x); }
static inline Interval interval_log(Interval x) { return monotone(log, clipped(x, 0, INFINITY)); }
static inline Interval interval_asin(Interval x) { return monotone(asin, clipped(x, -1, 1)); }
static inline Interval interval_acos(Interval x) { return monotone(acos, clipped(x, -1, 1)); }
static inline Interval interval_atan(Interval x) { return monotone(atan, x); }
static inline Interval interval_sinh(Interval x) { return monotone(sinh, x); }
static inline Interval interval_cosh(Interval x) { return monotone(cosh, interval_abs(x)); }
static inline Interval interval_tanh(Interval x) { return monotone(tanh, x); }
static inline Interval interval_asinh(Interval x) { return monotone(asinh, x); }
static inline Interval interval_acosh(Interval x) {
  return monotone(acosh, clipped(x, 1, INFINITY));
}
static inline Interval interval_atanh(Interval x) { return monotone(atanh, clipped(x, -1, 1)); }
static inline Interval interval_erf(Interval x) { return monotone(erf, x); }
static inline Interval interval_erfc(Interval x) { return monotone(erfc, x); }
static inline Interval interval_expm1(Interval x) { return monotone(expm1, x); }
static inline Interval interval_log1p(Interval x) {
  return monotone(log1p, clipped(x, -1, INFINITY));
}
static inline Interval interval_damp(Interval x, Interval y) { return interval_mul(x, y); }

static inline Interval interval_root(Interval x, int degree) {
  x = clipped(x, 0, INFINITY);
  return (Interval){pow(x.low, 1.0 / degree), pow(x.high, 1.0 / degree), x.rough};
}

static inline Interval interval_pow(Interval x, Interval y) {
  if (y.low != y.high || y.low != floor(y.low))
    return interval_exp(interval_mul(y, interval_log(x)));
  if (fmod(y.low, 2) == 0) x = interval_abs(x);
  if (y.low < 0) x = interval_reciprocal(x);
  return between(pow(x.low, fabs(y.low)), pow(x.high, fabs(y.low)), x.rough);
}

// Whether x holds `phase` plus a multiple of `period`.
static inline int holds_phase(Interval x, double phase, double period) {
  return ceil((x.low - phase) / period) <= (x.high - phase) / period;
}

// A wave with its crest at `crest`.
static inline Interval wave(double f(double), double crest, Interval x) {
  Interval values = monotone(f, x);
  if (holds_phase(x, crest, 2 * M_PI)) values.high = 1;
  if (holds_phase(x, crest + M_PI, 2 * M_PI)) values.low = -1;
  return values;
}

static inline Interval interval_sin(Interval x) { return wave(sin, M_PI / 2, x); }
static inline Interval interval_cos(Interval x) { return wave(cos, 0, x); }

static inline Interval interval_tan(Interval x) {
  return holds_phase(x, M_PI / 2, M_PI) ? anything() : monotone(tan, x);
}

static inline Interval interval_atan2(Interval y, Interval x) {
  if (holds(y, 0) && x.low <= 0) return (Interval){-M_PI, M_PI, 1};
  return hull(between(atan2(y.low, x.low), atan2(y.low, x.high), x.rough),
              between(atan2(y.high, x.low), atan2(y.high, x.high), y.rough));
}

static inline double sign_of(double x) { return x > 0 ? 1 : x < 0 ? -1 : x; }

static inline Interval interval_sign(Interval x) {
  return (Interval){sign_of(x.low), sign_of(x.high), x.rough || sign_of(x.low) != sign_of(x.high)};
}

// A condition is 1 where it holds, and 0 elsewhere.
static inline Interval truth(int always, int sometimes) {
  return (Interval){always, sometimes, always != sometimes};
}

static inline Interval interval_lt(Interval x, Interval y) {
  return truth(x.high < y.low, x.low < y.high);
}
static inline Interval interval_le(Interval x, Interval y) {
  return truth(x.high <= y.low, x.low <= y.high);
}
static inline Interval interval_and(Interval x, Interval y) {
  return truth(x.low && y.low, x.high && y.high);
}
static inline Interval interval_or(Interval x, Interval y) {
  return truth(x.low || y.low, x.high || y.high);
}
static inline Interval interval_not(Interval x) { return truth(!x.high, !x.low); }
static inline Interval interval_eq(Interval x, Interval y) {
  return interval_and(interval_le(x, y), interval_le(y, x));
}

static inline Interval interval_select(Interval condition, Interval x, Interval y) {
  if (condition.low == condition.high) return condition.low ? x : y;
  Interval either = hull(x, y);
  either.rough = 1;
  return either;
}

static inline Interval interval_undefined(void) { return nothing(); }

static inline Interval interval_floor(Interval x) {
  return (Interval){floor(x.low), floor(x.high), x.rough || floor(x.low) != floor(x.high)};
}

// Bounds on a smooth function from its values at the five `sample`s of a short interval.
static inline double sample(Interval x, int j) { return x.low + width(x) * j / 4; }

static inline Interval from_samples(const double *values) {
  if (isinf(values[2]) && values[0] == values[2] && values[4] == values[2])
    return exactly(values[2]);
  if (!all_finite(5, values)) return isnan(values[0]) && isnan(values[4]) ? nothing() : anything();
  Interval range = exactly(values[0]);
  double bend = 0;
  for (int j = 1; j < 5; j++) {
    range = hull(range, exactly(values[j]));
    if (j > 1) bend = larger(bend, fabs(values[j] - 2 * values[j - 1] + values[j - 2]));
  }
  return (Interval){range.low - bend, range.high + bend, 0};
}
