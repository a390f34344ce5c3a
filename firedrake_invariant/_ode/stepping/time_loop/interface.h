// The time loop's contract with Python. cffi reads this file too.
#pragma once
#include "_ode/engines/interface.h"

// Functions of z whose zeros are looked for: events, or switching functions. A call sets at least
// out[which], or all of `out` if `which` is negative.
typedef void Bounds(int which, const Interval *z, const Interval *v, const double *p,
                    Interval *out);
typedef struct {
  int count;
  void (*values)(int which, const double *z, const double *p, double *out);
  Bounds *ranges;
  Bounds *rates;  // their derivatives when z moves at the rates v
  // In a large system, function k reads only the places of z from reads[starts[k]] up to
  // reads[starts[k + 1]], of which the first is time. Else these are NULL.
  const int *starts, *reads;
} RootFunctions;

// A form at a single point. Functions that a form does not need are NULL.
typedef struct {
  int n, m, guard_count;    // the sizes of U, of g, and of the result of `guards`
  Function *form;           // the residuals; Jacobian in (U, v)
  Function *equation;       // the same for the standard residuals, if `form` must agree with them
  Function *guards;         // what keeps its sign inside the frame's domain
  Function *frame;          // g in closed form
  Function *normalisation;  // zero at the frame; Jacobian in g
  Function *act;            // g·z; Jacobian in z
  Function *snap;           // g·z at the frame, with the cross-section's values exact
  Function *inverse;        // g⁻¹·z in closed form
  int is_linear;            // whether a sparse `form` is linear in v
} Model;

// What generated libraries export.
const Model *model(void);
const RootFunctions *root_functions(void);

// A quadrature rule, and the engine that solves elements with it.
typedef struct {
  int points;
  const double *bases;  // (points, 1 + degree): s, then the basis of U at s
  const double *weights;
  // The error is estimated from the residual at s = 0 and at s = `probe`. Times the step and the
  // `peak` for that place, a residual is the largest error inside the element.
  double probe, peak[2];
  Engine *engine;  // NULL until the rule is needed
  void *memory;
} Rule;

// A form, and how its elements are solved. A run may go through several.
typedef struct {
  const Model *model;
  Rule rules[2];             // the usual one, and Radau's for stiff stretches
  const double *identity;    // of the group
  const double *normalised;  // for each entry of U, whether the cross-section fixes it
  double *guards;            // room for the values of the model's guards
  Sparse *sparse;            // if the model's Jacobian is sparse; else NULL, as is:
  const int *field_of;       // for each entry of U, the number of its field
  int equivariant, projectable;
  int is_implicit;           // whether the equation is nonlinear in its slopes
  int chart;                 // its number in the rows of an equivariant run
  int consistency_interval;  // elements between checks of `form` against `equation`
  int lenient;               // whether the move and its inverse may lose all but three digits
  double most_shrinkage;     // the factor by which the frame's edge may shorten a step
} Scheme;

// How a switching function enters the equation. See _ode/equation/switches.py.
typedef enum { JUMP, STAIR, STAIR_TOP, EDGE, KINK, BORDER, POLE, DIVISOR } SwitchKind;

// What the run does if errors that only an absolute tolerance allowed have grown.
typedef enum { IGNORE_GROWTH, STOP_ON_GROWTH, NOTE_GROWTH } GrowthCheck;

// What stays fixed during a run.
typedef struct {
  int n, degree;
  int most_m, row_width;  // the most group parameters of any scheme, and the length of a row
  int constant_guess;
  double *p;        // the parameters, then `modes`, then `weights`
  double *weights;  // of the residuals of a form without a frame, or NULL

  double rtol, first_step, max_step;  // rtol is 0 on a given mesh, and first_step if not given
  const double *atol;                 // NULL to follow the sizes of the entries
  double *relative;                   // for each entry, whether its error scale shrinks with it
  double *delicate;                   // for each entry, whether a function of it needs its sign
  int may_change_rule;
  GrowthCheck growth_check;

  // The terms of each residual that could hide a pulse, then the reciprocal masses; or NULL.
  const Enclosure *terms;
  const Enclosure *frequencies;  // of the periodic functions of each entry of U, or NULL

  const int *is_in_root_function;  // for each entry, whether a switch or event reads it, or NULL
  const RootFunctions *switches;   // or NULL
  const SwitchKind *kinds;
  double *modes;  // up to the last EDGE: the side, or the stair, whose formula holds

  const RootFunctions *events;  // or NULL
  const double *event_p;
  const int *directions;
  const long *terminal;  // for each event, the crossing that ends the run, or 0
} Settings;

// What Python reads after each call.
typedef struct {
  Status status, last_failure;
  int guard;        // the guard that changed its sign, or -1
  int culprit;      // the switch or the event that stopped the run
  int noisy_entry;  // one whose digits its slope's round-off has taken, or -1
  int vague_event;  // one that the solution's error may have made or moved far, or -1
  int stiff;        // whether the problem has been stiff
  long elements, rejected, iterations, jacobians, radau_elements, switches;
  double step;          // the last one tried
  double meeting;       // the node after which two slopes of an implicit equation first met, or NaN
  double amplified_at;  // the node after which such errors first passed the tolerance, or NaN
  // The events so far, as rows (which event, z).
  long found_count;
  double *found;
} Report;

// Each element fills one row; see _ode/results/trajectory.py.
typedef struct TimeLoop TimeLoop;
TimeLoop *loop_new(const Settings *settings);
void loop_free(TimeLoop *loop);
Report *loop_place(TimeLoop *loop, const double *z, const double *v);
void loop_use(TimeLoop *loop, const Scheme *scheme, const double *g);
const double *loop_slope(const TimeLoop *loop);  // at the last node, roughly
// Errors that only an absolute tolerance allowed: n as they now are, then n as they were made.
// See growth.h.
double *loop_propagated_errors(TimeLoop *loop);
long loop_through(TimeLoop *loop, const double *nodes, long count, double *rows);
long loop_until(TimeLoop *loop, double end, long most, double *rows);
