// The user's events along the element on trial.
#pragma once
#include "_ode/stepping/time_loop/zeros.h"

static int event_count(const Run *run) {
  return run->settings.events ? run->settings.events->count : 0;
}

static Scan event_scan(const Run *run, int k) {
  const Settings *settings = &run->settings;
  Scan scan = {run, settings->events, settings->event_p, k, run->sides[k], !run->report.elements};
  if (!run->report.elements) scan.side = side_at(&scan, 0);
  return scan;
}

// Whether the change at s, after the share `from`, is an event. The sign also changes at a pole,
// across a gap in the function's domain, and by underflow. Nor is a zero at the very start one.
static int is_event(const Scan *scan, double from, double s) {
  const Run *run = scan->run;
  const double earlier = fabs(value_at(scan, s - 1e-3 * (s - from)));
  if (earlier < UNDERFLOWING || (isnan(earlier) && value_at(scan, s) != 0)) return 0;
  const double just_before = value_at(scan, s * (1 - 2 * DBL_EPSILON));  // NaN right on a pole
  if (fabs(isnan(just_before) ? value_at(scan, s) : just_before) > 10 * earlier) return 0;
  if (!run->report.elements && from == 0 && s < 1e-12) return 0;
  return run->settings.directions[scan->which] != scan->side;
}

// The share of the next event after `*from`, or NaN. Moves `*from` and the scan's side past it.
static double next_event(Scan *scan, double *from) {
  for (double s; !isnan(s = next_change(scan, *from, scan->run->share));) {
    const int counts = scan->side && is_event(scan, *from, s);
    const double exact = counts ? smaller(on_whole_time(scan, s), scan->run->share) : s;
    scan->side = scan->side ? 0 : side_at(scan, s), *from = s;
    if (counts) return exact;
  }
  return NAN;
}

// Whether event k, which has this range on the element, stays on the side that it was on.
static int keeps_side(const Run *run, int k, Interval range) {
  const int side = (range.low > 0) - (range.high < 0);
  return side && side == run->sides[k];
}

// The first share at which an event ends the run, or NaN.
static double terminal_share(const Run *run, const Interval *ranges) {
  double first = NAN;
  for (int k = 0; k < event_count(run); k++) {
    if (!run->settings.terminal[k] || (ranges && keeps_side(run, k, ranges[k]))) continue;
    Scan scan = event_scan(run, k);
    double from = 0, s = 0;
    for (long seen = run->crossings[k]; seen < run->settings.terminal[k] && !isnan(s); seen++)
      s = next_event(&scan, &from);
    first = fmin(first, s);
  }
  return first;
}

static Status note_event(Run *run, int k, double s) {
  const int length = 2 + run->model.n;
  Report *report = &run->report;
  if (report->found_count == run->found_room) {
    double *more = realloc(report->found, (2 * run->found_room + 16) * length * sizeof(double));
    if (!more) return OUT_OF_MEMORY;
    report->found = more, run->found_room = 2 * run->found_room + 16;
  }
  double *row = report->found + length * report->found_count++;
  row[0] = k, run->crossings[k]++;
  if (s == run->share)
    copy(length - 1, run->next_z, row + 1);
  else
    curve_at(run, s, row + 1);
  return OK;
}

// Whether the solution's error leaves the time of the event at s open, on the element and in the
// run. So it does for the slope of a stiff entry, which magnifies that error.
static int is_vague(const Scan *scan, double s) {
  const Run *run = scan->run;
  if (!run->settings.rtol) return 0;
  const double elapsed = fabs(run->next_z[0] - run->first_time);
  const double far = larger(1e-4, 10 * run->settings.rtol) * elapsed / fabs(run->report.step);
  for (int way = -1; way <= 1; way += 2) {
    const double beside = s + way * larger(0.1, far);
    if (beside < 0 || beside > run->share) continue;
    const Interval band = band_at(scan, beside, 1);
    if (!band.rough && holds(band, 0) && !holds(band_at(scan, beside, 0), 0)) return 1;
  }
  return 0;
}

// Notes the events on the element. After a terminal one, `next_z` is moved back to it.
static Status note_events(Run *run) {
  const int count = event_count(run);
  SCRATCH(Interval, ranges, count);
  enclose_element(run, run->settings.events->ranges, count, run->settings.event_p, run->share,
                  ranges);
  const double stop = terminal_share(run, ranges);
  for (int k = 0; k < count; k++) {
    if (keeps_side(run, k, ranges[k])) continue;
    Scan scan = event_scan(run, k);
    for (double from = 0, s; !isnan(s = next_event(&scan, &from)) && !(s > stop);) {
      if (note_event(run, k, s) != OK) return OUT_OF_MEMORY;
      if (is_vague(&scan, s)) run->report.vague_event = k;
    }
    if (scan.cells > MOST_CELLS) return run->report.culprit = -1 - k, UNRESOLVED;
    run->sides[k] = scan.side;
  }
  if (isnan(stop)) return OK;
  SCRATCH(double, z, 1 + run->model.n);
  if (stop != run->share) curve_at(run, stop, z), copy(1 + run->model.n, z, run->next_z);
  return TERMINAL_EVENT;
}
