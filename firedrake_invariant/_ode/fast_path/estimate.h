// The error of the element on trial, from its residual at the nine Lobatto points.
//
// The residual is nearly a multiple of P₈, as in _ode/stepping/time_loop/estimate.h, which gives
// the error between the nodes. What is left of its integral is the error at the node, of twice the
// order.
#pragma once
#include "_ode/fast_path/state.h"

#define MOST_SCALES 4  // by which an argument may move before a pulse is looked for

// In units of the tolerance.
typedef struct {
  Vector inside;  // NaN if the element cannot be used
  Vector at_node;
  Vector roughness;  // the largest error inside, relative to how much its entry moves
} Errors;

// Each entry is held to its own size, however small it gets. `atol` may relax that only as far as
// the nodes still keep to rtol, so no error can hide below it and grow.
INLINE Vector tolerance(const Tolerances *tolerances, const Members *m, int i, Vector size) {
  const Vector relaxed = smaller(all(tolerances->atol[i]), 0.1 * sqrt(tolerances->rtol) * size);
  const Vector relative =
      PHASE[i] < 0 ? tolerances->rtol * size
                   : phase_tolerance(tolerances->rtol, size, m->rate[FIRST_FREQUENCY + PHASE[i]]);
  return larger(relative, relaxed) + TINY;
}

// Whether the element comes close to a pole or the edge of the domain.
INLINE Mask is_near_singularity(const Members *m, const Field *out) {
  Mask found = {0};
  for (int k = N; k < N + EDGES; k++) {
    const Vector weight = 1 / m->rate[k];
    Vector fall = all(-1), rise = all(1);
    EACH_PART {
      const Vector ratio = out[k].part[j] * weight;
      fall = larger(fall, -ratio);
      rise = larger(rise, ratio);
    }
    // On a straight pass through its zero, a squared distance spans more than this at the points.
    found |= ~(largest_over_points(fall) < -0.04 * largest_over_points(rise)) | (m->rate[k] == 0);
  }
  return found;
}

// Whether the argument of some function moves too far for the points to be sure to resolve it.
INLINE Mask has_fast_argument(const Members *m, const Field *out) {
  if (OUTPUTS == FIRST_ARGUMENT) return (Mask){0};
  Vector excess = all(-1);
  for (int k = FIRST_ARGUMENT; k < OUTPUTS; k += 2) EACH_PART {
      const Vector scale = smaller(out[k + 1].part[j], m->rate[k + 1]);
      excess = larger(magnitude(out[k].part[j] - m->rate[k]) - MOST_SCALES * scale, excess);
    }
  return (Mask)(largest_over_points(excess) > 0);
}

static inline int is_clear(const Enclosure *rates, const Cell *cell, const double *allowed) {
  double unresolved[N];
  if (rates->enclose(rates, cell, unresolved, 0)) return 1;
  for (int i = 0; i < N; i++)
    if (unresolved[i] > allowed[i]) return 0;
  return 1;
}

// Those of the `suspects` whose rates could hold a pulse that matters between the points.
INLINE Mask could_hide_pulse(const Tolerances *tolerances, const Members *m, const Trial *e,
                             Mask suspects) {
  Field coefficient[N];
  Vector allowed[N], found = {0};
  for (int i = 0; i < N; i++) {
    coefficient[i] = coefficients(e, i);
    allowed[i] = tolerance(tolerances, m, i, e->size[i]) / magnitude(e->step);
  }
  for (int l = 0; l < LANES; l++) {
    if (!suspects[l]) continue;
    double left[1 + N] = {m->t[l]}, w[N * POINTS], p[1 + PARAMETERS];
    for (int i = 0; i < N; i++) {
      left[1 + i] = m->left[i][l];
      for (int k = 0; k < POINTS; k++) w[i * POINTS + k] = at_point(coefficient + i, k)[l];
    }
    for (int k = 0; k < PARAMETERS; k++) p[k] = m->p[k][l];
    double allowed_here[N];
    for (int i = 0; i < N; i++) allowed_here[i] = allowed[i][l];
    Cell cell = {left, w, p, 0, 0, 1, e->step[l], POINTS};
    if (is_clear(tolerances->rates, &cell, allowed_here)) continue;
    // The points are close enough to stand for the samples of each quarter.
    for (cell.to = 0.25; cell.to <= 1; cell.from = cell.to, cell.to += 0.25)
      if (!is_clear(tolerances->rates, &cell, allowed_here)) set_lane(&found, l, 1);
  }
  return found != 0;
}

// Also completes the element with its right end.
INLINE Errors estimate_errors(const Tolerances *tolerances, const Members *m, Trial *e,
                              int nodes_only) {
  Field forcing[FORCINGS + 1], value[N], out[OUTPUTS];
  evaluate_forcing(m, e->step, LOBATTO, forcing);
  EACH_ENTRY EACH_PART value[i].part[j] =
      m->left[i] + e->step * product(VALUE_AT_LOBATTO, e->slope + i, j);
  for (int j = 0; j < PARTS; j++) rates(EVERY_GROUP, value, forcing, m->constant, j, out);
  for (int k = N; k < OUTPUTS; k++) e->rate[k] = at_point(out + k, POINTS - 1);

  Vector inside = {0}, at_node = {0}, roughness = {0}, nan_if_infinite = {0};
  EACH_ENTRY {
    const Field *slope = e->slope + i;
    const Vector left = m->left[i], middle = at_point(value + i, POINTS / 2 - 1);
    const Vector right = e->right[i] = at_point(value + i, POINTS - 1);
    e->size[i] = larger(larger(magnitude(left), magnitude(middle)), magnitude(right));
    const Vector weight = 1 / tolerance(tolerances, m, i, e->size[i]);
    Vector residual;
    if (is_driven(i)) {
      e->rate[i] = at_point(out + i, POINTS - 1);
      residual = magnitude(weighted_sum(SLOPE_AT_LEFT, slope) - m->rate[i]);
      Vector mean = {0};
      EACH_PART {
        const Vector here = product(SLOPE_AT_LOBATTO, slope, j) - out[i].part[j];
        residual = larger(residual, magnitude(here) * part_of(OVER_LEGENDRE, j));
        mean += part_of(GAUSS_WEIGHT, j) * slope->part[j];
        mean -= part_of(LOBATTO_WEIGHT, j) * out[i].part[j];
      }
      mean = sum_over_points(mean) - LOBATTO_WEIGHT[POINTS - 1] * m->rate[i];
      at_node = larger(at_node, magnitude(mean) * weight);
      nan_if_infinite += 0 * mean;
    } else {  // a link's residual is exactly a multiple of P₈
      residual = magnitude(weighted_sum(SLOPE_AT_LEFT, slope) - m->left[NEXT[i]]);
    }
    inside = larger(inside, residual * weight);
    nan_if_infinite += 0 * right;
    if (nodes_only)
      roughness =
          larger(roughness, residual / (magnitude(right - left) + magnitude(middle - left) + TINY));
  }
  const Vector length = magnitude(e->step);
  inside = PEAK * length * largest_over_points(inside) + nan_if_infinite;
  if (nodes_only) roughness = PEAK * length * largest_over_points(roughness);
  Mask unusable = is_near_singularity(m, out);
  const Mask suspects = has_fast_argument(m, out) & m->is_active & ~unusable & (inside < INFINITY);
  if (__builtin_expect(any(suspects), 0)) unusable |= could_hide_pulse(tolerances, m, e, suspects);
  return (Errors){choose(unusable, all(NAN), inside), length * at_node, roughness};
}

// The error that the step control sees if only nodes are wanted: the one `inside`, or less if the
// errors of all nodes together stay below a tenth of the tolerance. `share` is of the span.
INLINE Vector error_of_nodes(Errors errors, Vector share) {
  // The flow carries the error inside to the node: for y' = λy, 215 / (τλ) times its square.
  const Vector at_node = errors.at_node + errors.inside * 250 * errors.roughness;
  // The root turns an error of twice the order into one that answers the step like the others.
  const Vector summed = square_root(10 * at_node / smaller(share, all(0.01)));
  return smaller(larger(summed, 1e-3 * errors.inside), errors.inside);
}
