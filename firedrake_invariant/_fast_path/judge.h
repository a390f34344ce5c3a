// The error of the element on trial, from its residual at the nine Lobatto points.
//
// The residual is nearly a multiple of P₈, as in _time_loop/estimate.h, which gives the error
// between the nodes. What is left of its integral is the error at the node, of twice the order.
#pragma once
#include "_fast_path/state.h"

#define SHARP 3  // a peak could hide where its exponent moves by more than this

// In units of the tolerance.
typedef struct {
  Vector inside;  // NaN if the element cannot be used
  Vector at_node;
  Vector roughness;  // the largest error inside, relative to how much its entry moves
} Errors;

// Each entry is held to its own size, however small it gets. `atol` may relax that only as far as
// the nodes still keep to rtol, so no error can hide below it and grow.
INLINE Vector tolerance(const Aims *aims, int i, Vector size) {
  const Vector relaxed = smaller(all(aims->atol[i]), 0.1 * sqrt(aims->rtol) * size);
  return larger(aims->rtol * size, relaxed) + TINY;
}

// Whether the element comes close to a pole or the edge of the domain, or could hide a pulse.
INLINE Mask is_hazardous(const Members *m, const Field *out) {
  Mask found = {0};
  for (int k = N; k < N + EDGES; k++) {
    const Vector weight = 1 / m->rate[k];
    Vector fall = all(-1), rise = all(1);
    EACH_PART {
      const Vector ratio = out[k].part[j] * weight;
      fall = larger(fall, -ratio), rise = larger(rise, ratio);
    }
    // On a straight pass through its zero, a squared distance spans more than this at the points.
    found |= ~(largest_over_points(fall) < -0.04 * largest_over_points(rise)) | (m->rate[k] == 0);
  }
  for (int k = N + EDGES; k < OUTPUTS; k += 2) {
    Vector turn = all(-INFINITY), swing = {0};
    EACH_PART {
      turn = larger(turn, -out[k].part[j] * m->rate[k]);
      swing = larger(swing, magnitude(out[k + 1].part[j] - m->rate[k + 1]));
    }
    found |= (largest_over_points(turn) >= 0) & ~(largest_over_points(swing) < SHARP);
  }
  return found;
}

// Also completes the element with its right end.
INLINE Errors judge(const Aims *aims, const Members *m, Trial *e, int nodes_only) {
  Field forcing[FORCINGS + 1], value[N], out[OUTPUTS];
  force(m, e->step, LOBATTO, forcing);
  EACH_ENTRY EACH_PART value[i].part[j] =
      m->left[i] + e->step * product(VALUE_AT_LOBATTO, e->slope + i, j);
  for (int j = 0; j < PARTS; j++) rates(EVERY_GROUP, value, forcing, m->constant, j, out);
  for (int k = N; k < OUTPUTS; k++) e->rate[k] = at_point(out + k, POINTS - 1);

  Vector inside = {0}, at_node = {0}, roughness = {0}, poison = {0};
  EACH_ENTRY {
    const Field *slope = e->slope + i;
    const Vector left = m->left[i], middle = at_point(value + i, POINTS / 2 - 1);
    const Vector right = e->right[i] = at_point(value + i, POINTS - 1);
    e->size[i] = larger(larger(magnitude(left), magnitude(middle)), magnitude(right));
    const Vector weight = 1 / tolerance(aims, i, e->size[i]);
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
      at_node = larger(at_node, magnitude(mean) * weight), poison += 0 * mean;
    } else {  // a link's residual is exactly a multiple of P₈
      residual = magnitude(weighted_sum(SLOPE_AT_LEFT, slope) - m->left[NEXT[i]]);
    }
    inside = larger(inside, residual * weight), poison += 0 * right;
    if (nodes_only)
      roughness =
          larger(roughness, residual / (magnitude(right - left) + magnitude(middle - left) + TINY));
  }
  const Vector length = magnitude(e->step);
  inside = PEAK * length * largest_over_points(inside) + poison;
  if (nodes_only) roughness = PEAK * length * largest_over_points(roughness);
  return (Errors){choose(is_hazardous(m, out), all(NAN), inside), length * at_node, roughness};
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
