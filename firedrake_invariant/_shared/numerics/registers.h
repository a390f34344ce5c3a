// How many numbers one of the machine's vector registers holds, and the prefix of glibc's functions
// of such vectors.
#pragma once

#if defined __AVX512F__
#define REGISTER 8
#define LIBMVEC "_ZGVeN8"
#elif defined __AVX2__
#define REGISTER 4
#define LIBMVEC "_ZGVdN4"
#elif defined __x86_64__
#define REGISTER 2
#define LIBMVEC "_ZGVbN2"
#else  // NEON, or pairs of scalars
#define REGISTER 2
#define LIBMVEC "_ZGVnN2"
#endif
