// What samples of a formula along a curve may miss: the `enclose` of an `Enclosure`.
//
// Each elementary function varies on a scale of its own: 1 for exp and sin, and the distance to
// the nearest singularity for a root or a logarithm. Samples resolve a function whose argument
// moves by no more than a few such scales. Any other may do anything within its range, and interval
// arithmetic carries that to the results. enclosure.py defines the operations' numbers.
#include <float.h>

#include "_shared/expressions/table.h"
#include "_shared/numerics/interval.h"
#include "_shared/numerics/legendre.h"
#include "_shared/runtime/scratch.h"

#define MOST_SCALES 6    // a pulse is then at least a seventh of the cell wide
#define POLE_SHARE 1e-4  // on a shorter cell, the round-off near a zero divisor would count
enum { SAMPLES = 5 };

// A value on the cell, whose points are x from −1 to 1. It lies in `range`, and in slope x + rest,
// which stays narrow in the difference of two entries that move together.
typedef struct {
  Interval range, rest;
  double slope, unresolved;
} Value;

typedef struct {
  const Cell *cell;
  const double *bases;  // at each sample: the basis of U, then that of its slope
  const Value *values;
  const double *samples;  // of each operation, if they are known
} Context;

static double extent(Interval x) { return x.high > x.low ? width(x) : 0; }
static double magnitude(Interval x) { return larger(-x.low, x.high); }
static double distance(Interval x, double to) { return larger(0, larger(x.low - to, to - x.high)); }
static Interval around(double radius) { return (Interval){-radius, radius, 0}; }
static Value within(Interval range) { return (Value){range, range, 0, 0}; }

static Value narrowed(Value x) {
  const double low = x.rest.low - fabs(x.slope), high = x.rest.high + fabs(x.slope);
  if (low > x.range.low && low <= x.range.high) x.range.low = low;
  if (high < x.range.high && high >= x.range.low) x.range.high = high;
  return x;
}

static Value sum_of(const Value *x, const Value *y) {
  return narrowed((Value){interval_add(x->range, y->range), interval_add(x->rest, y->rest),
                          x->slope + y->slope, x->unresolved + y->unresolved});
}

static Value product_of(const Value *x, const Value *y) {
  const double x_middle = (x->rest.low + x->rest.high) / 2;
  const double y_middle = (y->rest.low + y->rest.high) / 2;
  Value result = within(x == y ? interval_square(x->range) : interval_mul(x->range, y->range));
  result.unresolved =
      product(magnitude(x->range), y->unresolved) + product(magnitude(y->range), x->unresolved);
  if ((!x->slope && !y->slope) || !isfinite(x_middle * y_middle)) return result;
  const double mixed = (fabs(x->slope) * width(y->rest) + fabs(y->slope) * width(x->rest)) / 2;
  result.slope = x->slope * y_middle + y->slope * x_middle;
  result.rest = interval_add(interval_mul(x->rest, y->rest), around(mixed));
  result.rest = interval_add(result.rest, between(0, x->slope * y->slope, 0));
  return narrowed(result);
}

static Value from_cell_samples(const double *samples) {
  const double first = samples[0], last = samples[SAMPLES - 1];
  double off_chord[SAMPLES];
  for (int j = 0; j < SAMPLES; j++)
    off_chord[j] = samples[j] - (last - first) * (j / (SAMPLES - 1.0) - 0.5);
  return narrowed((Value){from_samples(samples), from_samples(off_chord), (last - first) / 2, 0});
}

// Entry i of U, or of its slope.
static Value entry(const Context *context, int i, int is_slope) {
  const Cell *cell = context->cell;
  const int degree = cell->degree;
  const double *w = cell->w + i * degree, left = cell->left[1 + i], rise = cell->step * w[0];
  double wobble = 0, bulge = 0;
  for (int k = 1; k < degree; k++) {
    wobble += fabs(w[k]);
    bulge += fabs(w[k]) / (2 * k + 1);
  }
  bulge *= fabs(cell->step);
  if (!is_slope && cell->floors && fabs(left) + fabs(rise) + bulge <= cell->floors[i])
    return within(exactly(left));
  if (context->bases) {
    double samples[SAMPLES];
    for (int j = 0; j < SAMPLES; j++) {
      double sum = 0;
      for (int k = 0; k < degree; k++)
        sum += w[k] * context->bases[(2 * j + is_slope) * degree + k];
      samples[j] = is_slope ? sum : left + cell->step * sum;
    }
    return from_cell_samples(samples);
  }
  if (is_slope) return within(interval_add(exactly(w[0]), around(wobble)));
  const Interval chord = between(left, left + rise, 0);
  return (Value){wobble <= fabs(w[0]) ? chord : interval_add(chord, around(bulge)),
                 interval_add(exactly(left + rise / 2), around(bulge)), rise / 2, 0};
}

static Value time_on(const Cell *cell) {
  const double from = cell->left[0] + cell->from * cell->step;
  const double to = cell->left[0] + cell->to * cell->step;
  return (Value){between(from, to, 0), exactly((from + to) / 2), (to - from) / 2, 0};
}

// The scale of a function that is singular where x is `at`. A true crossing is no pulse, and is
// left to the checks of poles and borders.
static double scale_near(const Cell *cell, const Value *x, double at) {
  if (!holds(x->range, at)) return distance(x->range, at);
  const int crosses = fabs(x->slope) > larger(x->rest.high - at, at - x->rest.low);
  return crosses || cell->to - cell->from < POLE_SHARE ? INFINITY : 0;
}

static int resolves(const Value *x, double scale) {
  return !(extent(x->range) > MOST_SCALES * scale);
}

static int resolves_power(const Context *context, const Value *base, const Value *exponent) {
  const double k = magnitude(exponent->range);
  if (k < HIGH_POWER && !extent(exponent->range))
    return resolves(base, scale_near(context->cell, base, 0));
  if (holds(base->range, 0))
    return exponent->range.high < 0 ? resolves(base, scale_near(context->cell, base, 0))
                                    : !extent(base->range);
  const Value logarithm = within(interval_log(interval_abs(base->range)));
  const Value argument = product_of(exponent, &logarithm);
  return resolves(&argument, 1) && resolves(base, distance(base->range, 0));
}

// Away from zero, a special function is monotone or oscillates evenly, and samples tell which.
static int can_be_sampled(const Context *context, const Instruction *operation) {
  for (int k = 0; k < operation->count; k++) {
    const Interval x = context->values[operation->arguments[k]].range;
    if (extent(x) > 2 + distance(x, 0)) return 0;
  }
  return 1;
}

static double call_at_sample(const Context *context, const Instruction *operation, int j) {
  // Uneven shares, which no oscillation keeps step with.
  static const double SHARES[SAMPLES] = {0, 0.236, 0.5099, 0.7549, 1};
  double x[4];
  for (int k = 0; k < operation->count; k++) {
    const Interval range = context->values[operation->arguments[k]].range;
    x[k] = range.low + extent(range) * SHARES[j];
  }
  void *f = operation->pointer;
  if (operation->kind == OP_place) return table_place(f, operation->number, x[0]);
  if (operation->kind == OP_piece) return table_piece(f, operation->number, x[0], x[1]);
  switch (operation->count) {
    case 1:
      return ((double (*)(double, int))f)(x[0], 0);
    case 2:
      return ((double (*)(double, double, int))f)(x[0], x[1], 0);
    case 3:
      return ((double (*)(double, double, double, int))f)(x[0], x[1], x[2], 0);
    default:
      return ((double (*)(double, double, double, double, int))f)(x[0], x[1], x[2], x[3], 0);
  }
}

static Interval sampled_range(const Context *context, const Instruction *operation) {
  if (operation->kind == OP_special && !can_be_sampled(context, operation)) return anything();
  double samples[SAMPLES];
  for (int j = 0; j < SAMPLES; j++) samples[j] = call_at_sample(context, operation, j);
  return from_samples(samples);
}

static int is_nearly_straight(const Context *context, const Instruction *operation) {
  if (!can_be_sampled(context, operation)) return 0;
  double samples[SAMPLES];
  for (int j = 0; j < SAMPLES; j++) samples[j] = call_at_sample(context, operation, j);
  return width(from_samples(samples)) <= 1.4 * fabs(samples[SAMPLES - 1] - samples[0]);
}

static int is_resolved(const Context *context, const Instruction *operation) {
  const Cell *cell = context->cell;
  const Value *x = context->values + operation->arguments[0];
  const Value *y = context->values + operation->arguments[1];
  switch (operation->kind) {
    case OP_reciprocal:
    case OP_root:
    case OP_log:
      return resolves(x, scale_near(cell, x, 0));
    case OP_log1p:
      return resolves(x, scale_near(cell, x, -1));
    case OP_asin:
    case OP_acos:
    case OP_atanh:
    case OP_acosh:
      return resolves(x, smaller(scale_near(cell, x, 1), scale_near(cell, x, -1)));
    case OP_atan:
    case OP_asinh:
      return resolves(x, larger(1, distance(x->range, 0)));
    case OP_atan2: {
      const double radius = larger(distance(x->range, 0), distance(y->range, 0));
      return cell->to - cell->from < POLE_SHARE && !radius
                 ? 1
                 : resolves(x, radius) && resolves(y, radius);
    }
    case OP_pow:
      return resolves_power(context, x, y);
    case OP_special:
      for (int k = 0; k < operation->count; k++)
        if (!resolves(context->values + operation->arguments[k], 1))
          return is_nearly_straight(context, operation);
      return 1;
    default:
      return resolves(x, 1);
  }
}

static Interval range_of(const Context *context, const Instruction *operation) {
  const Interval x = context->values[operation->arguments[0]].range;
  const Interval y = context->values[operation->arguments[1]].range;
  switch (operation->kind) {
#define UNARY(name) \
  case OP_##name:   \
    return interval_##name(x);
#define BINARY(name) \
  case OP_##name:    \
    return interval_##name(x, y);
    INTERVAL_OPERATIONS
    case OP_root:
      return interval_root(x, operation->number);
    case OP_select:
      return interval_select(x, y, context->values[operation->arguments[2]].range);
    case OP_undefined:
      return nothing();
    default:
      return sampled_range(context, operation);
  }
}

static Value value_of(const Context *context, const Instruction *operation) {
  const Value *values = context->values;
  const int *arguments = operation->arguments;
  switch (operation->kind) {
    case OP_constant:
      return within(exactly(operation->number));
    case OP_parameter:
      return within(exactly(context->cell->p[(int)operation->number]));
    case OP_time:
      return time_on(context->cell);
    case OP_state:
      return entry(context, operation->number, 0);
    case OP_slope:
      return entry(context, operation->number, 1);
    case OP_add:
      return sum_of(values + arguments[0], values + arguments[1]);
    case OP_mul:
      return product_of(values + arguments[0], values + arguments[1]);
  }
  const Interval condition = values[arguments[0]].range;
  if (operation->kind == OP_select && condition.low == condition.high)
    return values[arguments[condition.low ? 1 : 2]];
  Value result = within(range_of(context, operation));
  double share = 0;  // of the arguments' ranges, that is unresolved
  for (int k = 0; k < operation->count; k++) {
    const Value *x = values + arguments[k];
    if (x->unresolved > 0) share = larger(share, fmin(1, x->unresolved / extent(x->range)));
  }
  result.unresolved = product(extent(result.range), smaller(1, MOST_SCALES * share));
  return result;
}

static void set_bases(const Cell *cell, double *bases) {
  const int degree = cell->degree;
  for (int j = 0; j < SAMPLES; j++) {
    const double s = cell->from + (cell->to - cell->from) * j / (SAMPLES - 1);
    double basis[1 + degree];
    bases_at(degree, s, basis, bases + (2 * j + 1) * degree);
    copy(degree, basis + 1, bases + 2 * j * degree);
  }
}

// Sets the values of the functions' arguments, and of all that those need, at the cell's samples.
static void sample_arguments(const Enclosure *enclosure, const Cell *cell, double *samples) {
  SCRATCH(Value, values, enclosure->count);
  SCRATCH(double, bases, 2 * SAMPLES * cell->degree);
  for (int j = 0; j < SAMPLES; j++) {
    Cell point = *cell;
    point.from = point.to = cell->from + (cell->to - cell->from) * j / (SAMPLES - 1);
    set_bases(&point, bases);
    const Context context = {&point, bases, values};
    for (int k = 0; k < enclosure->count; k++) {
      if (!enclosure->instructions[k].is_argument) continue;
      values[k] = value_of(&context, enclosure->instructions + k);
      samples[k * SAMPLES + j] = values[k].range.low;
    }
  }
}

// Intervals are far too wide for terms that cancel, as those of a polynomial that was multiplied
// out do. If the terms are resolved, samples bound their sum.
static void narrow_by_samples(Value *sum, const double *samples) {
  if (sum->unresolved > 0 || !all_finite(SAMPLES, samples)) return;
  const Value sampled = from_cell_samples(samples);
  if (4 * extent(sampled.range) < extent(sum->range)) *sum = sampled;
}

// Unless `in_full`, it finds only the arguments of functions. Says whether all are resolved.
static int evaluate(const Enclosure *enclosure, const Context *context, int in_full,
                    Value *values) {
  int all_resolved = 1;
  for (int k = 0; k < enclosure->count; k++) {
    const Instruction *operation = enclosure->instructions + k;
    const int resolved = !operation->is_checked || is_resolved(context, operation);
    all_resolved &= resolved;
    if (!in_full && !resolved) return 0;
    if (!in_full && !operation->is_argument) continue;
    values[k] = value_of(context, operation);
    if (context->samples && operation->kind == OP_add && operation->is_argument)
      narrow_by_samples(values + k, context->samples + k * SAMPLES);
    const double most = extent(values[k].range);
    if (!resolved || !(values[k].unresolved <= most)) values[k].unresolved = most;
  }
  return all_resolved;
}

int enclose_cell(const Enclosure *enclosure, const Cell *cell, double *unresolved, double *sizes) {
  const int is_whole = cell->from == 0 && cell->to == 1;
  SCRATCH(Value, values, enclosure->count);
  SCRATCH(double, bases, is_whole ? 0 : 2 * SAMPLES * cell->degree);
  if (!is_whole) set_bases(cell, bases);
  Context context = {cell, is_whole ? 0 : bases, values};
  if (!sizes && evaluate(enclosure, &context, 0, values)) return 1;
  SCRATCH(double, samples, is_whole ? 0 : SAMPLES * enclosure->count);
  if (!is_whole) {
    sample_arguments(enclosure, cell, samples);
    context.samples = samples;
  }
  const int all_resolved = evaluate(enclosure, &context, 1, values);
  for (int k = 0; k < enclosure->output_count; k++) {
    const Value *value = values + enclosure->outputs[k];
    if (unresolved) unresolved[k] = value->unresolved;
    if (sizes) sizes[k] = magnitude(value->range);
  }
  return all_resolved;
}

static int is_exact(const Instruction *operation) {
  return !operation->is_checked && operation->kind != OP_add && operation->kind != OP_mul;
}

void bound_round_off(const Enclosure *enclosure, const Cell *cell, double *errors) {
  SCRATCH(Value, values, enclosure->count);
  const Context context = {cell, 0, values};
  for (int k = 0; k < enclosure->count; k++) {
    const Instruction *operation = enclosure->instructions + k;
    Interval range = value_of(&context, operation).range;
    if (range.low > DBL_MAX) range.low = DBL_MAX;  // an overflow stands for any larger number
    if (range.high < -DBL_MAX) range.high = -DBL_MAX;
    const double share = is_exact(operation) ? 0 : DBL_EPSILON / 2;
    range.low -= product(share, fabs(range.low));
    range.high += product(share, fabs(range.high));
    values[k] = within(range);
  }
  for (int k = 0; k < enclosure->output_count; k++)
    errors[k] = extent(values[enclosure->outputs[k]].range);
}
