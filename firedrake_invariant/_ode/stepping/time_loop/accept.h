// Making the element on trial part of the solution.
#pragma once
#include "_ode/stepping/time_loop/branches.h"
#include "_ode/stepping/time_loop/events.h"
#include "_ode/stepping/time_loop/switches.h"

static void write_row(const Run *run, double *row) {
  const int n = run->model.n, size = n * run->settings.degree;
  const double *end = row + run->settings.row_width;
  copy(1 + n, run->next_z, row), row += 1 + n;
  *row++ = run->element.step;
  copy(size, run->element.w, row), row += size;
  if (row == end) return;
  fill(end - row, 0, row);
  *row++ = run->scheme->chart;
  copy(1 + n, run->left, row), copy(run->model.m, run->g, row + 1 + n);
}

// The checks that need the frame at the new node.
static Status audit(Run *run, int is_last) {
  if (run->scheme->equivariant) {
    copy(run->model.m, run->g, run->next_g);
    if (!locate_frame(run, run->next_z, run->next_g)) return OUTSIDE_FRAME;
  }
  const int is_due = is_last || run->report.elements % run->scheme->audit_interval == 0;
  return run->model.equation && is_due && !is_consistent(run, run->next_z, run->next_g)
             ? INCONSISTENT
             : OK;
}

// Writes the element's row, and moves the run to its right end.
static Status accept(Run *run, int is_last, double **rows) {
  const int n = run->model.n;
  Status status = audit(run, is_last);
  if (status == OK && event_count(run)) status = note_events(run);
  if (status != OK && status != TERMINAL_EVENT) return status;
  note_slopes(run);
  write_row(run, *rows), *rows += run->settings.row_width;

  copy(1 + n, run->next_z, run->z), copy(run->model.m, run->next_g, run->g);
  end_slope(run, run->element.w, run->scheme->equivariant ? -1 : 1, run->slope);
  const double *slope = run->scheme->equivariant ? run->equation_slope : run->slope;
  if (all_finite(n, slope)) copy(n, slope, run->node_slope);
  for (int k = 0; k < n * run->settings.degree; k++) {
    run->surprise[k] = run->element.w[k] - run->forecast[k];
    run->last_w[k] = run->element.w[k];
  }
  run->last_step = run->element.step;
  run->report.elements++, run->report.radau_elements += run->on_radau;
  pass_switch(run);
  return status;
}
