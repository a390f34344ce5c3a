// The fast path's contract with Python. cffi reads this file too.
#pragma once
#include "_ode/engines/interface.h"

// The memory of engine.h.
typedef struct {
  Engine *newton;
  void *memory;       // Newton's
  int rest, resting;  // elements to leave to Newton after the next failure, and now
} Relay;

// What steps aim for.
typedef struct {
  double rtol, first_step, max_step;  // first_step is 0 if not given
  const double *atol;                 // for each entry; zeros if not given
  const Enclosure *rates;             // NULL if they cannot hide a pulse
} Aims;

typedef enum { WAITING, FINISHED, DECLINED } Fate;  // DECLINED leaves a member to the time loop

// How far a member has come.
typedef struct {
  long fate, elements, rejected, iterations, samples;
  double t;
} Tally;

// Members that share a span.
typedef struct {
  const Aims *aims;
  double start, end;
  int nodes_only;  // whether nobody will see a value between two nodes
  long members;
  const double *data, *p;  // (member, entry) and (member, parameter)
  Tally *tallies;
  void *memory;  // `race_memory()` bytes, for the pauses
  long started;  // members

  // The outputs, which are NULL if they are not wanted.
  double *rows;  // a single member's table, as in _results/trajectory.py, or its nodes alone
  long room, row_width, written;
  double *last;  // (member, 2, full row): the table of the last element
  double *ends;  // (member, entry)
  const double *times;
  long time_count;
  double *samples;  // (member, entry, time)
} Race;

// Goes on until all members have their fate, `rows` is full, or a tenth of a second has passed.
// Returns whether there is more to do.
int race_on(Race *race);
long race_memory(void);
