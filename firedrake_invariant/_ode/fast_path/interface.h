// The fast path's contract with Python. cffi reads this file too.
#pragma once
#include "_ode/engines/interface.h"

// The memory of engine.h.
typedef struct {
  Engine *newton;
  void *memory;                // Newton's
  int next_skips, skips_left;  // elements to leave to Newton: after the next failure, and now
} FixedPointMemory;

// As in _shared/stepping/tolerances.py.
typedef struct {
  double rtol, first_step, max_step;  // first_step is 0 if not given
  const double *atol;                 // for each entry; zeros if not given
  const Enclosure *rates;             // NULL if they cannot hide a pulse
} Tolerances;

typedef enum { RUNNING, FINISHED, NEEDS_TIME_LOOP } MemberStatus;

// How far a member has come.
typedef struct {
  long status, elements, rejected, iterations, samples;
  double t;
} MemberReport;

// The members to integrate, which share a span, and where their results go.
typedef struct {
  const Tolerances *tolerances;
  double start, end;
  int nodes_only;  // whether nobody will see a value between two nodes
  long members;
  const double *data, *p;  // (member, entry) and (member, parameter)
  MemberReport *reports;
  void *memory;  // `integrator_memory()` bytes, for the pauses
  long started;  // members

  // The outputs, which are NULL if they are not wanted.
  double *rows;  // a single member's table, as in _ode/results/trajectory.py, or its nodes alone
  long room, row_width, written;
  double *last;  // (member, 2, full row): the table of the last element
  double *ends;  // (member, entry)
  const double *times;
  long time_count;
  double *samples;  // (member, entry, time)
} Ensemble;

// Goes on until all members have stopped, `rows` is full, or a tenth of a second has passed.
// Returns whether there is more to do.
int integrate_members(Ensemble *ensemble);
long integrator_memory(void);
