// What the compiled parts offer each other and Python. cffi reads this file too.
//
// Throughout, z = (t, U_0, U_1, ...) is a point, v holds the n slopes (U_i)_t, g the group
// parameters and p the equation's parameters. Matrices are stored row by row.
#pragma once

// Generated code: its values, and then their Jacobian if it has one.
typedef void Function(const double *z, const double *v, const double *g, const double *p,
                      double *out);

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
  STEP_UNDERFLOW,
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

// What stays fixed during a run.
typedef struct {
  const Model *model;
  int degree, points;
  const double *gauss_values;  // (points, 1 + degree): s, then the basis of U at s
  const double *p, *identity;
  const double *normalised;  // for each entry of U, whether the cross-section fixes it
  int equivariant, projectable, constant_guess;
  int audit_interval;                 // elements between checks of `form` against `equation`
  double rtol, first_step, max_step;  // rtol is 0 on a given mesh, and first_step if not given
  const double *atol;                 // NULL to follow the sizes of the entries
  double peak;  // the largest value of the first basis function beyond `degree`
} Settings;

typedef struct {
  Status status, last_failure;
  int guard;  // the guard that changed its sign, or -1
  long elements, rejected, iterations, jacobians;
  double step;  // the last one tried
} Report;

// The time loop, in _stepping/march.c. Each element fills one row; see _solution/trajectory.py.
typedef struct Run Run;
Run *run_new(const Settings *settings);
void run_free(Run *run);
Report *run_start(Run *run, const double *z, const double *v, const double *g);
void run_attach(Run *run, Engine *engine, void *memory);
long run_through(Run *run, const double *nodes, long count, double *rows);
long run_until(Run *run, double end, long most, double *rows);

// What generated libraries export.
const Model *model(void);
Status solve_element(Element *element);
long element_memory(void);
void flow_rows(long count, double *rows);
