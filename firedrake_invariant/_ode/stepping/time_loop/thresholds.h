// An event or a switch whose threshold lies far below an entry's absolute tolerance, as the last of
// 1e23 atoms does. While its sign depends on such entries, their error scale shrinks with them.
#pragma once
#include "_ode/stepping/time_loop/scales.h"
#include "_ode/stepping/time_loop/zeros.h"
static void follow_thresholds(Scales *scales, const Trial *trial, const RootFunctions *functions,
                              const double *p) {
  const int n = trial->model.n;
  SCRATCH(Interval, box, 1 + n);
  int count = 0;
  box[0] = exactly(trial->next_z[0]);
  for (int i = 0; i < n; i++) {
    const double size = scales->size[i];
    const int is_small =
        trial->settings.is_in_root_function[i] && size < scales->scale[i] && size > TINY;
    box[1 + i] = is_small ? between(-2 * size, 2 * size, 0) : exactly(trial->next_z[1 + i]);
    count += is_small;
  }
  if (!count || !functions) return;
  SCRATCH(Interval, ranges, functions->count);
  functions->ranges(-1, box, 0, p, ranges);
  int is_undecided = 0;
  for (int k = 0; k < functions->count; k++)
    is_undecided |= holds(ranges[k], 0) && width(ranges[k]) > 0;
  for (int i = 0; is_undecided && i < n; i++)
    if (width(box[1 + i]) > 0) set_scale(scales, i, SCALE_SHARE * scales->size[i]);
}

// The entries of a large system keep the tolerance that their field shares.
static void follow_all_thresholds(Scales *scales, const Trial *trial) {
  const Settings *settings = &trial->settings;
  if (!settings->is_in_root_function || settings->atol || sparse_of(trial)) return;
  follow_thresholds(scales, trial, settings->events, settings->event_p);
  follow_thresholds(scales, trial, settings->switches, settings->p);
}
