/* Single-precision arithmetic without calls or branches, so that loops over it vectorise. */
#ifndef NF_RATE_SINGLE_H
#define NF_RATE_SINGLE_H

#include "vector_math.h"

NF_INLINE int32_t nf_bitsf(float x) { int32_t b; memcpy(&b, &x, 4); return b; }
NF_INLINE float nf_from_bitsf(uint32_t b) { float x; memcpy(&x, &b, 4); return x; }
NF_INLINE float nf_power_of_two(int32_t k) { return nf_from_bitsf(((uint32_t)k + 127) << 23); }
NF_INLINE float nf_maxf(float a, float b) { return a > b ? a : b; }

/* exp of x clamped to [-80, 60]. */
NF_INLINE float nf_expf(float x)
{
    const float rounder = 0x1.8p23f;
    x = nf_maxf(x, -80);
    x = x < 60 ? x : 60;
    float shifted = x * (float)(1 / M_LN2) + rounder, r = x - (shifted - rounder) * (float)M_LN2;
    float r2 = r * r, high = 1.f / 24 + r * (1.f / 120) + r2 * (1.f / 720);
    float series = 1 + r + r2 * (0.5f + r * (1.f / 6) + r2 * high);
    return series * nf_power_of_two(nf_bitsf(shifted));
}

/* log((1 + s) / (1 - s)), for s within 0.2 of 0 */
NF_INLINE float nf_log_seriesf(float s)
{
    float s2 = s * s;
    return s * (2 + s2 * (2.f / 3) + s2 * s2 * (2.f / 5 + s2 * (2.f / 7)));
}

/* log of a positive normal number */
NF_INLINE float nf_logf(float x)
{
    int32_t k = (nf_bitsf(x) - nf_bitsf((float)M_SQRT1_2)) >> 23;
    float mantissa = x * nf_power_of_two(-k);
    return (float)k * (float)M_LN2 + nf_log_seriesf((mantissa - 1) / (mantissa + 1));
}

/* Of a multiple of 8 values, in one fixed order. */
NF_INLINE float nf_totalf(const float *values, int n)
{
    float s[8] = {0};
    for (int block = 0; block < n; block += 8)
        for (int i = 0; i < 8; i++)
            s[i] += values[block + i];
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

#endif
