/* Two second-order sections, in transposed direct form II, across the channels of each sample. */
#ifndef NF_SORTING_BAND_H
#define NF_SORTING_BAND_H

#include <stdint.h>

#include "simd.h"
#include "vector_math.h"

/* Added to the input, so that a flat stretch does not decay into slow subnormal numbers. */
#define TRICKLE 1e-200

/* A row of `sos` is b0 b1 b2 1 a1 a2. The z are the sections' states. */
NF_INLINE void band_step(
    const double *x, double *y, int64_t n, const double *restrict sos, const double *restrict zero,
    double *restrict z0, double *restrict z1, double *restrict z2, double *restrict z3)
{
    for (int64_t c = 0; c < n; c++) {
        const double in = x[c] - zero[c] + TRICKLE, mid = sos[0] * in + z0[c];
        z0[c] = sos[1] * in - sos[4] * mid + z1[c];
        z1[c] = sos[2] * in - sos[5] * mid;
        const double out = sos[6] * mid + z2[c];
        z2[c] = sos[7] * mid - sos[10] * out + z3[c];
        z3[c] = sos[8] * mid - sos[11] * out;
        y[c] = out;
    }
}

NF_INLINE void band_body(
    const double *raw, double *out, int64_t n_samples, int64_t n, const double *sos, double *z)
{
    for (int64_t k = 0; k < 5 * n; k++)
        z[k] = 0;
    for (int64_t t = 0; t < n_samples; t++)
        band_step(raw + t * n, out + t * n, n, sos, raw, z, z + n, z + 2 * n, z + 3 * n);
    for (int64_t k = 0; k < 4 * n; k++)
        z[k] = 0;
    for (int64_t t = n_samples - 1; t >= 0; t--)
        band_step(out + t * n, out + t * n, n, sos, z + 4 * n, z, z + n, z + 2 * n, z + 3 * n);
}

NF_TARGET_AVX2 static void band_avx2(
    const double *raw, double *out, int64_t n_samples, int64_t n, const double *sos, double *z)
{
    band_body(raw, out, n_samples, n, sos, z);
}

/* `z` has room for five numbers a channel. */
static void band_pass(
    const double *raw, double *out, int64_t n_samples, int64_t n, const double *sos, double *z,
    int simd)
{
    if (simd >= NF_AVX2)
        band_avx2(raw, out, n_samples, n, sos, z);
    else
        band_body(raw, out, n_samples, n, sos, z);
}

#endif
