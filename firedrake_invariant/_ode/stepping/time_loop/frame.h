// The moving frame at the ends of the element on trial, and the guards that bound its domain.
#pragma once
#include "_shared/numerics/newton.h"
#include "_ode/stepping/time_loop/arena.h"
#include "_ode/stepping/time_loop/interface.h"

typedef struct {
  const Model *model;
  const double *p;
  double *node, *next;   // the group parameters g at the last node and at the next
  double *left, *right;  // g at the ends of the element as the engine sees it
  double *guards;        // their values at the left end
  int crossed_guard;     // the guard that has changed its sign, or -1
  int orientation;       // the sign of the determinant of a numerical frame's equations
} Frame;

static Frame new_frame(Arena *arena, const Settings *settings) {
  const int m = settings->most_m;
  return (Frame){.p = settings->p,
                 .node = new_array(arena, m),
                 .next = new_array(arena, m),
                 .left = new_array(arena, m),
                 .right = new_array(arena, m)};
}

static int is_numerical(const Frame *frame) { return frame->model->normalisation != 0; }

static void forget_crossed_guard(Frame *frame) { frame->crossed_guard = -1; }

// Changes to the frame of this scheme. g is a first guess for it at the last node.
static void use_frame(Frame *frame, const Scheme *scheme, const double *g) {
  frame->model = scheme->model;
  frame->guards = scheme->guards;
  copy(frame->model->m, g, frame->node);
  forget_crossed_guard(frame);
}

// Sets g to the frame at z. A numerical frame is followed from the g that is given. Returns the
// orientation there, or 0 if there is no frame.
static int locate_frame(const Frame *frame, const double *z, double *g) {
  const Model *model = frame->model;
  if (!model->frame) return follow_frame(model->normalisation, model->m, model->m, z, frame->p, g);
  model->frame(z, 0, 0, frame->p, g);
  return all_finite(model->m, g);
}

// Whether z lies on the same side of every guard as the left end.
static int guards_hold(Frame *frame, const double *z) {
  const Model *model = frame->model;
  if (!model->guards) return 1;
  double values[model->guard_count];
  model->guards(z, 0, 0, frame->p, values);
  for (int k = 0; k < model->guard_count; k++)
    if (!(frame->guards[k] > 0 ? values[k] > 0 : values[k] < 0)) {
      frame->crossed_guard = k;
      return 0;
    }
  return 1;
}

// Notes on which side of each guard the left end lies.
static Status set_guards(Frame *frame, const double *left) {
  if (frame->model->guards) frame->model->guards(left, 0, 0, frame->p, frame->guards);
  return guards_hold(frame, left) ? OK : OUTSIDE_FRAME;
}

// Each `find_` function sets the frame at one point, and returns 0 if that is outside its domain.
static int find_first_frame(Frame *frame, const double *z) {
  return frame->orientation = locate_frame(frame, z, frame->node);
}

// A left end that has been moved lies on the cross-section, where the frame is the identity.
static int find_moved_left_frame(Frame *frame, const double *left, const double *identity) {
  copy(frame->model->m, identity, frame->left);
  return !is_numerical(frame) || (frame->orientation = locate_frame(frame, left, frame->left));
}

// A numerical frame is followed to the right end from the frame `nearby`.
static int find_right_frame(Frame *frame, const double *right, const double *nearby) {
  if (!guards_hold(frame, right)) return 0;
  if (!is_numerical(frame)) return 1;
  copy(frame->model->m, nearby, frame->right);
  return locate_frame(frame, right, frame->right) == frame->orientation;
}

static int find_next_frame(Frame *frame, const double *next_z) {
  copy(frame->model->m, frame->node, frame->next);
  return locate_frame(frame, next_z, frame->next);
}

// The ends of an element that is not moved are the nodes themselves.
static void open_unmoved_frame(Frame *frame) { copy(frame->model->m, frame->node, frame->left); }
static void close_unmoved_frame(Frame *frame) { copy(frame->model->m, frame->right, frame->next); }

static void advance_frame(Frame *frame) { copy(frame->model->m, frame->next, frame->node); }
