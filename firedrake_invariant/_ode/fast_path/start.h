// Putting members at their data.
#pragma once
#include "_ode/fast_path/output.h"

// Gives each free lane the next member, and returns those lanes.
static Mask fill_lanes(Ensemble *ensemble, Members *m) {
  Vector filled = {0};
  for (int l = 0; l < LANES && ensemble->started < ensemble->members; l++) {
    if (m->is_active[l]) continue;
    const long member = m->member[l] = ensemble->started++;
    for (int i = 0; i < N; i++) set_lane(m->left + i, l, ensemble->data[member * N + i]);
    for (int k = 0; k < PARAMETERS; k++)
      set_lane(m->p + k, l, ensemble->p[member * PARAMETERS + k]);
    set_lane(&filled, l, 1);
    m->sampled[l] = 0;
    await_sample(ensemble, m, l);
  }
  return filled != 0;
}

static void reset_members(const Ensemble *ensemble, Members *m, Mask is_new) {
  Vector *history[] = {&m->last_length, &m->last_error, &m->last_inside, &m->elements,
                       &m->rejected,    &m->iterations, &m->failures,    &m->inefficiency};
  for (unsigned k = 0; k < sizeof history / sizeof *history; k++)
    *history[k] = blend(is_new, all(0), *history[k]);
  for (int i = 0; i < N; i++) {
    EACH_PART m->taylor[i].part[j] = blend(is_new, all(0), m->taylor[i].part[j]);
    m->has_been_clear[i] &= ~is_new;
    m->has_underflowed[i] &= ~is_new;
    m->size[i] = blend(is_new, magnitude(m->left[i]), m->size[i]);
  }
  m->t = blend(is_new, all(ensemble->start), m->t);
  m->paced_at = blend(is_new, m->t, m->paced_at);
  m->has_exceeded_atol &= ~is_new;
}

static void find_first_rates(Members *m, Mask is_new) {
  Field forcing[FORCINGS + 1], value[N], out[OUTPUTS];
  for (int i = 0; i < N; i++) value[i].part[0] = m->left[i];
  of_parameters(m->p, m->constant);
  of_time(m->t, m->constant, 0, forcing);
  rates(EVERY_GROUP, value, forcing, m->constant, 0, out);
  for (int k = 0; k < OUTPUTS; k++) m->rate[k] = blend(is_new, out[k].part[0], m->rate[k]);
}

// At this degree, the time loop's second step can be the first.
static Vector first_length(const Ensemble *ensemble, const Members *m) {
  if (ensemble->tolerances->first_step) return all(ensemble->tolerances->first_step);
  const Vector span = all(fabs(ensemble->end - ensemble->start));
  Vector rate = {0};
  for (int i = 0; i < N; i++)
    rate = larger(rate, blend(m->left[i] != 0, magnitude(m->rate[i] / m->left[i]), all(0)));
  return MOST_GROWTH * opening_length(rate, span, 1e-6 * span);
}

static void start_members(Ensemble *ensemble, Members *m) {
  const Mask is_new = fill_lanes(ensemble, m);
  if (!any(is_new)) return;
  if (LANES == 1 && ensemble->rows) write_first_row(ensemble);
  reset_members(ensemble, m, is_new);
  find_first_rates(m, is_new);
  m->length = blend(is_new, first_length(ensemble, m), m->length);
  m->is_active |= is_new;
}
