// Jumps, kinks and borders of the equation. An element ends on the first one that it meets.
//
// Each jump has a mode, the side whose formula holds. The mode is a parameter of the form, so an
// element is smooth even where it overshoots the jump.
#pragma once
#include "_ode/stepping/time_loop/divisors.h"

static int switch_count(const Run *run) {
  return run->settings.switches ? run->settings.switches->count : 0;
}

static int has_mode(const Run *run, int k) { return run->settings.kinds[k] <= EDGE; }

static int is_stair(const Run *run, int k) {
  return run->settings.kinds[k] == STAIR || run->settings.kinds[k] == STAIR_TOP;
}

// The sign that a switching function has while its mode is right.
static int right_side(const Run *run, int k) {
  return is_stair(run, k) ? 1 : run->settings.modes[k];
}

// Moves the mode of a stair to the step of the last node, and at least one step this way.
static void climb(Run *run, int stair, int way) {
  SCRATCH(double, values, switch_count(run));
  run->settings.switches->values(stair, run->z, run->settings.p, values);
  const double steps = isfinite(values[stair]) ? floor(values[stair]) : 0;
  run->settings.modes[stair] += way * steps < 1 && way ? way : steps;
}

// Sets the modes at the first point. A switching function may hold the modes before its own.
static void start_modes(Run *run) {
  SCRATCH(double, values, 1 + switch_count(run));
  for (int k = 0; k < switch_count(run) && has_mode(run, k); k++) {
    run->settings.switches->values(k, run->z, run->settings.p, values);
    run->settings.modes[k] = run->settings.kinds[k] == JUMP ? (values[k] > 0) - (values[k] < 0)
                                                            : run->settings.kinds[k] == EDGE;
    if (run->settings.kinds[k] == STAIR) climb(run, k, 0);
  }
}

// The first share at which the function has a sign. It has one at b, and none at a.
static double departure(const Scan *scan, double a, double b) {
  while (b - a > DBL_EPSILON * b) *(fabs(value_at(scan, (a + b) / 2)) > 0 ? &b : &a) = (a + b) / 2;
  return b;
}

// The share at which the element reaches this switch, or NaN. Notes if its mode is wrong.
static double reach_switch(Run *run, Scan *scan, double reach, int is_hop) {
  const int k = scan->which;
  double from = 0;
  scan->side = is_hop ? (value_at(scan, 0) > 0) - (value_at(scan, 0) < 0) : side_at(scan, 0);
  if (!scan->side) {
    if (isnan(from = next_change(scan, 0, reach))) return NAN;
    scan->side = side_at(scan, from);
  }
  if (has_mode(run, k) && scan->side != right_side(run, k)) {
    // It may rest on the switch, or be undefined, for a while before it sets off.
    const double moment = larger(1e-6, 100 * least_length(run->z[0]) / fabs(run->report.step));
    if (from > moment && !(fabs(value_at(scan, moment)) > 0))
      return scan->side = -scan->side, departure(scan, moment, from);
    if (run->turning < 0) run->turning = k, run->turning_side = scan->side;
    return NAN;
  }
  const double s = next_change(scan, from, reach);
  return isnan(s) ? s : on_whole_time(scan, s);
}

// Whether the slopes near the share s grow too fast to have an integral, or stand out from the
// element's own, as those of a narrow sin² t / t² do. A loose tolerance could step over either.
static int is_pole_or_pulse(const Run *run, double s) {
  const int n = run->model.n;
  Function *residuals = equation_of(run);
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, near, n);
  SCRATCH(double, far, n);
  SCRATCH(double, own, n);
  element_at(run, s, z, own), copy(n, own, near), copy(n, own, far);
  double gap = larger(1e-8 * fabs(run->element.step), 100 * least_length(z[0]));
  z[0] += gap;
  if (!solve_slope(run, residuals, z, run->left_g, near)) {  // a mass matrix may round to singular
    z[0] += 99 * gap, gap *= 100, copy(n, own, near);
    if (!solve_slope(run, residuals, z, run->left_g, near)) return 0;
  }
  z[0] += 999 * gap;
  if (!solve_slope(run, residuals, z, run->left_g, far)) return 0;
  for (int i = 0; i < n; i++) {
    if (fabs(near[i]) > 500 * fabs(far[i]) && fabs(near[i]) * gap > 0.1 * run->tolerance[i])
      return 1;
    const double miss = fabs(far[i] - own[i]);
    const int is_bounded = fabs(near[i]) < 10 * fabs(far[i]);
    if (is_bounded && miss > 0.01 * fabs(own[i]) &&
        miss * fabs(run->element.step) > 100 * run->tolerance[i])
      return 1;
  }
  return 0;
}

// Finds the first switch up to the share `reach`, and sets `landing` and `turning`. An edge shows
// itself by the form's NaN, so it is looked for from inside only on a hop.
static Status find_switch(Run *run, double reach, int is_hop, double *first) {
  const Settings *settings = &run->settings;
  const int count = switch_count(run);
  run->landing = run->turning = -1, *first = reach;
  if (!count) return OK;
  SCRATCH(Interval, ranges, count);
  enclose_element(run, settings->switches->ranges, count, settings->p, reach, ranges);
  for (int k = 0; k < count; k++) {
    const int side = (ranges[k].low > 0) - (ranges[k].high < 0);
    Scan scan = {run, settings->switches, settings->p, k, .exact_start = 1};
    if (settings->kinds[k] == DIVISOR) {
      const double low = fabs(ranges[k].low), high = fabs(ranges[k].high);
      const int is_level = side && smaller(low, high) > DIP * larger(low, high);
      if (!is_level && !is_hop && passes_singularity(&scan)) return NOT_FINITE;
      continue;
    }
    if (side && (!has_mode(run, k) || side == right_side(run, k))) continue;
    if (settings->kinds[k] == EDGE && settings->modes[k] > 0 && !is_hop) continue;
    // Ahead of a front, thousands of entries hover about zero, and their kinks do no harm.
    scan.is_tolerant = settings->kinds[k] == KINK && sparse_of(run);
    if (scan.is_tolerant && width(ranges[k]) <= width(band_at(&scan, 0, 0))) continue;
    const double s = reach_switch(run, &scan, *first, is_hop);
    if (scan.cells > MOST_CELLS) return run->report.culprit = k, UNRESOLVED;
    if (settings->kinds[k] == POLE) {
      // A frame may move the pole away, and a span may end on a regular singular point.
      if (!run->scheme->equivariant && s < 1 - 1e-9 && is_pole_or_pulse(run, s)) return NOT_FINITE;
      continue;
    }
    if (!(s < *first || (s == *first && run->landing < 0))) continue;
    // A function that stays at zero, as Max(1 − y, 0) does, has a mode of its own.
    const int rests = settings->kinds[k] == JUMP && value_at(&scan, s + 1e-3) == 0;
    *first = s, run->landing = k, run->landing_side = rests ? 0 : -scan.side;
  }
  return OK;
}

// Changes a mode at the last node. If it keeps changing back, on ever shorter steps, the solution
// can leave the switch on neither side.
static Status turn(Run *run, int k, int side) {
  const int is_top = run->settings.kinds[k] == STAIR_TOP;
  if (is_stair(run, k))
    climb(run, k - is_top, is_top ? 1 : -1);
  else
    run->settings.modes[k] = side;
  run->last_step = 0;
  for (int i = 0; run->settings.kinds[k] == EDGE && i < run->model.n; i++)
    run->edge_slack[i] = run->tolerance[i] + 1024 * least_length(run->z[0]) * fabs(run->slope[i]);
  if (++run->turns[k] > 2) run->step /= 10;
  return run->turns[k] > 8 ? (run->report.culprit = k, STICKING) : OK;
}

// Starts afresh if the element that was just accepted ended on a switch.
static void pass_switch(Run *run) {
  fill(switch_count(run), 0, run->turns);
  if (run->landing < 0) return;
  run->last_step = 0, run->report.switches++;
  if (has_mode(run, run->landing)) turn(run, run->landing, run->landing_side);
}

// Whether the element, which rests on the edge of a root's domain, goes beyond it.
static int leaves_domain(Run *run) {
  for (int k = 0; k < switch_count(run); k++) {
    if (run->settings.kinds[k] != EDGE || run->settings.modes[k] > 0) continue;
    const Scan scan = {run, run->settings.switches, run->settings.p, k};
    const Places places = places_of(&scan);
    SCRATCH(Interval, box, 1 + run->model.n);
    for (int j = 0; j < places.count; j++) {
      const int i = places.at[j];
      const double z = run->next_z[i];
      const double radius = i ? run->tolerance[i - 1] + run->edge_slack[i - 1] : least_length(z);
      box[i] = (Interval){z - radius, z + radius, 0};
    }
    if (enclose(&scan, scan.watched->ranges, box, 0).high < 0) return run->report.culprit = k, 1;
  }
  return 0;
}
