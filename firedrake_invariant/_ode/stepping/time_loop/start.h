// Putting the element on trial at the data, and giving it a scheme.
#pragma once
#include "_ode/stepping/time_loop/step.h"

// Makes z the last node. v is a first guess for the slope there.
static void place_at(Trial *trial, const double *z, const double *v) {
  const int n = trial->settings.n;
  copy(1 + n, z, trial->z);
  copy(n, v, trial->node_slope);
  if (!trial->elements) trial->first_time = z[0];
}

// g is a first guess for a numerical frame at the last node.
static void use_scheme(Trial *trial, const Scheme *scheme, const double *g) {
  const int n = trial->settings.n;
  copy(n, trial->node_slope, trial->slope);
  copy(n, trial->slope, trial->equation_slope);
  trial->scheme = scheme;
  trial->model = *scheme->model;
  trial->time_rate = 1;
  trial->on_radau = 0;
  trial->element.floors = 0;
  use_frame(&trial->frame, scheme, g);
  forget_history(&trial->history);
}

// Checks the frame and the form at the last node, and opens an element there.
static Status open_first_element(Trial *trial) {
  const int n = trial->model.n, size = 1 + n;
  SCRATCH(double, image, trial->model.m ? size * (1 + size) : 0);
  if (trial->model.m && !(find_first_frame(&trial->frame, trial->z) &&
                          move_to_section(trial, trial->z, trial->frame.node, trial->left, image)))
    return OUTSIDE_FRAME;
  if (trial->model.equation && !is_consistent(trial, trial->z, trial->frame.node))
    return INCONSISTENT;
  if (trial->model.equation) copy(n, trial->equation_slope, trial->slope);
  if (trial->scheme->equivariant) {
    SCRATCH(double, slope, n);
    SCRATCH(double, sizes, n);
    copy(n, trial->slope, slope);
    move_slope(n, image + size, slope, trial->slope, sizes);
  }
  const Status status = open_element(trial);
  return status == OK ? set_guards(&trial->frame, trial->left) : status;
}

static Status find_first_slope(Trial *trial) {
  trial->is_singular = !update_slope(trial);
  return trial->is_singular ? NO_SLOPE : OK;
}
