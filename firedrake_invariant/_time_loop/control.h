// The step-control rule, for every scheme and both engines.
#pragma once
#include "_time_loop/run.h"

// The factor by which to change a step that had this error.
static double step_factor(const Run *run, double error, int after_rejection) {
  const double exponent = 1.0 / (run->settings.degree + 1);
  double factor = 0.8 * pow(larger(error, 1e-30), -exponent);
  // If the error grew faster than the step explains, expect that to go on (Gustafsson).
  if (error <= 1 && error > 1e-3 && run->last_error > 0 && run->last_step != 0)
    factor *= smaller(1, fabs(run->element.step / run->last_step) *
                             pow(larger(run->last_error, 1e-2) / error, exponent));
  return larger(0.2, smaller(factor, after_rejection ? 1 : run->report.last_failure ? 2 : 4));
}

// A short step on the time scale of the data. That of a moved element must not depend on the span.
static double first_step(const Run *run, double span) {
  const double time_rate = fabs(run->time_rate);
  if (run->free_length) return run->free_length * time_rate;
  if (run->settings.first_step && !run->report.elements)
    return run->settings.first_step * time_rate;
  double rate = 0;
  for (int i = 0; i < run->model.n; i++)
    if (run->left[1 + i] != 0) rate = larger(rate, fabs(run->slope[i] / run->left[1 + i]));
  const double unit =
      run->scheme->equivariant || fabs(span) > 1e149 ? 1 : fabs(span);  // or endless
  const double least = larger((run->scheme->equivariant ? 1e-3 : 1e-6) * unit,
                              100 * least_step(run->z[0]) * time_rate);
  return larger(least, smaller(0.05 / rate, 0.02 * unit));
}
