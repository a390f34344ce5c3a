// Equivariant stepping: move the data onto the cross-section by g, and the result back by g⁻¹.
#pragma once
#include <fenv.h>

#include "_ode/stepping/time_loop/point.h"

// Dt̂ at z, where the moved curve has these slopes. `jacobian` is that of the action at z.
static double time_rate(const Run *run, const double *jacobian, const double *moved_slope) {
  if (run->scheme->projectable) return jacobian[0];
  const int size = 1 + run->model.n;
  SCRATCH(double, factors, size *size);
  SCRATCH(double, direction, size);
  SCRATCH(int, pivots, size);
  if (!lu_factor_rows(size, jacobian, size, factors, pivots)) return NAN;
  direction[0] = 1, copy(size - 1, moved_slope, direction + 1);
  lu_solve(size, factors, pivots, direction);
  return 1 / direction[0];
}

// Sets `moved` to g·z on the cross-section, and says whether g really takes z there.
static int move_to_section(const Run *run, const double *z, const double *g, double *moved,
                           double *image) {
  run->model.act(z, 0, g, run->settings.p, image);
  run->model.snap(z, 0, g, run->settings.p, moved);
  for (int i = 0; i <= run->model.n; i++)
    if (!(fabs(image[i] - moved[i]) <= 1e-5 * (1 + fabs(moved[i])) + 1e-10 * fabs(z[i]))) return 0;
  return 1;
}

// Whether the closed form of g⁻¹ undoes g at z. A principal value, as of atan(tan y), may not.
static int returns_to(const Run *run, const double *z, const double *jacobian) {
  const int size = 1 + run->model.n;
  SCRATCH(double, back, size);
  run->model.inverse(run->left, 0, run->g, run->settings.p, back);
  for (int i = 0; i < size; i++) {
    double miss = 0, allowed = 1e-5 * (1 + fabs(run->left[i]));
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
    for (int j = 0; j < n; j++) sum += row[1 + j] * v[j], terms += fabs(row[1 + j] * v[j]);
    if (i == 0)
      rate = sum;
    else
      moved[i - 1] = sum / rate, sizes[i - 1] = terms / fabs(rate);
  }
}

// Whether g is still a symmetry at the end of the element. It need not be once the element has
// passed through infinity: y²∂y is one of y' = y|y| for either sign of y, but not across a pole.
static int is_still_symmetry(Run *run, const double *jacobian) {
  const int n = run->model.n;
  SCRATCH(double, moved, n);
  SCRATCH(double, sizes, n);
  if (!run->model.equation || !equation_slope_at(run, run->next_z)) return 1;
  move_slope(n, jacobian, run->equation_slope, moved, sizes);
  return vanishes(run, run->model.equation, run->right, moved, 0, sizes);
}

// Whether a frame has scaled a number that was well clear of underflow to one that is not.
static int has_sunk(double number, double scaled) {
  return fabs(scaled) < 1e4 * TINY && fabs(number) > 1e10 * TINY;
}

static Status move_left_end(Run *run) {
  const int size = 1 + run->model.n;
  SCRATCH(double, image, size * (1 + size));
  if (!move_to_section(run, run->z, run->g, run->left, image)) return OUTSIDE_FRAME;
  for (int i = 1; i < size; i++)
    if (run->left[i] != 0 && has_sunk(run->z[i], run->left[i])) return FRAME_UNDERFLOWS;
  if (run->model.inverse && !returns_to(run, run->z, image + size)) return NO_WAY_BACK;
  copy(size * size, image + size, run->jacobian);
  copy(run->model.m, run->scheme->identity, run->left_g);
  if (is_numerical(run) && !(run->orientation = locate_frame(run, run->left, run->left_g)))
    return OUTSIDE_FRAME;
  if (!run->scheme->projectable && !update_slope(run)) return NO_SLOPE;
  run->time_rate = time_rate(run, image + size, run->slope);
  return isfinite(run->time_rate) && run->time_rate != 0 ? OK : OUTSIDE_FRAME;
}

// Sets z to g⁻¹·moved. Without a closed form, Newton starts from the z that is given.
static int move_back(const Run *run, const double *moved, double *z) {
  const int size = 1 + run->model.n;
  const System system = {run->model.act, z, 0, run->g, run->settings.p, moved, size, size, 0, 0};
  if (!run->model.inverse) return newton(&system, z);
  run->model.inverse(moved, 0, run->g, run->settings.p, z);
  return all_finite(size, z);
}

// Moves the solved element back. Time must keep its direction all along it; if it does not, the
// element has run past the edge of the chart, for example through t = ∞.
static Status move_element_back(Run *run, double *rate_at_end) {
  const int n = run->model.n, size = 1 + n, points = rule(run)->points;
  const double direction = run->element.step * run->time_rate;
  SCRATCH(double, moved, size);
  SCRATCH(double, image, size * (1 + size));
  SCRATCH(double, slope, n);
  double t = run->z[0];
  copy(size, run->z, run->next_z);
  if (!run->scheme->projectable) {
    point_at(run, rule(run)->bases + points / 2 * (1 + run->settings.degree), moved);
    if (!move_back(run, moved, run->next_z) || (run->next_z[0] - t) * direction < 0)
      return OUTSIDE_CHART;
    t = run->next_z[0];
  }
  if (!move_back(run, run->right, run->next_z) || (run->next_z[0] - t) * direction < 0)
    return OUTSIDE_CHART;
  // A function of the group that underflows drops out of both moves, so the round trip looks whole.
  if (fetestexcept(FE_UNDERFLOW)) feclearexcept(FE_UNDERFLOW);
  run->model.act(run->next_z, 0, run->g, run->settings.p, image);
  if (fetestexcept(FE_UNDERFLOW) && !run->scheme->lenient) return LOSES_DIGITS;
  end_slope(run, run->element.w, 1, slope);
  *rate_at_end = time_rate(run, image + size, slope);
  if (!(*rate_at_end * run->time_rate > 0)) return OUTSIDE_CHART;
  return is_still_symmetry(run, image + size) ? OK : INCONSISTENT;
}

// The point at the share s of the element on trial, in the user's coordinates.
static void curve_at(const Run *run, double s, double *z) {
  const int size = 1 + run->model.n;
  SCRATCH(double, moved, size);
  SCRATCH(double, slope, size);
  element_at(run, s, run->scheme->equivariant ? moved : z, slope);
  if (!run->scheme->equivariant) return;
  for (int i = 0; i < size; i++) z[i] = run->z[i] + s * (run->next_z[i] - run->z[i]);
  if (!move_back(run, moved, z))
    for (int i = 0; i < size; i++) z[i] = NAN;
}

// The length of the moved element that ends at time t: exact if the action is projectable, else
// a first guess. It is NaN if t lies beyond the chart.
static double moved_length(const Run *run, double t) {
  const double length = t - run->z[0];
  if (!run->scheme->projectable) return run->time_rate * length;
  const int size = 1 + run->model.n;
  SCRATCH(double, z, size);
  SCRATCH(double, image, size * (1 + size));
  copy(size, run->z, z), z[0] = t;
  run->model.act(z, 0, run->g, run->settings.p, image);
  const double moved = image[0] - run->left[0];
  return moved * length * run->time_rate > 0 ? moved : NAN;
}
