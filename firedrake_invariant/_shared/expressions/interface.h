// What the C that is printed from a tape looks like. cffi reads this file too.
//
// Throughout, z = (t, U_0, U_1, ...) is a point, v holds the n slopes (U_i)_t, g the group
// parameters and p the equation's parameters. Matrices are stored row by row.
#pragma once

// Generated code: its values, and then their Jacobian if it has one.
typedef void Function(const double *z, const double *v, const double *g, const double *p,
                      double *out);

// The same without a Jacobian, at the first `count` of eight points at once.
typedef double Points[8];
typedef void PointsFunction(int count, const Points *z, const Points *v, const double *p,
                            Points *out);

// Where the Jacobian of n residuals is not zero. Row i has the `columns` from starts[i] up to
// starts[i + 1]. It is stored from 2 starts[i] on: those entries of ∂r/∂U, then those of ∂r/∂v.
typedef struct {
  int n;
  const int *starts, *columns;
  // The elimination of _shared/numerics/sparse_lu.h. Pivot k is on the diagonal, in row order[k].
  // In the factors it meets some `later` pivots, in the rows `later_entries`, and some `earlier`
  // ones.
  int fill;           // the length of each of those three lists
  const int *places;  // of the Jacobian's entries in the factors
  const int *order, *later_starts, *later, *later_entries, *earlier_starts, *earlier;
  int most_sweeps;  // of Gauss-Seidel, that cost less than those factors
} Pattern;

// The factors of ∂r/∂v + reach ∂r/∂U, for a Jacobian of this pattern. `factor` returns 0 if that
// is singular, and allows `solve` this relative error. Where the diagonal makes bad pivots,
// Python's factors stand in.
typedef struct Sparse Sparse;
struct Sparse {
  const Pattern *pattern;
  int (*factor)(Sparse *sparse, const double *jacobian, double reach, double error);
  void (*solve)(Sparse *sparse, double *x);
  double *room;  // begins with the reciprocals of the pivots
  int how;       // see _shared/numerics/sparse_system.h; negative if Python has the factors
  int (*pivoted_factor)(const double *jacobian, double reach);
  void (*pivoted_solve)(double *x);
};
int sparse_factor(Sparse *sparse, const double *jacobian, double reach, double error);
void sparse_solve(Sparse *sparse, double *x);

// All the values of a quantity on a box. It is `rough` if the quantity may jump there, or is
// undefined in part. The bounds are NaN if it is undefined throughout.
typedef struct {
  double low, high;
  int rough;
} Interval;

// An operation of a tape, for _shared/expressions/enclosure.h.
typedef struct {
  int kind, count, arguments[4];
  int is_checked;   // whether it is a function that samples may not resolve
  int is_argument;  // whether such a function needs its value
  double number;    // a constant, an input's place, or the order of a root or a derivative
  void *pointer;    // a special function or a table
} Instruction;

// Part of an element, between two of its shares. An entry that stays within its `floors` is noise.
typedef struct {
  const double *left, *w, *p, *floors;
  double from, to, step;
  int degree;
} Cell;

// Formulas in z, v and p. `enclose` returns whether samples on the cell resolve all their
// functions. If not, it sets by how much each formula may differ from what they show. It also
// bounds their `sizes`, unless that is NULL.
typedef struct Enclosure Enclosure;
struct Enclosure {
  int count;
  const Instruction *instructions;
  int output_count;
  const int *outputs;
  int (*enclose)(const Enclosure *enclosure, const Cell *cell, double *unresolved, double *sizes);
  // Sets by how much round-off may move each formula, on a cell of no length.
  void (*bound_round_off)(const Enclosure *enclosure, const Cell *cell, double *errors);
};
void bound_round_off(const Enclosure *enclosure, const Cell *cell, double *errors);
int enclose_cell(const Enclosure *enclosure, const Cell *cell, double *unresolved, double *sizes);

void bind_pointer(int k, void *pointer);
void *routed_function(void);
void flow_rows(long count, double *rows);
