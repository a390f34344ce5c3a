// What an engine offers the time loop. cffi reads this file too.
#pragma once
#include "_shared/expressions/interface.h"

// One element, as the time loop hands it to an engine.
typedef struct {
  const double *z, *p;  // the left end, and the parameters
  double step;
  double *w;      // (n, degree) Legendre coefficients of the slope: a guess, then the result
  double *g;      // (points, m) a numerical frame at the Gauss points, likewise
  int afresh;     // whether to trust nothing that was kept from earlier elements
  int fail_fast;  // whether to give up early, since a better guess or a shorter step follows
  int strict;     // whether no entry may pass for the round-off of a larger one
  void *memory;   // the engine's own
  long iterations, jacobians;  // running totals
  // Unless `floors` is NULL, entry i need only be right to well within rtol × its size + floors[i].
  double rtol;
  const double *floors;
} Element;

typedef enum {
  OK,
  NOT_FINITE,  // the form gave NaN or infinity
  SINGULAR,    // the Jacobian is singular
  NO_CONVERGENCE,
  NO_SLOPE,      // the form cannot be solved for the slopes at a node
  OTHER_BRANCH,  // the element jumps to another slope of an implicit equation
  OUTSIDE_FRAME,
  OUTSIDE_CHART,     // the moved element cannot be moved back
  NO_WAY_BACK,       // the closed form of g⁻¹ does not undo g
  INCONSISTENT,      // the invariantised form disagrees with the equation
  LOSES_DIGITS,      // to the move onto the cross-section and back
  FRAME_UNDERFLOWS,  // it scales the moved point, or the form, to almost nothing
  STEP_UNDERFLOW,
  STICKING,        // both sides of a jump push the solution back onto it
  OUTSIDE_DOMAIN,  // what stands under a root turns negative
  UNRESOLVED,      // an event or a switch varies too fast for its zeros to be found
  OVERFLOWS,       // a part of the equation does, and leaves the whole finite but wrong
  AMPLIFIED,       // errors that only the absolute tolerance allowed have grown
  NEEDS_RADAU,     // the problem has turned stiff, and the scheme has no Radau rule yet
  TERMINAL_EVENT,
  OUT_OF_MEMORY,
  ABORTED  // the engine raised an exception
} Status;

typedef Status Engine(Element *element);

// The state of Newton's iteration on an element: zeros at first, but for `fail_fast` and `strict`.
// See _ode/engines/convergence.h.
typedef struct {
  double norm, loose_norm, rate;
  int iterations, fail_fast, strict;
} NewtonState;
typedef enum { GO_ON, CONVERGED, DIVERGING } NewtonOutcome;
NewtonOutcome judge_update(NewtonState *state, int n, int degree, double step, const double *left,
                           const double *w, const double *update);

// What the native engine's library exports.
Status solve_element(Element *element);
long element_memory(void);

// The memory of the engine for large systems. See _ode/engines/sparse_element.h.
typedef struct {
  const Pattern *pattern;
  Function *form;
  PointsFunction *residuals;
  int (*solve_whole)(const Element *element);  // sets `update` from `integrals`, or returns 0
  int is_whole;                                // whether to use that from the start
  int count;                                   // of the points
  // The bases of U and of its slope: at each eight of the points, and in the element's middle.
  const double *points, *bases, *middle;
  const double *test;                  // from values at the points to Legendre coefficients
  const double *shifts, *into, *back;  // the eigenvalues, and the ways to and from their vectors
  double *z, *v, *r, *integrals, *update, *linearised, *room;
  int how;  // see _shared/numerics/sparse_system.h
} SparseMemory;

// What a large form's library exports.
Function *linearised_form(void);
PointsFunction *form_at_points(void);
