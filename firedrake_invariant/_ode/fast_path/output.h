// The outputs of an ensemble: rows, samples and reports.
#pragma once
#include "_ode/fast_path/state.h"

INLINE void write_node(Vector t, const Vector *state, int lane, double *row) {
  row[0] = t[lane];
  EACH_ENTRY row[1 + i] = state[i][lane];
}

static void write_polynomial(const Trial *e, int lane, double *row) {
  row[1 + N] = e->step[lane];
  for (int i = 0; i < N; i++) {
    const Field w = coefficients(e, i);
    double *to = row + 2 + N + i * POINTS;
    if (LANES == 1) __builtin_memcpy(to, &w, POINTS * sizeof *to);
    for (int k = 0; LANES > 1 && k < POINTS; k++) to[k] = at_point(&w, k)[lane];
  }
}

static void write_first_row(Ensemble *ensemble) {
  for (int k = 0; k < ensemble->row_width; k++)
    ensemble->rows[k] = k > N ? 0 : k ? ensemble->data[k - 1] : ensemble->start;
  ensemble->written = 1;
}

INLINE void write_row(Ensemble *ensemble, const Trial *e) {
  double *row = ensemble->rows + ensemble->written++ * ensemble->row_width;
  write_node(e->end, e->right, 0, row);
  if (ensemble->row_width == ROW_WIDTH) write_polynomial(e, 0, row);
}

static void write_last(const Ensemble *ensemble, const Members *m, const Trial *e, int lane) {
  double *rows = ensemble->last + m->member[lane] * 2 * ROW_WIDTH;
  write_node(m->t, m->left, lane, rows);
  write_node(e->end, e->right, lane, rows + ROW_WIDTH);
  write_polynomial(e, lane, rows + ROW_WIDTH);
}

// Round-off may have put a time just outside the span.
static void await_sample(const Ensemble *ensemble, Members *m, int lane) {
  const double way = ensemble->end - ensemble->start;
  double t = m->sampled[lane] < ensemble->time_count ? ensemble->times[m->sampled[lane]] : NAN;
  if ((t - ensemble->start) / way < 0) t = ensemble->start;
  if ((t - ensemble->end) / way > 0) t = ensemble->end;
  set_lane(&m->next_time, lane, t);
}

INLINE Mask has_sample(const Members *m, const Trial *e) {
  return (e->end - m->next_time) / e->step >= 0;
}

// Evaluates the elements of the `accepted` members at all the times that they have passed.
static void sample(const Ensemble *ensemble, Members *m, const Trial *e, Mask accepted) {
  Field w[N];
  for (int i = 0; i < N; i++) w[i] = coefficients(e, i);
  for (Mask due; any(due = accepted & has_sample(m, e));) {
    const Vector s = (m->next_time - m->t) / e->step, x = 2 * s - 1;
    Vector basis[POINTS] = {s}, before = all(1), legendre = x;
    UNROLLED for (int k = 1; k < POINTS; k++) {
      const Vector next = (2 * k + 1.0) / (k + 1) * x * legendre - k / (k + 1.0) * before;
      basis[k] = (next - before) * (1.0 / (4 * k + 2));
      before = legendre;
      legendre = next;
    }
    for (int i = 0; i < N; i++) {
      Vector rise = {0};
      UNROLLED for (int k = 0; k < POINTS; k++) rise += basis[k] * at_point(w + i, k);
      const Vector value =
          choose(s == 0, m->left[i], choose(s == 1, e->right[i], m->left[i] + e->step * rise));
      for (int l = 0; l < LANES; l++)
        if (due[l])
          ensemble->samples[(m->member[l] * N + i) * ensemble->time_count + m->sampled[l]] =
              value[l];
    }
    for (int l = 0; l < LANES; l++)
      if (due[l]) {
        m->sampled[l]++;
        await_sample(ensemble, m, l);
      }
  }
}

static void write_report(const Ensemble *ensemble, const Members *m, int lane,
                         MemberStatus status) {
  ensemble->reports[m->member[lane]] =
      (MemberReport){status,           m->elements[lane], m->rejected[lane], m->iterations[lane],
                     m->sampled[lane], m->t[lane]};
  for (int i = 0; ensemble->ends && i < N; i++)
    ensemble->ends[m->member[lane] * N + i] = m->left[i][lane];
}
