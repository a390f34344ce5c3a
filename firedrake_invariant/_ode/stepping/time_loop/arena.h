// One allocation for all the arrays of a time loop. They are laid out twice: first without memory,
// which only adds up their lengths, and then in memory of that size, which is filled with zeros.
#pragma once
#include <stddef.h>

typedef struct {
  double *memory;  // NULL on the first pass
  size_t used;
} Arena;

static double *new_array(Arena *arena, size_t length) {
  arena->used += length;
  return arena->memory ? arena->memory + arena->used - length : 0;
}
