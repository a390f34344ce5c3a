// An event or a switch whose threshold lies far below an entry's absolute tolerance, as the last of
// 1e23 atoms does. While its sign hangs on such entries, their tolerance follows them down.
#pragma once
#include "_ode/stepping/time_loop/zeros.h"

static void follow_thresholds(Run *run, const Watched *watched, const double *p) {
  const int n = run->model.n;
  SCRATCH(Interval, box, 1 + n);
  int count = 0;
  box[0] = exactly(run->next_z[0]);
  for (int i = 0; i < n; i++) {
    const double size = run->size[i];
    const int is_small = run->settings.is_watched[i] && size < run->yardstick[i] && size > TINY;
    box[1 + i] = is_small ? between(-2 * size, 2 * size, 0) : exactly(run->next_z[1 + i]);
    count += is_small;
  }
  if (!count || !watched) return;
  SCRATCH(Interval, ranges, watched->count);
  watched->ranges(-1, box, 0, p, ranges);
  int hangs = 0;
  for (int k = 0; k < watched->count; k++) hangs |= holds(ranges[k], 0) && width(ranges[k]) > 0;
  for (int i = 0; hangs && i < n; i++)
    if (width(box[1 + i]) > 0) run->yardstick[i] = 1e-3 * run->size[i];
}

// The entries of a large system keep the tolerance that their field shares.
static void follow_all_thresholds(Run *run) {
  const Settings *settings = &run->settings;
  if (!settings->is_watched || settings->atol || sparse_of(run)) return;
  follow_thresholds(run, settings->events, settings->event_p);
  follow_thresholds(run, settings->switches, settings->p);
}
