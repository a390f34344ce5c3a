// Local arrays of any length. A thread's stack may be small, so only short ones go there.
#pragma once
#include <stdlib.h>

enum { MOST_STACK_BYTES = 2048 };

__attribute__((noinline, unused)) static void *from_heap(size_t bytes) {
  void *memory = malloc(bytes);
  if (!memory) abort();  // a run has by now been granted many times as much
  return memory;
}

static inline void release(void **memory) {
  if (*memory) free(*memory);
}

// Declares `type name[count]`, until the end of the block.
#define SCRATCH(type, name, count)                                             \
  const size_t name##_count = (count);                                         \
  const int name##_is_short = name##_count <= MOST_STACK_BYTES / sizeof(type); \
  type name##_on_stack[name##_is_short ? name##_count + 1 : 1];                \
  __attribute__((cleanup(release))) void *name##_on_heap =                     \
      name##_is_short ? 0 : from_heap(sizeof(type) * name##_count);            \
  type *const name = name##_is_short ? name##_on_stack : (type *)name##_on_heap
