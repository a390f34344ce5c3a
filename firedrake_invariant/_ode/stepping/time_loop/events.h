// The user's events along the element on trial.
#pragma once
#include "_ode/stepping/time_loop/estimate.h"
#include "_ode/stepping/time_loop/zeros.h"

typedef struct {
  double *sides, *crossings;  // for each event, its sign and how often it has occurred
  double *found;              // see `Report`
  long found_count, found_room;
  int vague;       // see `vague_event` there
  int unresolved;  // the event whose zeros could not be found, or -1
} Events;

static Events new_events(Arena *arena, const Settings *settings) {
  const int count = settings->events ? settings->events->count : 0;
  return (Events){new_array(arena, count), new_array(arena, count), .vague = -1, .unresolved = -1};
}

static void free_events(Events *events) { free(events->found); }
static int event_count(const Trial *trial) {
  return trial->settings.events ? trial->settings.events->count : 0;
}

static Scan event_scan(const Events *events, const Estimate *estimate, const Trial *trial, int k) {
  const Settings *settings = &trial->settings;
  Scan scan = {trial, estimate->error,  settings->events, settings->event_p,
               k,     events->sides[k], !trial->elements};
  if (!trial->elements) scan.side = side_at(&scan, 0);
  return scan;
}

// Whether the change at s, after the share `from`, is an event. The sign also changes at a pole,
// across a gap in the function's domain, and by underflow. Nor is a zero at the very start one.
static int is_event(const Scan *scan, double from, double s) {
  const Trial *trial = scan->trial;
  const double earlier = fabs(value_at(scan, s - 1e-3 * (s - from)));
  if (earlier < UNDERFLOWING || (isnan(earlier) && value_at(scan, s) != 0)) return 0;
  const double just_before = value_at(scan, s * (1 - 2 * DBL_EPSILON));  // NaN right on a pole
  if (fabs(isnan(just_before) ? value_at(scan, s) : just_before) > 10 * earlier) return 0;
  if (!trial->elements && from == 0 && s < 1e-12) return 0;
  return trial->settings.directions[scan->which] != scan->side;
}

// The share of the next event after `*from`, or NaN. Moves `*from` and the scan's side past it.
static double next_event(Scan *scan, double *from) {
  for (double s; !isnan(s = next_change(scan, *from, scan->trial->share));) {
    const int counts = scan->side && is_event(scan, *from, s);
    const double exact = counts ? smaller(on_whole_time(scan, s), scan->trial->share) : s;
    scan->side = scan->side ? 0 : side_at(scan, s);
    *from = s;
    if (counts) return exact;
  }
  return NAN;
}

// Whether event k, which has this range on the element, stays on the side that it was on.
static int keeps_side(const Events *events, int k, Interval range) {
  const int side = (range.low > 0) - (range.high < 0);
  return side && side == events->sides[k];
}

// The first share at which an event ends the run, or NaN.
static double terminal_share(const Events *events, const Estimate *estimate, const Trial *trial,
                             const Interval *ranges) {
  double first = NAN;
  for (int k = 0; k < event_count(trial); k++) {
    if (!trial->settings.terminal[k] || (ranges && keeps_side(events, k, ranges[k]))) continue;
    Scan scan = event_scan(events, estimate, trial, k);
    double from = 0, s = 0;
    for (long seen = events->crossings[k]; seen < trial->settings.terminal[k] && !isnan(s); seen++)
      s = next_event(&scan, &from);
    first = fmin(first, s);
  }
  return first;
}

static Status note_event(Events *events, const Trial *trial, int k, double s) {
  const int length = 2 + trial->model.n;
  if (events->found_count == events->found_room) {
    double *more = realloc(events->found, (2 * events->found_room + 16) * length * sizeof(double));
    if (!more) return OUT_OF_MEMORY;
    events->found = more;
    events->found_room = 2 * events->found_room + 16;
  }
  double *row = events->found + length * events->found_count++;
  row[0] = k;
  events->crossings[k]++;
  if (s == trial->share)
    copy(length - 1, trial->next_z, row + 1);
  else
    curve_at(trial, s, row + 1);
  return OK;
}

// Whether the solution's error could move the event at s far, compared both with the element and
// with the run so far. That happens for the slope of a stiff entry, which magnifies the error.
static int is_vague(const Scan *scan, double s) {
  const Trial *trial = scan->trial;
  if (!trial->settings.rtol) return 0;
  const double elapsed = fabs(trial->next_z[0] - trial->first_time);
  const double far = larger(1e-4, 10 * trial->settings.rtol) * elapsed / fabs(trial->length);
  for (int way = -1; way <= 1; way += 2) {
    const double beside = s + way * larger(0.1, far);
    if (beside < 0 || beside > trial->share) continue;
    const Interval band = band_at(scan, beside, 1);
    if (!band.rough && holds(band, 0) && !holds(band_at(scan, beside, 0), 0)) return 1;
  }
  return 0;
}

// Notes the events on the element. Sets `*end` to the share of a terminal one, if there is one.
static Status note_events(Events *events, const Estimate *estimate, const Trial *trial,
                          double *end) {
  const int count = event_count(trial);
  SCRATCH(Interval, ranges, count);
  enclose_element(trial, trial->settings.events->ranges, count, trial->settings.event_p,
                  trial->share, ranges);
  const double stop = terminal_share(events, estimate, trial, ranges);
  for (int k = 0; k < count; k++) {
    if (keeps_side(events, k, ranges[k])) continue;
    Scan scan = event_scan(events, estimate, trial, k);
    for (double from = 0, s; !isnan(s = next_event(&scan, &from)) && !(s > stop);) {
      if (note_event(events, trial, k, s) != OK) return OUT_OF_MEMORY;
      if (is_vague(&scan, s)) events->vague = k;
    }
    if (scan.cells > MOST_CELLS) {
      events->unresolved = k;
      return UNRESOLVED;
    }
    events->sides[k] = scan.side;
  }
  *end = stop;
  return isnan(stop) ? OK : TERMINAL_EVENT;
}
