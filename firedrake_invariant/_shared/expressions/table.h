// The `Table` of table.py. Its numbers are the counts of points and of coefficients, the least and
// the largest gap, the points, and the coefficients.
#pragma once
#include <math.h>

static double table_place(const double *table, int order, double x) {
  const double *xs = table + 4;
  long low = 0, high = table[0] - 1;
  while (high - low > 1) *(xs[(low + high) / 2] <= x ? &low : &high) = (low + high) / 2;
  return order ? 1 / (xs[high] - xs[low]) : low + (x - xs[low]) / (xs[high] - xs[low]);
}

static double table_piece(const double *table, int order, double number, double x) {
  const long count = table[0], terms = table[1];
  const double *xs = table + 4;
  if (!(number >= 0 && number < count) || (number == count - 1 && x > xs[count - 1])) return NAN;
  const double *coefficients = xs + count + (long)number * terms;
  double sum = 0;
  for (int power = terms - 1; power >= order; power--) {
    double factor = 1;
    for (int k = 0; k < order; k++) factor *= power - k;
    sum = sum * (x - xs[(long)number]) + factor * coefficients[power];
  }
  return sum;
}
