// The step-control rule, as the time loop applies it: the length of the next trial.
#pragma once
#include "_ode/stepping/time_loop/scales.h"

// After a failed trial, the steps grow at most twofold for this many elements.
enum { CAUTIOUS_ELEMENTS = 20 };
// The factor by which digits lost to the frame may shorten a step, before the scheme is given up.
#define MOST_SHRINKAGE_FOR_ROUNDING 1000
#define ENDLESS_SPAN 1e149  // a longer span stands for an endless one; see time_mesh.py

typedef struct {
  double step;         // the next to try, as the engine sees it; 0 to choose a first step
  double last_error;   // of the last accepted element
  double free_length;  // of a step that no failure has shortened, in the user's time
  double edge_time;    // the end of a step that left the frame's domain; NaN once passed
  Status last_failure;
  long failed_at;  // the element of that failure
  long rejected;
} Control;

// For a new scheme.
static void reset_control(Control *control) {
  control->step = 0;
  control->edge_time = NAN;
  control->last_failure = OK;
}

static void set_step(Control *control, double step) { control->step = step; }

// For a place beyond which the lengths of earlier steps mean nothing.
static void restart_steps(Control *control, double step) {
  control->step = step;
  control->free_length = 0;
}

// Counts the element on trial as rejected, and sets the step to try instead.
static void reject_step(Control *control, double step) {
  control->step = step;
  control->rejected++;
}

// The factor by which to change a step that had this error.
static double step_factor(const Control *control, const Trial *trial, double error,
                          int after_rejection) {
  const double most = after_rejection ? 1 : control->last_failure ? 2 : MOST_GROWTH;
  return factor_for(error, trial->history.step != 0 ? control->last_error : 0,
                    fabs(trial->element.step / trial->history.step), most,
                    trial->settings.degree + 1);
}

// The first step of a moved element must not depend on the span.
static double first_step(const Control *control, const Trial *trial, double span) {
  const double time_rate = fabs(trial->time_rate);
  if (control->free_length) return control->free_length * time_rate;
  if (trial->settings.first_step && !trial->elements) return trial->settings.first_step * time_rate;
  SCRATCH(double, size, trial->model.n);
  share_sizes(trial, trial->left + 1, size);
  double rate = 0;
  for (int i = 0; i < trial->model.n; i++)
    if (size[i] != 0) rate = larger(rate, fabs(trial->slope[i] / size[i]));
  const double unit = trial->scheme->equivariant || fabs(span) > ENDLESS_SPAN ? 1 : fabs(span);
  const double least = larger((trial->scheme->equivariant ? 1e-3 : 1e-6) * unit,
                              100 * least_length(trial->z[0]) * time_rate);
  return opening_length(rate, unit, least);
}

// Shortens the step after a failed trial, and says whether to go on with this scheme.
static int shorten_after_failure(Control *control, const Trial *trial, Status failure) {
  const double tried = smaller(control->step, fabs(trial->length * trial->time_rate));
  control->last_failure = failure;
  control->failed_at = trial->elements;
  reject_step(control, tried / 4);
  const int is_rounding = failure == LOSES_DIGITS || failure == FRAME_UNDERFLOWS;
  if (failure != OUTSIDE_FRAME && !is_rounding) return 1;
  if (isnan(control->edge_time)) {
    control->edge_time = trial->z[0] + trial->length;
    control->free_length = fabs(trial->length);
  }
  const double most_shrinkage =
      is_rounding ? MOST_SHRINKAGE_FOR_ROUNDING : trial->scheme->most_shrinkage;
  return fabs(trial->length) * most_shrinkage > control->free_length;
}

typedef struct {
  double step, error;
} Rejection;

// The step to try after one whose error was too large. Rough data on a fine grid give an error of
// low order, so a large system goes by the order that its last two trials show.
static double shorter_step(const Control *control, const Trial *trial, Rejection now,
                           Rejection before) {
  const double usual = step_factor(control, trial, now.error, 1);
  if (!sparse_of(trial) || !(before.step > now.step) || !isfinite(before.error + now.error))
    return now.step * usual;
  const double order = larger(log(before.error / now.error) / log(before.step / now.step), 1);
  return now.step * smaller(usual, larger(1e-3, SAFETY * pow(now.error, -1 / order)));
}

// Proposes the next step after an accepted element. One that a switch has `cut_short` says little
// about the next.
static void accept_step(Control *control, const Trial *trial, double error, int after_rejection,
                        int cut_short) {
  const double next =
      fabs(trial->element.step) * step_factor(control, trial, error, after_rejection);
  control->step = cut_short ? larger(next, control->step) : next;
  if (trial->elements > control->failed_at + CAUTIOUS_ELEMENTS) control->last_failure = OK;
  if ((trial->next_z[0] - control->edge_time) * trial->length >= 0) control->edge_time = NAN;
  if (isnan(control->edge_time)) control->free_length = control->step / fabs(trial->time_rate);
  control->last_error = error;
}
