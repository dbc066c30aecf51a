/* Short filters along rows of floats, and the interpolation between samples that they serve. */
#ifndef NF_SORTING_FILTERS_H
#define NF_SORTING_FILTERS_H

#include <stdint.h>

#include "simd.h"
#include "vector_math.h"

/* A position counts 1/PHASES of a sample. Its TAPS weights start LEAD samples before it. */
enum { PHASES = 64, TAPS = 8, LEAD = 3 };

/* `width` is a constant where this is inlined, so that the sums stay in registers. */
NF_INLINE int64_t correlate_blocks(
    float *restrict out, const float *restrict x, int64_t i, int64_t n,
    const float *restrict taps, int64_t n_taps, float scale, int width)
{
    for (; i + width <= n; i += width) {
        float sum[64];
        for (int j = 0; j < width; j++)
            sum[j] = 0;
        for (int64_t k = 0; k < n_taps; k++)
            for (int j = 0; j < width; j++)
                sum[j] += taps[k] * x[i + k + j];
        for (int j = 0; j < width; j++)
            out[i + j] += scale * sum[j];
    }
    return i;
}

NF_INLINE void correlate_body(
    float *restrict out, const float *restrict x, int64_t n, const float *restrict taps,
    int64_t n_taps, float scale)
{
    if (n_taps == TAPS) {
        for (int64_t i = 0; i < n; i++) {
            float sum = 0;
            for (int k = 0; k < TAPS; k++)
                sum += taps[k] * x[i + k];
            out[i] += scale * sum;
        }
        return;
    }
    int64_t i = correlate_blocks(out, x, 0, n, taps, n_taps, scale, 64);
    correlate_blocks(out, x, i, n, taps, n_taps, scale, 1);
}

NF_TARGET_AVX2 static void correlate_avx2(
    float *out, const float *x, int64_t n, const float *taps, int64_t n_taps, float scale)
{
    correlate_body(out, x, n, taps, n_taps, scale);
}

/* out[i] += scale * sum over k of taps[k] x[i + k], for i < n. */
static inline void correlate(
    float *out, const float *x, int64_t n, const float *taps, int64_t n_taps, float scale, int simd)
{
    if (simd >= NF_AVX2)
        correlate_avx2(out, x, n, taps, n_taps, scale);
    else
        correlate_body(out, x, n, taps, n_taps, scale);
}

#endif
