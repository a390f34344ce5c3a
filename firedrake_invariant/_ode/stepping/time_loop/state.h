// The whole state of a time loop, one struct for each concern.
//
// Each struct is written only by the functions of its own header. Those do not see a `TimeLoop`:
// they take the parts that they need, as const if they only read them.
#pragma once
#include "_ode/stepping/time_loop/branches.h"
#include "_ode/stepping/time_loop/control.h"
#include "_ode/stepping/time_loop/estimate.h"
#include "_ode/stepping/time_loop/events.h"
#include "_ode/stepping/time_loop/growth.h"
#include "_ode/stepping/time_loop/instability.h"
#include "_ode/stepping/time_loop/noise.h"
#include "_ode/stepping/time_loop/step.h"
#include "_ode/stepping/time_loop/switches.h"

struct TimeLoop {
  Trial trial;          // trial.h; it holds the `Frame` of frame.h and the `History` of history.h
  Control control;      // control.h
  Scales scales;        // scales.h
  Noise noise;          // noise.h
  Estimate estimate;    // estimate.h; it holds the `RoundTrip` of round_trip.h
  Stiffness stiffness;  // stiffness.h
  Stability stability;  // instability.h
  Growth growth;        // growth.h
  Branches branches;    // branches.h
  Switches switches;    // switches.h
  Events events;        // events.h
  Report report;        // march.c
  double arrays[];
};

static void lay_out(TimeLoop *loop, Arena *arena, const Settings *settings) {
  const int n = settings->n;
  loop->trial = new_trial(arena, settings);
  loop->noise = new_noise(arena, n);
  loop->scales = new_scales(arena, n, loop->noise.level);
  loop->estimate = new_estimate(arena, settings);
  loop->growth = new_growth(arena, n);
  loop->branches = new_branches(arena, n);
  loop->switches = new_switches(arena, settings);
  loop->events = new_events(arena, settings);
}

// Sets the tolerances of the element on trial, and returns its error in units of them.
static ErrorRatios measure_error(TimeLoop *loop, int is_final) {
  Trial *trial = &loop->trial;
  update_noise(&loop->noise, trial);
  set_tolerances(&loop->scales, trial);
  return estimate_error(&loop->estimate, &loop->stiffness, &loop->scales, trial, is_final);
}
