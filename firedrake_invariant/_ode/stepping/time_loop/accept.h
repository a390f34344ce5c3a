// Making the element on trial part of the solution.
#pragma once
#include "_ode/stepping/time_loop/state.h"

static void write_row(const Trial *trial, double *row) {
  const int n = trial->model.n, size = n * trial->settings.degree;
  const double *end = row + trial->settings.row_width;
  copy(1 + n, trial->next_z, row);
  row += 1 + n;
  *row++ = trial->element.step;
  copy(size, trial->element.w, row);
  row += size;
  if (row == end) return;
  fill(end - row, 0, row);
  *row++ = trial->scheme->chart;
  copy(1 + n, trial->left, row);
  copy(trial->model.m, trial->frame.node, row + 1 + n);
}

// The checks that need the frame at the new node.
static Status check_next_node(Trial *trial, int is_last) {
  if (trial->scheme->equivariant && !find_next_frame(&trial->frame, trial->next_z))
    return OUTSIDE_FRAME;
  const int is_due = is_last || trial->elements % trial->scheme->consistency_interval == 0;
  return trial->model.equation && is_due && !is_consistent(trial, trial->next_z, trial->frame.next)
             ? INCONSISTENT
             : OK;
}

// Writes the element's row, and moves the run to its right end.
static Status accept(TimeLoop *loop, int is_last, double **rows) {
  Trial *trial = &loop->trial;
  double end;
  Status status = check_next_node(trial, is_last);
  if (status == OK && event_count(trial))
    status = note_events(&loop->events, &loop->estimate, trial, &end);
  if (status == TERMINAL_EVENT) move_node_to(trial, end);
  if (status != OK && status != TERMINAL_EVENT) return status;
  note_slopes(&loop->branches, trial);
  write_row(trial, *rows);
  *rows += trial->settings.row_width;
  advance(trial);
  if (pass_switch(&loop->switches, &loop->scales, trial)) forget_history(&trial->history);
  return status;
}
