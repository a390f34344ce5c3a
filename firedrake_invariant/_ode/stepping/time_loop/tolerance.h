// What each entry's error may be on the element on trial.
//
// Without `atol`, an entry's yardstick is a thousandth of its size on the first element where it
// is not zero, so the user's units do not matter. In a large system, the entries of one field share
// the largest of their yardsticks: the far tail of a front has no scale of its own.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

enum { FIRST_ELEMENTS = 32 };  // on which an entry that starts at zero may not yet show its scale

// The sizes of the entries of the polynomial, as the engine sees it.
static void element_sizes(const Run *run, double *size) {
  const int degree = run->settings.degree;
  for (int i = 0; i < run->model.n; i++) {
    size[i] = larger(fabs(run->left[1 + i]), fabs(run->right[1 + i]));
    if (degree > 1)
      size[i] = larger(size[i], fabs(run->element.step * run->element.w[i * degree + 1]) / 4);
  }
}

static double round_off_of_largest(const Run *run) {
  return 100 * DBL_EPSILON * largest_of(run->settings.n, run->size);
}

// Whether entry i has never been more than that.
static int may_be_noise(const Run *run, int i) {
  return run->started_at_zero[i] &&
         larger(run->size[i], run->peak_size[i]) <= round_off_of_largest(run);
}

static double relative_tolerance(const Run *run, int i, double size) {
  const double rtol = run->settings.rtol;
  return run->frequency[i] > 0 ? phase_tolerance(rtol, size, run->frequency[i]) : rtol * size;
}

static void set_frequencies(Run *run) {
  const Enclosure *frequencies = run->settings.frequencies;
  const Cell node = {
      .left = run->z, .w = run->node_slope, .p = run->settings.p, .to = 1, .degree = 1};
  if (frequencies) frequencies->enclose(frequencies, &node, 0, run->frequency);
}

// The tolerance of entry i, in the user's coordinates, where it has this size.
static double tolerance_for(const Run *run, int i, double size) {
  const Settings *settings = &run->settings;
  const double noise = run->noise[i];
  if (settings->atol) return relative_tolerance(run, i, size) + settings->atol[i] + noise + TINY;
  // An entry that rises from zero like a high power has the same relative error on any step. It
  // borrows a yardstick from the first trial, scaled in case that trial was far too long.
  const double borrowed =
      1e-3 * run->first_size[i] * smaller(1, fabs(run->report.step) / run->first_length);
  const double scale = larger(size, run->yardstick[i] ? run->yardstick[i] : borrowed);
  return relative_tolerance(run, i, scale) + noise + TINY;
}

// Sets `shared` to the sizes of x, or to the largest in a field where that shares its yardstick.
static void share_sizes(const Run *run, const double *x, double *shared) {
  const int n = run->model.n, *peers = run->scheme->peers;
  for (int i = 0; i < n; i++) shared[i] = fabs(x[i]);
  if (!peers) return;
  SCRATCH(double, largest, n);
  fill(n, 0, largest);
  for (int i = 0; i < n; i++)
    if (shared[i] > largest[peers[i]]) largest[peers[i]] = shared[i];
  for (int i = 0; i < n; i++)
    if (!run->settings.relative[i]) shared[i] = largest[peers[i]];
}

// Lets the engine stop Newton's iteration short of round-off.
static void set_floors(Run *run) {
  const double rtol = run->settings.rtol, *atol = run->settings.atol;
  for (int i = 0; i < run->model.n; i++) {
    const double yardstick = run->yardstick[i] ? run->yardstick[i] : 1e-6 * run->first_size[i];
    run->floors[i] = TINY + (atol ? atol[i] : rtol * yardstick);
  }
  run->element.rtol = rtol, run->element.floors = run->floors;
}

// Sets `size` and `tolerance`.
static void set_tolerances(Run *run) {
  const int n = run->model.n;
  if (run->scheme->equivariant)
    for (int i = 0; i < n; i++)
      run->size[i] = larger(fabs(run->z[1 + i]), fabs(run->next_z[1 + i]));
  else
    element_sizes(run, run->size);
  if (run->first_length == 0)
    share_sizes(run, run->size, run->first_size), run->first_length = fabs(run->report.step);
  set_frequencies(run);
  for (int i = 0; i < n; i++) run->tolerance[i] = tolerance_for(run, i, run->size[i]);
}

// Learns the entries' sizes from an element that was accepted.
static void update_yardsticks(Run *run) {
  SCRATCH(double, size, run->model.n);
  share_sizes(run, run->size, size);
  for (int i = 0; i < run->model.n; i++) {
    const double yardstick = 1e-3 * size[i];
    if (run->yardstick[i] == 0 || (run->settings.relative[i] && yardstick < run->yardstick[i]))
      run->yardstick[i] = yardstick;
    run->peak_size[i] = larger(run->peak_size[i], run->size[i]);
  }
  run->first_length = 0;
}

// The last resort where an entry sets off from almost nothing like a fractional power: measure it
// against its size on the first trial. Returns whether that changes anything.
static int raise_yardsticks(Run *run) {
  int raised = 0;
  for (int i = 0; i < run->model.n && run->first_length > 0 && !run->settings.atol; i++) {
    const double yardstick = 1e-3 * run->first_size[i];
    if (yardstick > larger(run->yardstick[i], fabs(run->z[1 + i])))
      run->yardstick[i] = yardstick, raised = 1;
  }
  return raised;
}

// The tolerances in the frame's coordinates. An entry that the cross-section fixes starts anew on
// every element and says nothing of the solution's size: it is measured against the frame's unit,
// 1, unless all its changes are far below that.
static void frame_tolerances(Run *run, double rtol) {
  const int n = run->model.n;
  SCRATCH(double, size, n);
  double *yardstick = run->frame_yardstick, *tolerance = run->frame_tolerance;
  element_sizes(run, size);
  const double noise = 100 * DBL_EPSILON * largest_of(n, size);
  for (int i = 0; i < n; i++) {
    const int normalised = run->scheme->normalised[i];
    if (normalised)
      yardstick[i] = smaller(1, larger(yardstick[i], 100 * size[i]));
    else if (yardstick[i] == 0)
      yardstick[i] = 1e-3 * size[i];
    tolerance[i] = rtol * larger(size[i], yardstick[i]) + TINY;
    if (run->frame_started_small[i] || normalised) tolerance[i] += noise;
  }
}
