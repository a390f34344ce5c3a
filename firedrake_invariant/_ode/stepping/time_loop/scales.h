// What each entry's error may be on the element on trial.
//
// With `atol`, an entry's tolerance is rtol times its size, plus atol. Without, it is rtol times
// the larger of its size and its error scale. That is a thousandth of its size on the first element
// where it is not zero, so the user's units do not matter. In a large system, the entries of one
// field share the largest of their error scales: the far tail of a front has no scale of its own.
#pragma once
#include "_ode/stepping/time_loop/linear.h"

enum { FIRST_ELEMENTS = 32 };  // on which an entry that starts at zero may not yet show its scale

#define SCALE_SHARE 1e-3  // an error scale, as a share of the size that it was taken from

// Each array has one number for each entry of U.
typedef struct {
  double *size, *tolerance;  // on the element on trial
  double *frequency;         // of the equation's periodic functions of the entry, or 0
  double *floors;            // the absolute tolerances of an inexact Newton iteration
  double *scale;             // the error scale, or 0 while the entry has been zero
  double *started_at_zero, *peak_size;
  double *first_size;   // on the first trial from the last node
  double first_length;  // of that trial, or 0 before it
  const double *noise;  // the `level` of noise.h, which is added to the tolerance
  // Their counterparts in the frame's coordinates, if equivariant.
  double *frame_tolerance, *frame_scale, *frame_started_small;
} Scales;

static Scales new_scales(Arena *arena, int n, const double *noise) {
  return (Scales){
      .size = new_array(arena, n),
      .tolerance = new_array(arena, n),
      .frequency = new_array(arena, n),
      .floors = new_array(arena, n),
      .scale = new_array(arena, n),
      .started_at_zero = new_array(arena, n),
      .peak_size = new_array(arena, n),
      .first_size = new_array(arena, n),
      .noise = noise,
      .frame_tolerance = new_array(arena, n),
      .frame_scale = new_array(arena, n),
      .frame_started_small = new_array(arena, n),
  };
}

static void note_zero_entries(Scales *scales, const Trial *trial) {
  for (int i = 0; i < trial->settings.n; i++) scales->started_at_zero[i] = trial->z[1 + i] == 0;
}

// Notes the entries that are only round-off at the first left end in a new frame.
static void start_frame_scales(Scales *scales, const Trial *trial) {
  const int n = trial->model.n;
  const double noise = 1e-13 * largest_of(n, trial->left + 1);
  for (int i = 0; i < n; i++) scales->frame_started_small[i] = fabs(trial->left[1 + i]) <= noise;
}

static void forget_frame_scales(Scales *scales, const Trial *trial) {
  fill(trial->settings.n, 0, scales->frame_scale);
}

static void forget_first_trial(Scales *scales) { scales->first_length = 0; }

static void restore_first_trial(Scales *scales, const Trial *trial, const double *sizes,
                                double length) {
  copy(trial->model.n, sizes, scales->first_size);
  scales->first_length = length;
}

static void set_scale(Scales *scales, int i, double scale) { scales->scale[i] = scale; }

// The sizes of the entries of the polynomial, as the engine sees it.
static void element_sizes(const Trial *trial, double *size) {
  const int degree = trial->settings.degree;
  for (int i = 0; i < trial->model.n; i++) {
    size[i] = larger(fabs(trial->left[1 + i]), fabs(trial->right[1 + i]));
    if (degree > 1)
      size[i] = larger(size[i], fabs(trial->element.step * trial->element.w[i * degree + 1]) / 4);
  }
}

static double round_off_of_largest(const Scales *scales, const Trial *trial) {
  return 100 * DBL_EPSILON * largest_of(trial->settings.n, scales->size);
}

// Whether entry i has never been more than the round-off of the largest.
static int may_be_noise(const Scales *scales, const Trial *trial, int i) {
  return scales->started_at_zero[i] &&
         larger(scales->size[i], scales->peak_size[i]) <= round_off_of_largest(scales, trial);
}

static double relative_tolerance(const Scales *scales, const Trial *trial, int i, double size) {
  const double rtol = trial->settings.rtol;
  return scales->frequency[i] > 0 ? phase_tolerance(rtol, size, scales->frequency[i]) : rtol * size;
}

static void set_frequencies(Scales *scales, const Trial *trial) {
  const Enclosure *frequencies = trial->settings.frequencies;
  const Cell node = {
      .left = trial->z, .w = trial->node_slope, .p = trial->settings.p, .to = 1, .degree = 1};
  if (frequencies) frequencies->enclose(frequencies, &node, 0, scales->frequency);
}

// The tolerance of entry i, in the user's coordinates, where it has this size.
static double tolerance_for(const Scales *scales, const Trial *trial, int i, double size) {
  const Settings *settings = &trial->settings;
  const double noise = scales->noise[i];
  if (settings->atol)
    return relative_tolerance(scales, trial, i, size) + settings->atol[i] + noise + TINY;
  // An entry that rises from zero like a high power has the same relative error on any step. It
  // borrows an error scale from the first trial, scaled in case that trial was far too long.
  const double borrowed =
      SCALE_SHARE * scales->first_size[i] * smaller(1, fabs(trial->length) / scales->first_length);
  const double scale = larger(size, scales->scale[i] ? scales->scale[i] : borrowed);
  return relative_tolerance(scales, trial, i, scale) + noise + TINY;
}

// Sets `shared` to the sizes of x, or to the largest in a field where that shares its error scale.
static void share_sizes(const Trial *trial, const double *x, double *shared) {
  const int n = trial->model.n, *field_of = trial->scheme->field_of;
  for (int i = 0; i < n; i++) shared[i] = fabs(x[i]);
  if (!field_of) return;
  SCRATCH(double, largest, n);
  fill(n, 0, largest);
  for (int i = 0; i < n; i++)
    if (shared[i] > largest[field_of[i]]) largest[field_of[i]] = shared[i];
  for (int i = 0; i < n; i++)
    if (!trial->settings.relative[i]) shared[i] = largest[field_of[i]];
}

// The absolute tolerances with which the engine may stop Newton's iteration short of round-off.
static const double *newton_floors(Scales *scales, const Trial *trial) {
  const double rtol = trial->settings.rtol, *atol = trial->settings.atol;
  for (int i = 0; i < trial->model.n; i++) {
    const double scale = scales->scale[i] ? scales->scale[i] : 1e-6 * scales->first_size[i];
    scales->floors[i] = TINY + (atol ? atol[i] : rtol * scale);
  }
  return scales->floors;
}

// Sets `size` and `tolerance`.
static void set_tolerances(Scales *scales, const Trial *trial) {
  const int n = trial->model.n;
  if (trial->scheme->equivariant)
    for (int i = 0; i < n; i++)
      scales->size[i] = larger(fabs(trial->z[1 + i]), fabs(trial->next_z[1 + i]));
  else
    element_sizes(trial, scales->size);
  if (scales->first_length == 0) {
    share_sizes(trial, scales->size, scales->first_size);
    scales->first_length = fabs(trial->length);
  }
  set_frequencies(scales, trial);
  for (int i = 0; i < n; i++)
    scales->tolerance[i] = tolerance_for(scales, trial, i, scales->size[i]);
}

// Learns the entries' sizes from an element that was accepted.
static void update_scales(Scales *scales, const Trial *trial) {
  SCRATCH(double, size, trial->model.n);
  share_sizes(trial, scales->size, size);
  for (int i = 0; i < trial->model.n; i++) {
    const double scale = SCALE_SHARE * size[i];
    if (scales->scale[i] == 0 || (trial->settings.relative[i] && scale < scales->scale[i]))
      scales->scale[i] = scale;
    scales->peak_size[i] = larger(scales->peak_size[i], scales->size[i]);
  }
  scales->first_length = 0;
}

// The last resort where an entry sets off from almost nothing like a fractional power: measure it
// against its size on the first trial. Returns whether that changes anything.
static int raise_scales(Scales *scales, const Trial *trial) {
  int raised = 0;
  for (int i = 0; i < trial->model.n && scales->first_length > 0 && !trial->settings.atol; i++) {
    const double scale = SCALE_SHARE * scales->first_size[i];
    if (scale > larger(scales->scale[i], fabs(trial->z[1 + i]))) {
      scales->scale[i] = scale;
      raised = 1;
    }
  }
  return raised;
}

// The tolerances in the frame's coordinates. An entry that the cross-section fixes starts anew on
// every element and says nothing of the solution's size: it is measured against the frame's unit,
// 1, unless all its changes are far below that.
static void frame_tolerances(Scales *scales, const Trial *trial, double rtol) {
  const int n = trial->model.n;
  SCRATCH(double, size, n);
  double *scale = scales->frame_scale, *tolerance = scales->frame_tolerance;
  element_sizes(trial, size);
  const double noise = 100 * DBL_EPSILON * largest_of(n, size);
  for (int i = 0; i < n; i++) {
    const int normalised = trial->scheme->normalised[i];
    if (normalised)
      scale[i] = smaller(1, larger(scale[i], 100 * size[i]));
    else if (scale[i] == 0)
      scale[i] = SCALE_SHARE * size[i];
    tolerance[i] = rtol * larger(size[i], scale[i]) + TINY;
    if (scales->frame_started_small[i] || normalised) tolerance[i] += noise;
  }
}
