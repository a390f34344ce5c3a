// The fixed-point iteration as an engine of the time loop, which then sees to frames, switches and
// events. An element that it cannot solve goes to Newton's method. `source.py` defines DEGREE.
#include "_ode/fast_path/iterate.h"

enum { MOST_SKIPS = 32 };

static int iterate_element(Element *element) {
  Members members, *m = &members;
  Trial trial, *e = &trial;
  for (int k = 0; k < PARAMETERS; k++) m->p[k] = all(element->p[k]);
  of_parameters(m->p, m->constant);
  m->t = all(element->z[0]);
  e->step = all(element->step);
  m->is_active = ~(Mask){0};
  EACH_ENTRY {
    const double *w = element->w + i * DEGREE;
    m->left[i] = all(element->z[1 + i]);
    m->size[i] = magnitude(e->step * w[0]);
    if (is_driven(i)) EACH_PART {
        Vector sum = {0};
        UNROLLED for (int k = 0; k < DEGREE; k++) sum += w[k] * part_of(FROM_LEGENDRE[k], j);
        e->slope[i].part[j] = sum;
      }
  }
  const Mask failed = iterate(m, e, all(ROUND_OFF), all(NOISE));
  element->iterations += e->iterations[0];
  Vector nan_if_infinite = {0};
  EACH_ENTRY EACH_PART nan_if_infinite += 0 * e->slope[i].part[j];
  if (any_lane(failed | (nan_if_infinite != 0))) return 0;
  EACH_ENTRY {
    const Field w = coefficients(e, i);
    __builtin_memcpy(element->w + i * DEGREE, &w, DEGREE * sizeof(double));
  }
  return 1;
}

// After a failure, some elements go straight to Newton's method. Each failure in a row doubles
// their number.
Status solve_element(Element *element) {
  FixedPointMemory *memory = element->memory;
  if (memory->skips_left-- <= 0) {
    if (iterate_element(element)) {
      memory->skips_left = memory->next_skips = 0;
      return OK;
    }
    memory->skips_left = memory->next_skips;
    if (memory->next_skips < MOST_SKIPS) memory->next_skips += memory->next_skips + 1;
  }
  element->memory = memory->memory;
  return memory->newton(element);
}
