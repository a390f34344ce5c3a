// The fixed-point iteration as an engine of the time loop, which then sees to frames, switches and
// events. An element that it cannot solve goes to Newton's method. `source.py` defines DEGREE.
#include "_ode/fast_path/iterate.h"

enum { LONGEST_REST = 32 };

static int iterate_element(Element *element) {
  Members members, *m = &members;
  Trial trial, *e = &trial;
  for (int k = 0; k < PARAMETERS; k++) m->p[k] = all(element->p[k]);
  of_parameters(m->p, m->constant);
  m->t = all(element->z[0]), e->step = all(element->step), m->is_busy = ~(Mask){0};
  EACH_ENTRY {
    const double *w = element->w + i * DEGREE;
    m->left[i] = all(element->z[1 + i]), m->size[i] = magnitude(e->step * w[0]);
    if (is_driven(i)) EACH_PART {
        Vector sum = {0};
        UNROLLED for (int k = 0; k < DEGREE; k++) sum += w[k] * part_of(FROM_LEGENDRE[k], j);
        e->slope[i].part[j] = sum;
      }
  }
  const Mask failed = iterate(m, e, all(ROUND_OFF), all(NOISE));
  element->iterations += e->iterations[0];
  Vector poison = {0};
  EACH_ENTRY EACH_PART poison += 0 * e->slope[i].part[j];
  if (any_lane(failed | (poison != 0))) return 0;
  EACH_ENTRY {
    const Field w = coefficients(e, i);
    __builtin_memcpy(element->w + i * DEGREE, &w, DEGREE * sizeof(double));
  }
  return 1;
}

// After each failure in a row, it leaves twice as many elements to Newton untried.
Status solve_element(Element *element) {
  Relay *relay = element->memory;
  if (relay->resting-- <= 0) {
    if (iterate_element(element)) return relay->resting = relay->rest = 0, OK;
    relay->resting = relay->rest;
    if (relay->rest < LONGEST_REST) relay->rest += relay->rest + 1;
  }
  element->memory = relay->memory;
  return relay->newton(element);
}
