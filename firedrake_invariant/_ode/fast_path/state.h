// What is kept of the members from one element to the next, and of the element on trial.
//
// The generated file that includes this defines
//   N, PARAMETERS, CONSTANTS, FORCINGS, EDGES, PHASES, OUTPUTS, GROUPS, MOST_DEPTH
//                                         sizes; see equations.py
//   NEXT, SOURCE, DEPTH, GROUP, PHASE, IS_READ   for each entry
//   of_parameters, of_time, rates         the equations, in three stages
//   the tables of tables.py, and EACH_ENTRY, a loop over i
#pragma once
#include "_ode/fast_path/control.h"
#include "_ode/fast_path/field.h"
#include "_ode/fast_path/interface.h"

enum { FIRST_FREQUENCY = N + EDGES, FIRST_ARGUMENT = FIRST_FREQUENCY + PHASES };
enum { ROW_WIDTH = 2 + N * (1 + POINTS), EVERY_GROUP = -1 };

typedef struct {
  Vector t, left[N];
  Vector rate[OUTPUTS];  // what `rates` gives at the left end
  Field taylor[N];       // of a driven entry's slope there, in units of the last step
  Vector size[N];        // of each entry on the last element
  Vector p[PARAMETERS + 1], constant[CONSTANTS + 1];
  Vector length;                   // of the next trial
  Vector last_length, last_error;  // of the last element, or 0
  Vector last_inside;              // the largest recent error between the nodes
  Vector elements, rejected, iterations;
  Vector failures;          // in a row
  Vector inefficiency;      // see fallback.h
  Vector paced_at;          // the time at the last check of the pace
  Vector next_time;         // of the samples
  Mask is_active;           // whether the lane holds a member
  Mask has_exceeded_atol;   // whether the state has been above `atol`
  Mask has_been_clear[N];   // whether the entry has been far above underflow
  Mask has_underflowed[N];  // and whether it has underflowed since
  long member[LANES], sampled[LANES], trials;
} Members;

typedef struct {
  Vector step, end;
  Field slope[N];  // at the Gauss points
  Vector iterations;
  Vector right[N], rate[OUTPUTS], size[N];
} Trial;

// Whether entry i has an equation of its own. The slope of any other is the entry NEXT[i].
INLINE int is_driven(int i) { return DEPTH[i] == 1; }

// The Legendre coefficients of the slope of entry i.
INLINE Field coefficients(const Trial *e, int i) {
  Field w;
  EACH_PART w.part[j] = product(TO_LEGENDRE, e->slope + i, j);
  return w;
}

// The terms of the rates that depend on time alone, at these shares of the element.
INLINE void evaluate_forcing(const Members *m, Vector step, const Table shares, Field *forcing) {
  for (int j = 0; j < PARTS; j++)
    of_time(m->t + step * part_of(shares, j), m->constant, j, forcing);
}
