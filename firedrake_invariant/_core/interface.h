// What the compiled parts offer each other and Python. cffi reads this file too.
//
// Throughout, z = (t, U_0, U_1, ...) is a point, v holds the n slopes (U_i)_t, g the group
// parameters and p the equation's parameters. Matrices are stored row by row.
#pragma once

// Generated code: its values, and then their Jacobian if it has one.
typedef void Function(const double *z, const double *v, const double *g, const double *p,
                      double *out);

// All the values of a quantity on a box. It is `rough` if the quantity may jump there, or is
// undefined in part. The bounds are NaN if it is undefined throughout.
typedef struct {
  double low, high;
  int rough;
} Interval;
typedef void Enclosure(const Interval *z, const Interval *v, const double *p, Interval *out);

// Functions of z whose zeros are looked for: events, or switching functions.
typedef struct {
  int count;
  Function *values;
  Enclosure *ranges;
  Enclosure *rates;      // their derivatives when z moves at the rates v
  Enclosure *exponents;  // for each PEAK, the exponent or argument that makes it sharp
} Watched;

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
} Model;

// One element, as the time loop hands it to an engine.
typedef struct {
  const double *z, *p;  // the left end, and the parameters
  double step;
  double *w;     // (n, degree) Legendre coefficients of the slope: a guess, then the result
  double *g;     // (points, m) a numerical frame at the Gauss points, likewise
  int afresh;    // whether to trust nothing that was kept from earlier elements
  int hasty;     // whether to give up early, since a better guess or a shorter step follows
  void *memory;  // the engine's own
  long iterations, jacobians;  // running totals
} Element;

typedef enum {
  OK,
  NOT_FINITE,  // the form gave NaN or infinity
  SINGULAR,    // the Jacobian is singular
  NO_CONVERGENCE,
  NO_SLOPE,  // the form cannot be solved for the slopes at a node
  OUTSIDE_FRAME,
  OUTSIDE_CHART,  // the moved element cannot be moved back
  NO_WAY_BACK,    // the closed form of g⁻¹ does not undo g
  INCONSISTENT,   // the invariantised form disagrees with the equation
  LOSES_DIGITS,   // to the move onto the cross-section and back
  STEP_UNDERFLOW,
  STICKING,        // both sides of a jump push the solution back onto it
  OUTSIDE_DOMAIN,  // what stands under a root turns negative
  UNRESOLVED,      // a watched function varies too fast for its zeros to be found
  AMPLIFIED,       // errors that only the absolute tolerance allowed have grown
  NEEDS_RADAU,     // the problem has turned stiff, and the scheme has no Radau rule yet
  TERMINAL_EVENT,
  OUT_OF_MEMORY,
  ABORTED  // the engine raised an exception
} Status;

typedef Status Engine(Element *element);

// The state of Newton's iteration on an element: zeros at first, but for `hasty`. See
// _engines/convergence.h.
typedef struct {
  double norm, loose_norm, rate;
  int iterations, hasty;
} Progress;
typedef enum { GO_ON, CONVERGED, HOPELESS } Verdict;
Verdict judge_update(Progress *progress, int n, int degree, double step, const double *left,
                     const double *w, const double *update);

// What generated libraries export.
const Model *model(void);
const Watched *watched(void);
Status solve_element(Element *element);
long element_memory(void);
void flow_rows(long count, double *rows);
