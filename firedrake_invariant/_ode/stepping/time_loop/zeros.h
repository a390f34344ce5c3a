// The zeros of an event or a switching function along the element on trial.
//
// The element is halved into cells. Interval arithmetic discards each cell on which the function
// keeps its sign, and a cell on which it is monotone needs only its samples. So a zero is found
// however narrow its neighbourhood, and whatever the function does elsewhere on the element.
#pragma once
#include "_shared/numerics/interval.h"
#include "_ode/stepping/time_loop/equivariant.h"

// A cell has SAMPLES points. After MANY_CELLS, samples alone may clear a short one. After
// MOST_CELLS, the search is given up.
enum { SAMPLES = 5, MANY_CELLS = 2000, MOST_CELLS = 200000 };
#define UNDERFLOWING (1e30 * TINY)  // a function that is smaller has no sign to speak of

// The search for the zeros of one function.
typedef struct {
  const Trial *trial;
  const double *error;  // the estimate for each entry
  const RootFunctions *functions;
  const double *p;
  int which;
  int side;                 // the function's sign so far, or 0 while it cannot be told from zero
  int exact_start;          // whether the left end counts as free of error
  long cells;               // above MOST_CELLS, the search was given up
  const double *tolerance;  // if not NULL, the function has no side until it is beyond this
} Scan;

// Some places in z, of which the first is time.
typedef struct {
  int count;
  const int *at;
} Places;

static Places all_places(const Trial *trial) {
  return (Places){1 + trial->model.n, trial->every_place};
}

// The places that the function reads. No others are computed for it.
static Places places_of(const Scan *scan) {
  const int *starts = scan->functions->starts, k = scan->which;
  if (!starts) return all_places(scan->trial);
  return (Places){starts[k + 1] - starts[k], scan->functions->reads + starts[k]};
}

static void point_for(const Scan *scan, double s, double *z) {
  const Trial *trial = scan->trial;
  if (!scan->functions->starts || trial->scheme->equivariant) return curve_at(trial, s, z);
  const Places places = places_of(scan);
  double basis[1 + trial->settings.degree], legendre[trial->settings.degree];
  bases_at(trial->settings.degree, s, basis, legendre);
  z[0] = trial->left[0] + trial->element.step * s;
  for (int k = 1; k < places.count; k++) z[places.at[k]] = entry_at(trial, basis, places.at[k] - 1);
}

static double value_at(const Scan *scan, double s) {
  SCRATCH(double, z, 1 + scan->trial->model.n);
  SCRATCH(double, out, scan->functions->count);
  point_for(scan, s, z);
  scan->functions->values(scan->which, z, scan->p, out);
  return out[scan->which];
}

static Interval enclose(const Scan *scan, Bounds *function, const Interval *z, const Interval *v) {
  SCRATCH(Interval, out, scan->functions->count);
  function(scan->which, z, v, scan->p, out);
  return out[scan->which];
}

// The values that the function may have at s, given round-off and this many estimated errors.
static Interval band_at(const Scan *scan, double s, double errors) {
  const Trial *trial = scan->trial;
  const int n = trial->model.n;
  const double moment = least_length(trial->z[0]) / fabs(trial->length) + DBL_EPSILON * s;
  if (scan->exact_start) errors *= smaller(1, s / rule(trial)->peak[0]);
  SCRATCH(double, before, 1 + n);
  SCRATCH(double, after, 1 + n);
  SCRATCH(Interval, box, 1 + n);
  point_for(scan, s - moment, before);
  point_for(scan, s + moment, after);
  const Places places = places_of(scan);
  for (int k = 0; k < places.count; k++) {
    const int i = places.at[k];
    const double terms =
        fabs(trial->z[i]) + fabs(after[i]) + s * fabs(trial->next_z[i] - trial->z[i]);
    double radius = 4 * DBL_EPSILON * terms + (i ? errors * scan->error[i - 1] : 0);
    if (i && scan->tolerance && !scan->side) radius += scan->tolerance[i - 1];
    box[i] = between(before[i], after[i], 0);
    box[i].low -= radius;
    box[i].high += radius;
  }
  return enclose(scan, scan->functions->ranges, box, 0);
}

static int side_at(const Scan *scan, double s) {
  const Interval band = band_at(scan, s, 2);
  return (band.low > 0) - (band.high < 0);
}

// The function has reached zero once its value has, and has left it once its whole band has.
static int has_changed(const Scan *scan, double s) {
  return scan->side ? scan->side * value_at(scan, s) <= 0 : side_at(scan, s) != 0;
}

// The first share at which the function has reached zero. It has at b, and has not at a.
static double bisect(const Scan *scan, double a, double b) {
  for (double middle; middle = (a + b) / 2, a < middle && middle < b && b - a > 1e-30;)
    *(has_changed(scan, middle) ? &b : &a) = middle;
  return b;
}

// Sets `box` to hold the curve on the cell from a to b, and `rates` its derivatives by s.
static void bound_cell(const Scan *scan, double a, double b, Interval *box, Interval *rates) {
  const Trial *trial = scan->trial;
  const Places places = places_of(scan);
  const int size = 1 + trial->model.n;
  const double h = (b - a) / (SAMPLES - 1), nudge = 1e-4;
  SCRATCH(double, samples, SAMPLES *size);
  SCRATCH(double, beside, size);
  double (*z)[size] = (double (*)[size])samples;
  for (int j = 0; j < SAMPLES; j++) point_for(scan, a + j * h, z[j]);
  // The inverse move can make a curve oscillate in step with the samples. Its slope shows that.
  if (trial->scheme->equivariant) curve_at(trial, a + (2 + nudge) * h, beside);
  for (int k = 0; k < places.count; k++) {
    const int i = places.at[k];
    Interval values = exactly(z[0][i]), rises = exactly(z[1][i] - z[0][i]);
    double bend = 0;
    for (int j = 1; j < SAMPLES; j++) {
      values = hull(values, exactly(z[j][i]));
      rises = hull(rises, exactly(z[j][i] - z[j - 1][i]));
      if (j > 1) bend = larger(bend, fabs(z[j][i] - 2 * z[j - 1][i] + z[j - 2][i]));
    }
    if (trial->scheme->equivariant) {
      const double deviation = fabs(beside[i] - z[2][i] - nudge * (z[3][i] - z[2][i]));
      bend = larger(bend,
                    (deviation - 100 * DBL_EPSILON * (fabs(z[2][i]) + fabs(trial->z[i]))) / nudge);
    }
    box[i] = (Interval){values.low - bend, values.high + bend, 0};
    rates[i] = (Interval){(rises.low - 2 * bend) / h, (rises.high + 2 * bend) / h, 0};
  }
}

// Whether the function is zero but for the solution's error, as a conserved quantity is. Interval
// arithmetic cannot see that, and would halve the cell without end.
static int is_all_error(const Scan *scan, double a, double b, Interval range) {
  if (!isfinite(width(range))) return 0;
  for (int j = 0; j < SAMPLES; j++) {
    const double s = a + (b - a) * j / (SAMPLES - 1);
    if (!(fabs(value_at(scan, s)) <= 1e-3 * width(range)) || !holds(band_at(scan, s, 100), 0))
      return 0;
  }
  return 1;
}

// Whether the function's range on the cell is hardly wider than its round-off, which is `band` in
// the middle. That alone may lie on a pole or a jump.
static int is_all_round_off(const Scan *scan, double a, double b, Interval range, Interval band) {
  if (!(width(range) <= 2 * width(band))) return 0;
  return !range.rough || !(width(range) > 2 * width(band_at(scan, a, 0)) ||
                           width(range) > 2 * width(band_at(scan, b, 0)));
}

static double first_changed_sample(const Scan *scan, double a, double b) {
  for (int j = 1; j < SAMPLES; j++) {
    const double h = (b - a) / (SAMPLES - 1), s = j < SAMPLES - 1 ? a + j * h : b;
    if (!has_changed(scan, s)) continue;
    // A function that comes from a pole may have had the other sign before this sample.
    const int is_plain = !scan->side && value_at(scan, a + (j - 1) * h) * side_at(scan, s) >= 0;
    return is_plain ? s : bisect(scan, a + (j - 1) * h, s);
  }
  return NAN;
}

// Whether the function's samples lie on a smooth curve that stays well clear of zero.
static int looks_clear(const Scan *scan, double a, double b) {
  double values[SAMPLES];
  for (int j = 0; j < SAMPLES; j++)
    values[j] = scan->side * value_at(scan, a + (b - a) * j / (SAMPLES - 1));
  const Interval range = from_samples(values);
  return range.low > 10 * width(range);
}

static double search_cell(Scan *scan, double a, double b) {
  const int size = 1 + scan->trial->model.n;
  const double middle = (a + b) / 2;
  if (++scan->cells > MOST_CELLS) return NAN;
  if ((b - a) * scan->trial->settings.degree <= 2.1) {  // short enough for its samples to bound it
    SCRATCH(Interval, box, size);
    SCRATCH(Interval, rates, size);
    bound_cell(scan, a, b, box, rates);
    const Interval range = enclose(scan, scan->functions->ranges, box, 0);
    if (is_nothing(range) || (scan->side > 0 && range.low > 0) ||
        (scan->side < 0 && range.high < 0))
      return NAN;
    const double magnitude = larger(-range.low, range.high);
    if (magnitude < UNDERFLOWING && (magnitude > 0 || !scan->side)) return NAN;
    // Where terms cancel, intervals stay wide on cells that are far shorter than any feature.
    if (scan->cells > MANY_CELLS && b - a < 0.01 && looks_clear(scan, a, b)) return NAN;
    const Interval rate = enclose(scan, scan->functions->rates, box, rates);
    if (!range.rough && !is_nothing(rate)) {
      if (!holds(rate, 0)) return first_changed_sample(scan, a, b);
      const double steepest = larger(-rate.low, rate.high);
      if (scan->side * value_at(scan, middle) > steepest * (b - a) / 2) return NAN;
    }
    const Interval band = band_at(scan, middle, 0);
    if (is_all_round_off(scan, a, b, range, band) || b - a <= 4 * DBL_EPSILON * b + 1e-30) {
      const double s = first_changed_sample(scan, a, b);
      const int touches = scan->side && holds(band, 0) && isfinite(width(band));
      return isnan(s) && touches ? middle : s;
    }
    if (!scan->side && !range.rough && width(range) <= width(band_at(scan, middle, 2)))
      return first_changed_sample(scan, a, b);
    if (b - a < 0.02 && is_all_error(scan, a, b, range)) return first_changed_sample(scan, a, b);
  }
  const double s = search_cell(scan, a, middle);
  return isnan(s) ? search_cell(scan, middle, b) : s;
}

// The first share after a, and up to b, at which the function reaches zero; or, if its side is 0,
// at which it has left zero. NaN if there is none.
static double next_change(Scan *scan, double a, double b) {
  scan->cells = 0;
  return a < b ? search_cell(scan, a, b) : NAN;
}

// A box that holds the whole element up to the share `reach`, if one is to be had cheaply.
static int bound_element(const Trial *trial, Places places, double reach, Interval *box) {
  const int degree = trial->settings.degree;
  if (trial->scheme->equivariant) return 0;
  const double step = trial->element.step;
  box[0] = between(trial->left[0], trial->left[0] + reach * step, 0);
  for (int j = 1; j < places.count; j++) {
    const int i = places.at[j] - 1;
    const double *w = trial->element.w + i * degree, left = trial->left[1 + i];
    double bulge = 0;
    for (int k = 1; k < degree; k++) bulge += fabs(step * w[k]) / (2 * k + 1);
    box[1 + i] = between(left, left + reach * step * w[0], 0);
    box[1 + i].low -= bulge;
    box[1 + i].high += bulge;
  }
  return 1;
}

// Sets `out` to bounds on the whole element for each of `count` functions.
static void enclose_element(const Trial *trial, Bounds *functions, int count, const double *p,
                            double reach, Interval *out) {
  SCRATCH(Interval, box, 1 + trial->model.n);
  if (bound_element(trial, all_places(trial), reach, box))
    functions(-1, box, 0, p, out);
  else
    for (int k = 0; k < count; k++) out[k] = anything();
}

// Moves s to where its time is a floating-point number, if the function has reached zero there too.
static double on_whole_time(const Scan *scan, double s) {
  const Trial *trial = scan->trial;
  const double step = trial->element.step,
               rounded = (trial->left[0] + s * step - trial->left[0]) / step;
  return !trial->scheme->equivariant && rounded > 0 && has_changed(scan, rounded) ? rounded : s;
}
