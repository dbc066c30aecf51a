/* Four doubles as one vector, on any target. */
#ifndef NF_QUAD_H
#define NF_QUAD_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "numpy/random/bitgen.h"
#include "simd.h"

#define INLINE static inline __attribute__((always_inline))

enum { BLOCK = 128 }; /* random numbers drawn ahead */

typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t quad_mask __attribute__((vector_size(32)));

#endif
