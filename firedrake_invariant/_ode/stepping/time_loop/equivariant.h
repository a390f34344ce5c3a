// Equivariant stepping: move the data onto the cross-section by g, and the result back by g⁻¹.
#pragma once
#include <fenv.h>

#include "_ode/stepping/time_loop/point.h"

// Dt̂ at z, where the moved curve has these slopes. `jacobian` is that of the action at z.
static double time_rate(const Trial *trial, const double *jacobian, const double *moved_slope) {
  if (trial->scheme->projectable) return jacobian[0];
  const int size = 1 + trial->model.n;
  SCRATCH(double, factors, size *size);
  SCRATCH(double, direction, size);
  SCRATCH(int, pivots, size);
  if (!lu_factor_rows(size, jacobian, size, factors, pivots)) return NAN;
  direction[0] = 1;
  copy(size - 1, moved_slope, direction + 1);
  lu_solve(size, factors, pivots, direction);
  return 1 / direction[0];
}

// Sets `moved` to g·z on the cross-section, and says whether g really takes z there.
static int move_to_section(const Trial *trial, const double *z, const double *g, double *moved,
                           double *image) {
  trial->model.act(z, 0, g, trial->settings.p, image);
  trial->model.snap(z, 0, g, trial->settings.p, moved);
  for (int i = 0; i <= trial->model.n; i++)
    if (!(fabs(image[i] - moved[i]) <= 1e-5 * (1 + fabs(moved[i])) + 1e-10 * fabs(z[i]))) return 0;
  return 1;
}

// Whether the closed form of g⁻¹ undoes g at z. A principal value, as of atan(tan y), may not.
static int returns_to(const Trial *trial, const double *z, const double *jacobian) {
  const int size = 1 + trial->model.n;
  SCRATCH(double, back, size);
  trial->model.inverse(trial->left, 0, trial->frame.node, trial->settings.p, back);
  for (int i = 0; i < size; i++) {
    double miss = 0, allowed = 1e-5 * (1 + fabs(trial->left[i]));
    for (int j = 0; j < size; j++) {
      miss += jacobian[i * size + j] * (back[j] - z[j]);
      allowed += 1e-8 * fabs(jacobian[i * size + j] * z[j]);
    }
    if (!(fabs(miss) <= allowed)) return 0;
  }
  return 1;
}

// Sets `moved` to the slopes of the image of a curve with slopes v, and `sizes` to their terms'.
static void move_slope(int n, const double *jacobian, const double *v, double *moved,
                       double *sizes) {
  double rate = 0;
  for (int i = 0; i <= n; i++) {
    const double *row = jacobian + i * (1 + n);
    double sum = row[0], terms = fabs(row[0]);
    for (int j = 0; j < n; j++) {
      sum += row[1 + j] * v[j];
      terms += fabs(row[1 + j] * v[j]);
    }
    if (i == 0)
      rate = sum;
    else {
      moved[i - 1] = sum / rate;
      sizes[i - 1] = terms / fabs(rate);
    }
  }
}

// Whether g is still a symmetry at the end of the element. It need not be once the element has
// passed through infinity: y²∂y is one of y' = y|y| for either sign of y, but not across a pole.
static int is_still_symmetry(Trial *trial, const double *jacobian) {
  const int n = trial->model.n;
  SCRATCH(double, moved, n);
  SCRATCH(double, sizes, n);
  if (!trial->model.equation || !equation_slope_at(trial, trial->next_z)) return 1;
  move_slope(n, jacobian, trial->equation_slope, moved, sizes);
  return vanishes(trial, trial->model.equation, trial->right, moved, 0, sizes);
}

// Whether a frame has scaled a number that was well clear of underflow to one that is not.
static int scales_to_underflow(double number, double scaled) {
  return fabs(scaled) < 1e4 * TINY && fabs(number) > 1e10 * TINY;
}

static Status move_left_end(Trial *trial) {
  const int size = 1 + trial->model.n;
  SCRATCH(double, image, size * (1 + size));
  if (!move_to_section(trial, trial->z, trial->frame.node, trial->left, image))
    return OUTSIDE_FRAME;
  for (int i = 1; i < size; i++)
    if (trial->left[i] != 0 && scales_to_underflow(trial->z[i], trial->left[i]))
      return FRAME_UNDERFLOWS;
  if (trial->model.inverse && !returns_to(trial, trial->z, image + size)) return NO_WAY_BACK;
  copy(size * size, image + size, trial->jacobian);
  if (!find_moved_left_frame(&trial->frame, trial->left, trial->scheme->identity))
    return OUTSIDE_FRAME;
  if (!trial->scheme->projectable && !update_slope(trial)) return NO_SLOPE;
  trial->time_rate = time_rate(trial, image + size, trial->slope);
  return isfinite(trial->time_rate) && trial->time_rate != 0 ? OK : OUTSIDE_FRAME;
}

// Sets z to g⁻¹·moved. Without a closed form, Newton starts from the z that is given.
static int move_back(const Trial *trial, const double *moved, double *z) {
  const int size = 1 + trial->model.n;
  const System system = {
      trial->model.act, z, 0, trial->frame.node, trial->settings.p, moved, size, size, 0, 0};
  if (!trial->model.inverse) return newton(&system, z);
  trial->model.inverse(moved, 0, trial->frame.node, trial->settings.p, z);
  return all_finite(size, z);
}

// Moves the solved element back. Time must keep its direction all along it; if it does not, the
// element has run past the edge of the chart, for example through t = ∞.
static Status move_element_back(Trial *trial, double *rate_at_end) {
  const int n = trial->model.n, size = 1 + n, points = rule(trial)->points;
  const double direction = trial->element.step * trial->time_rate;
  SCRATCH(double, moved, size);
  SCRATCH(double, image, size * (1 + size));
  SCRATCH(double, slope, n);
  double t = trial->z[0];
  copy(size, trial->z, trial->next_z);
  if (!trial->scheme->projectable) {
    point_at(trial, rule(trial)->bases + points / 2 * (1 + trial->settings.degree), moved);
    if (!move_back(trial, moved, trial->next_z) || (trial->next_z[0] - t) * direction < 0)
      return OUTSIDE_CHART;
    t = trial->next_z[0];
  }
  if (!move_back(trial, trial->right, trial->next_z) || (trial->next_z[0] - t) * direction < 0)
    return OUTSIDE_CHART;
  // A function of the group that underflows drops out of both moves, so the round trip looks whole.
  if (fetestexcept(FE_UNDERFLOW)) feclearexcept(FE_UNDERFLOW);
  trial->model.act(trial->next_z, 0, trial->frame.node, trial->settings.p, image);
  if (fetestexcept(FE_UNDERFLOW) && !trial->scheme->lenient) return LOSES_DIGITS;
  end_slope(trial, trial->element.w, 1, slope);
  *rate_at_end = time_rate(trial, image + size, slope);
  if (!(*rate_at_end * trial->time_rate > 0)) return OUTSIDE_CHART;
  return is_still_symmetry(trial, image + size) ? OK : INCONSISTENT;
}

// The point at the share s of the element on trial, in the user's coordinates.
static void curve_at(const Trial *trial, double s, double *z) {
  const int size = 1 + trial->model.n;
  SCRATCH(double, moved, size);
  SCRATCH(double, slope, size);
  element_at(trial, s, trial->scheme->equivariant ? moved : z, slope);
  if (!trial->scheme->equivariant) return;
  for (int i = 0; i < size; i++) z[i] = trial->z[i] + s * (trial->next_z[i] - trial->z[i]);
  if (!move_back(trial, moved, z))
    for (int i = 0; i < size; i++) z[i] = NAN;
}

// The length of the moved element that ends at time t: exact if the action is projectable, else
// a first guess. It is NaN if t lies beyond the chart.
static double moved_length(const Trial *trial, double t) {
  const double length = t - trial->z[0];
  if (!trial->scheme->projectable) return trial->time_rate * length;
  const int size = 1 + trial->model.n;
  SCRATCH(double, z, size);
  SCRATCH(double, image, size * (1 + size));
  copy(size, trial->z, z);
  z[0] = t;
  trial->model.act(z, 0, trial->frame.node, trial->settings.p, image);
  const double moved = image[0] - trial->left[0];
  return moved * length * trial->time_rate > 0 ? moved : NAN;
}
