// What the C that is printed from a tape looks like. cffi reads this file too.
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

void bind_pointer(int k, void *pointer);
void flow_rows(long count, double *rows);
