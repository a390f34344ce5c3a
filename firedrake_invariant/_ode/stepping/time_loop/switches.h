// Jumps, kinks and borders of the equation. An element ends on the first one that it meets.
//
// Each jump has a mode, the side whose formula holds. The mode is a parameter of the form, so an
// element is smooth even where it overshoots the jump.
#pragma once
#include "_ode/stepping/time_loop/divisors.h"
#include "_ode/stepping/time_loop/estimate.h"

enum { MOST_MODE_CHANGES = 8 };  // at one node; any more, and the solution sticks to the switch

typedef struct {
  int landing, landing_side;  // the switch on which the element on trial ends, or -1; its new mode
  int turning, turning_side;  // the same for a switch whose mode is wrong from the element's start
  double *turns;              // how often each mode has changed at the last node
  double *edge_slack;         // the tolerance with which the edge of the domain was reached
  long passed;                // the elements that have ended on a switch
  int culprit;                // the switch that stopped the run
} Switches;

static Switches new_switches(Arena *arena, const Settings *settings) {
  const int count = settings->switches ? settings->switches->count : 0;
  return (Switches){
      .landing = -1, .turns = new_array(arena, count), .edge_slack = new_array(arena, settings->n)};
}

static void forget_switches(Switches *switches) { switches->landing = switches->turning = -1; }
static int switch_count(const Trial *trial) {
  return trial->settings.switches ? trial->settings.switches->count : 0;
}

static int has_mode(const Trial *trial, int k) { return trial->settings.kinds[k] <= EDGE; }

static int is_stair(const Trial *trial, int k) {
  return trial->settings.kinds[k] == STAIR || trial->settings.kinds[k] == STAIR_TOP;
}

// The sign that a switching function has while its mode is right.
static int right_side(const Trial *trial, int k) {
  return is_stair(trial, k) ? 1 : trial->settings.modes[k];
}

// Moves the mode of a stair to the step of the last node, and at least one step this way.
static void move_stair(const Trial *trial, int stair, int way) {
  SCRATCH(double, values, switch_count(trial));
  trial->settings.switches->values(stair, trial->z, trial->settings.p, values);
  const double steps = isfinite(values[stair]) ? floor(values[stair]) : 0;
  trial->settings.modes[stair] += way * steps < 1 && way ? way : steps;
}

// Sets the modes at the first point. A switching function may hold the modes before its own.
static void start_modes(const Trial *trial) {
  SCRATCH(double, values, 1 + switch_count(trial));
  for (int k = 0; k < switch_count(trial) && has_mode(trial, k); k++) {
    trial->settings.switches->values(k, trial->z, trial->settings.p, values);
    trial->settings.modes[k] = trial->settings.kinds[k] == JUMP ? (values[k] > 0) - (values[k] < 0)
                                                                : trial->settings.kinds[k] == EDGE;
    if (trial->settings.kinds[k] == STAIR) move_stair(trial, k, 0);
  }
}

// The first share at which the function has a sign. It has one at b, and none at a.
static double departure(const Scan *scan, double a, double b) {
  while (b - a > DBL_EPSILON * b) *(fabs(value_at(scan, (a + b) / 2)) > 0 ? &b : &a) = (a + b) / 2;
  return b;
}

// The share at which the element reaches this switch, or NaN. Notes if its mode is wrong.
static double reach_switch(Switches *switches, const Trial *trial, Scan *scan, double reach,
                           int is_euler_step) {
  const int k = scan->which;
  double from = 0;
  scan->side = is_euler_step ? (value_at(scan, 0) > 0) - (value_at(scan, 0) < 0) : side_at(scan, 0);
  if (!scan->side) {
    if (isnan(from = next_change(scan, 0, reach))) return NAN;
    scan->side = side_at(scan, from);
  }
  if (has_mode(trial, k) && scan->side != right_side(trial, k)) {
    // It may rest on the switch, or be undefined, for a while before it sets off.
    const double moment = larger(1e-6, 100 * least_length(trial->z[0]) / fabs(trial->length));
    if (from > moment && !(fabs(value_at(scan, moment)) > 0)) {
      scan->side = -scan->side;
      return departure(scan, moment, from);
    }
    if (switches->turning < 0) {
      switches->turning = k;
      switches->turning_side = scan->side;
    }
    return NAN;
  }
  const double s = next_change(scan, from, reach);
  return isnan(s) ? s : on_whole_time(scan, s);
}

// Whether the slopes near the share s grow too fast to have an integral, or stand out from the
// element's own, as those of a narrow sin² t / t² do. A loose tolerance could step over either.
static int is_pole_or_pulse(const Scales *scales, const Trial *trial, double s) {
  const int n = trial->model.n;
  Function *residuals = equation_of(trial);
  SCRATCH(double, z, 1 + n);
  SCRATCH(double, near, n);
  SCRATCH(double, far, n);
  SCRATCH(double, own, n);
  element_at(trial, s, z, own);
  copy(n, own, near);
  copy(n, own, far);
  double gap = larger(1e-8 * fabs(trial->element.step), 100 * least_length(z[0]));
  z[0] += gap;
  if (!solve_slope(trial, residuals, z, trial->frame.left,
                   near)) {  // a mass matrix may round to singular
    z[0] += 99 * gap;
    gap *= 100;
    copy(n, own, near);
    if (!solve_slope(trial, residuals, z, trial->frame.left, near)) return 0;
  }
  z[0] += 999 * gap;
  if (!solve_slope(trial, residuals, z, trial->frame.left, far)) return 0;
  for (int i = 0; i < n; i++) {
    if (fabs(near[i]) > 500 * fabs(far[i]) && fabs(near[i]) * gap > 0.1 * scales->tolerance[i])
      return 1;
    const double miss = fabs(far[i] - own[i]);
    const int is_bounded = fabs(near[i]) < 10 * fabs(far[i]);
    if (is_bounded && miss > 0.01 * fabs(own[i]) &&
        miss * fabs(trial->element.step) > 100 * scales->tolerance[i])
      return 1;
  }
  return 0;
}

// Finds the first switch up to the share `reach`, and sets `landing` and `turning`. An edge shows
// itself by the form's NaN, so it is looked for from inside only on an Euler step.
static Status find_switch(Switches *switches, const Estimate *estimate, const Scales *scales,
                          const Trial *trial, double reach, int is_euler_step, double *first) {
  const Settings *settings = &trial->settings;
  const int count = switch_count(trial);
  forget_switches(switches);
  *first = reach;
  if (!count) return OK;
  SCRATCH(Interval, ranges, count);
  enclose_element(trial, settings->switches->ranges, count, settings->p, reach, ranges);
  for (int k = 0; k < count; k++) {
    const int side = (ranges[k].low > 0) - (ranges[k].high < 0);
    Scan scan = {trial, estimate->error, settings->switches, settings->p, k, .exact_start = 1};
    if (settings->kinds[k] == DIVISOR) {
      const double low = fabs(ranges[k].low), high = fabs(ranges[k].high);
      const int is_level = side && smaller(low, high) > DIP * larger(low, high);
      if (!is_level && !is_euler_step && passes_singularity(scales, trial, &scan))
        return NOT_FINITE;
      continue;
    }
    if (side && (!has_mode(trial, k) || side == right_side(trial, k))) continue;
    if (settings->kinds[k] == EDGE && settings->modes[k] > 0 && !is_euler_step) continue;
    // Ahead of a front, thousands of entries hover about zero, and their kinks do no harm.
    if (settings->kinds[k] == KINK && sparse_of(trial)) scan.tolerance = scales->tolerance;
    if (scan.tolerance && width(ranges[k]) <= width(band_at(&scan, 0, 0))) continue;
    const double s = reach_switch(switches, trial, &scan, *first, is_euler_step);
    if (scan.cells > MOST_CELLS) {
      switches->culprit = k;
      return UNRESOLVED;
    }
    if (settings->kinds[k] == POLE) {
      // A frame may move the pole away, and a span may end on a regular singular point.
      if (!trial->scheme->equivariant && s < 1 - 1e-9 && is_pole_or_pulse(scales, trial, s))
        return NOT_FINITE;
      continue;
    }
    if (!(s < *first || (s == *first && switches->landing < 0))) continue;
    // A function that stays at zero, as Max(1 − y, 0) does, has a mode of its own.
    const int rests = settings->kinds[k] == JUMP && value_at(&scan, s + 1e-3) == 0;
    *first = s;
    switches->landing = k;
    switches->landing_side = rests ? 0 : -scan.side;
  }
  return OK;
}

// Changes a mode at the last node. If it keeps changing back, on ever shorter steps, the solution
// can leave the switch on neither side.
static Status change_mode(Switches *switches, const Scales *scales, const Trial *trial, int k,
                          int side) {
  const int is_top = trial->settings.kinds[k] == STAIR_TOP;
  if (is_stair(trial, k))
    move_stair(trial, k - is_top, is_top ? 1 : -1);
  else
    trial->settings.modes[k] = side;
  for (int i = 0; trial->settings.kinds[k] == EDGE && i < trial->model.n; i++)
    switches->edge_slack[i] =
        scales->tolerance[i] + 1024 * least_length(trial->z[0]) * fabs(trial->slope[i]);
  if (++switches->turns[k] <= MOST_MODE_CHANGES) return OK;
  switches->culprit = k;
  return STICKING;
}

// Says whether the element that was just accepted ended on a switch, and if so changes its mode.
static int pass_switch(Switches *switches, const Scales *scales, const Trial *trial) {
  fill(switch_count(trial), 0, switches->turns);
  if (switches->landing < 0) return 0;
  switches->passed++;
  if (has_mode(trial, switches->landing))
    change_mode(switches, scales, trial, switches->landing, switches->landing_side);
  return 1;
}

// Whether the element, which rests on the edge of a root's domain, goes beyond it.
static int leaves_domain(Switches *switches, const Scales *scales, const Trial *trial) {
  for (int k = 0; k < switch_count(trial); k++) {
    if (trial->settings.kinds[k] != EDGE || trial->settings.modes[k] > 0) continue;
    const Scan scan = {trial, 0, trial->settings.switches, trial->settings.p, k};
    const Places places = places_of(&scan);
    SCRATCH(Interval, box, 1 + trial->model.n);
    for (int j = 0; j < places.count; j++) {
      const int i = places.at[j];
      const double z = trial->next_z[i];
      const double radius =
          i ? scales->tolerance[i - 1] + switches->edge_slack[i - 1] : least_length(z);
      box[i] = (Interval){z - radius, z + radius, 0};
    }
    if (enclose(&scan, scan.functions->ranges, box, 0).high < 0) {
      switches->culprit = k;
      return 1;
    }
  }
  return 0;
}
