// The step-control rule, as the time loop applies it.
#pragma once
#include "_ode/stepping/time_loop/tolerance.h"

// The factor by which to change a step that had this error.
static double step_factor(const Run *run, double error, int after_rejection) {
  const double most = after_rejection ? 1 : run->report.last_failure ? 2 : MOST_GROWTH;
  return factor_for(error, run->last_step != 0 ? run->last_error : 0,
                    fabs(run->element.step / run->last_step), most, run->settings.degree + 1);
}

// The first step of a moved element must not depend on the span.
static double first_step(const Run *run, double span) {
  const double time_rate = fabs(run->time_rate);
  if (run->free_length) return run->free_length * time_rate;
  if (run->settings.first_step && !run->report.elements)
    return run->settings.first_step * time_rate;
  SCRATCH(double, size, run->model.n);
  share_sizes(run, run->left + 1, size);
  double rate = 0;
  for (int i = 0; i < run->model.n; i++)
    if (size[i] != 0) rate = larger(rate, fabs(run->slope[i] / size[i]));
  const double unit =
      run->scheme->equivariant || fabs(span) > 1e149 ? 1 : fabs(span);  // or endless
  const double least = larger((run->scheme->equivariant ? 1e-3 : 1e-6) * unit,
                              100 * least_length(run->z[0]) * time_rate);
  return opening_length(rate, unit, least);
}
