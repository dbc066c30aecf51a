/* exp and log without calls or branches, so that loops over them vectorise. */
#ifndef NF_VECTOR_MATH_H
#define NF_VECTOR_MATH_H

#ifndef _USE_MATH_DEFINES
#define _USE_MATH_DEFINES /* M_LN2 and the like, on Windows */
#endif
#include <math.h>
#include <stdint.h>
#include <string.h>

#define NF_INLINE static inline __attribute__((always_inline))

NF_INLINE uint64_t nf_bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
NF_INLINE double nf_from_bits(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* exp of x clamped to [-300, 100], to 1e-11. */
NF_INLINE double nf_vector_exp(double x)
{
    const double rounder = 0x1.8p52;
    x = x < -300 ? -300 : x;
    x = x > 100 ? 100 : x;
    double shifted = x * (1 / M_LN2) + rounder, r = x - (shifted - rounder) * M_LN2;
    double r2 = r * r, r4 = r2 * r2;
    double low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
    double middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
    double series = low + r4 * (middle + r4 * (1. / 40320 + r * (1. / 362880)));
    return series * nf_from_bits((nf_bits_of(shifted) + 1023) << 52);
}

/* x = 2^exponent mantissa, with the mantissa between the roots of a half and of two. */
NF_INLINE double nf_mantissa(double x, double *exponent)
{
    uint64_t moved = nf_bits_of(x) + (nf_bits_of(1.0) - nf_bits_of(M_SQRT1_2));
    *exponent = nf_from_bits((moved >> 52) | nf_bits_of(0x1p52)) - (0x1p52 + 1023);
    return nf_from_bits((moved & 0xfffffffffffffULL) + nf_bits_of(M_SQRT1_2));
}

/* log((1 + s) / (1 - s)) */
NF_INLINE double nf_log_series(double s)
{
    double s2 = s * s, s4 = s2 * s2;
    return s * (2 + s2 * (2. / 3) + s4 * (2. / 5 + s2 * (2. / 7) + s4 * (2. / 9 + s2 * (2. / 11))));
}

/* The logs of two positive normal numbers, to a relative 1e-10, for one division. */
NF_INLINE void nf_vector_logs(double x, double y, double *log_x, double *log_y)
{
    double power_x, power_y, a = nf_mantissa(x, &power_x), b = nf_mantissa(y, &power_y);
    double inverse = 1 / ((a + 1) * (b + 1));
    *log_x = power_x * M_LN2 + nf_log_series((a - 1) * (b + 1) * inverse);
    *log_y = power_y * M_LN2 + nf_log_series((b - 1) * (a + 1) * inverse);
}

#endif
