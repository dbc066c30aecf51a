/* How far a histogram lies from its expectation, at every scale. */
#ifndef NF_RATE_SCAN_H
#define NF_RATE_SCAN_H

#include <stdint.h>

#include "simd.h"
#include "single.h"

/* `counts` has n bins, n a power of two, and room for one more; it is used up. At each scale the
 * windows are two neighbouring bins, on a circle, and then pairs of bins merge. `roots` holds,
 * scale after scale down to 4 bins, sqrt(expected + 3/8) of each window, and then as many weights.
 * Writes each scale's greatest and sum of the weighted squared differences of roots. */
NF_INLINE void nf_scan_body(float *restrict counts, const float *restrict roots, int64_t n,
                            float *restrict spare, float *restrict out)
{
    const float *restrict weights = roots + 2 * n - 4;
    for (; n >= 4; roots += n, weights += n, n /= 2, out += 2) {
        /* Positive floats compare as their bits do, and only the integer maximum vectorises. */
        int32_t top = 0;
        counts[n] = counts[0];
        for (int64_t i = 0; i < n; i++) {
            float off = sqrtf(counts[i] + counts[i + 1] + 0.375f) - roots[i];
            spare[i] = weights[i] * off * off;
            top = nf_bitsf(spare[i]) > top ? nf_bitsf(spare[i]) : top;
        }
        out[0] = nf_from_bitsf(top);
        out[1] = n < 8 ? spare[0] + spare[1] + spare[2] + spare[3] : nf_totalf(spare, n);
        for (int64_t i = 0; i < n / 2; i++)
            spare[i] = counts[2 * i] + counts[2 * i + 1];
        memcpy(counts, spare, n / 2 * sizeof(float));
    }
}

NF_TARGET_AVX2 static void nf_scan_avx2(float *c, const float *r, int64_t n, float *s, float *out)
{
    nf_scan_body(c, r, n, s, out);
}

static void nf_scan(int simd_level, float *c, const float *r, int64_t n, float *s, float *out)
{
    if (simd_level == NF_GENERIC)
        nf_scan_body(c, r, n, s, out);
    else
        nf_scan_avx2(c, r, n, s, out);
}

#endif
