/* The widest vector of this build's instruction set and precision, and 2^x on it. */
#ifndef NF_VECTOR_H
#define NF_VECTOR_H

#include <stdint.h>

#if defined(__AVX512DQ__)
#include <immintrin.h>
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#include <immintrin.h>
#define VECTOR_BYTES 32
#elif defined(__aarch64__) && defined(__clang__)
/* A pair of NEON's 32 registers: four multiply-add units need twice the independent sums that one
 * register a filter gives. GCC would take such a pair through memory. */
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif

/* EXP2 holds a Chebyshev fit of 2^r on [0, 1], highest power first, good to the last bit or two.
 * Exponents are capped so that a wild trial step gives a huge objective rather than NaN. */
#if NF_SINGLE
typedef float real;
typedef uint32_t word;
enum { MANTISSA_BITS = 23, MAX_EXPONENT = 40, MIN_EXPONENT = -120 };
static const real EXP2[] = {
    0.00189375406f, 0.00894959042f, 0.0558603371f, 0.240141818f, 0.69315449f, 0.999999898f,
};
#else
typedef double real;
typedef uint64_t word;
enum { MANTISSA_BITS = 52, MAX_EXPONENT = 200, MIN_EXPONENT = -1000 };
static const real EXP2[] = {
    1.0002146970505927e-08, 9.436194791014732e-08, 1.33179289504633e-06, 1.5244053443670242e-05,
    0.00015404000064108493, 0.0013333541883640378, 0.009618129457872404, 0.055504108620890585,
    0.24022650696192302, 0.6931471805598747, 1.0000000000000002,
};
#endif

typedef real vec __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef real loose_vec __attribute__((vector_size(VECTOR_BYTES), may_alias, aligned(sizeof(real))));
typedef word bits __attribute__((vector_size(VECTOR_BYTES)));
enum { LANES = VECTOR_BYTES / sizeof(real) };

/* The vector that starts at any entry of an array. */
#define AT(array, index) (*(loose_vec *)((array) + (index)))
#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 12")
/* With the default number of time constants a constant, the compiler unrolls the loops over it. */
#define WITH_CONSTANT_SIZE(n, function, ...) \
    ((n) == 8 ? function(8, __VA_ARGS__) : function(n, __VA_ARGS__))

INLINE int64_t smaller(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE vec splat(real x) { return x - (vec){0}; }

INLINE vec choose(bits mask, vec yes, vec no)
{
    return (vec)((mask & (bits)yes) | (~mask & (bits)no));
}

/* Both give b if either is NaN. Compilers do not find the one instruction that does this. */
#if defined(__AVX2__)
#if VECTOR_BYTES == 64
#define INTRINSIC(name, type) _mm512_##name##_##type
#else
#define INTRINSIC(name, type) _mm256_##name##_##type
#endif
#if NF_SINGLE
INLINE vec vec_max(vec a, vec b) { return INTRINSIC(max, ps)(a, b); }
INLINE vec vec_min(vec a, vec b) { return INTRINSIC(min, ps)(a, b); }
#else
INLINE vec vec_max(vec a, vec b) { return INTRINSIC(max, pd)(a, b); }
INLINE vec vec_min(vec a, vec b) { return INTRINSIC(min, pd)(a, b); }
#endif
#else
INLINE vec vec_max(vec a, vec b) { return choose((bits)(a > b), a, b); }
INLINE vec vec_min(vec a, vec b) { return choose((bits)(a < b), a, b); }
#endif

INLINE vec vec_sqrt(vec x)
{
    for (int lane = 0; lane < LANES; lane++)
        x[lane] = __builtin_sqrt(x[lane]);
    return x;
}

INLINE real vec_sum(vec x)
{
    real total = 0;
    for (int lane = 0; lane < LANES; lane++)
        total += x[lane];
    return total;
}

INLINE vec exp2_of_fraction(vec r)
{
    vec p = splat(EXP2[0]);
    for (unsigned k = 1; k < sizeof EXP2 / sizeof *EXP2; k++)
        p = p * r + EXP2[k];
    return p;
}

#if VECTOR_BYTES == 64 && NF_SINGLE
INLINE vec vec_exp2(vec x)
{
    x = _mm512_min_ps(x, splat(MAX_EXPONENT));
    return _mm512_scalef_ps(exp2_of_fraction(_mm512_reduce_ps(x, _MM_FROUND_FLOOR)), x);
}
#elif VECTOR_BYTES == 64
INLINE vec vec_exp2(vec x)
{
    x = _mm512_min_pd(x, splat(MAX_EXPONENT));
    return _mm512_scalef_pd(exp2_of_fraction(_mm512_reduce_pd(x, _MM_FROUND_FLOOR)), x);
}
#else
INLINE vec vec_exp2(vec x)
{
    /* Adding this rounds to an integer, and leaves it in the low bits. */
    const real shifter = (real)1.5 * (real)((word)1 << MANTISSA_BITS);
    x = vec_max(vec_min(x, splat(MAX_EXPONENT)), splat(MIN_EXPONENT));
    vec whole = (x - (real)0.5) + shifter;
    return (vec)((bits)exp2_of_fraction(x - (whole - shifter)) + ((bits)whole << MANTISSA_BITS));
}
#endif

#endif
