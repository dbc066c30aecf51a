/* The instruction sets that kernels are compiled for, and which of them this CPU runs. */
#ifndef NF_SIMD_H
#define NF_SIMD_H

enum { NF_GENERIC, NF_AVX2, NF_AVX512 };

#if defined(__x86_64__) && defined(__GNUC__)
#define NF_X86 1
#define NF_TARGET_AVX2 __attribute__((target("avx2,fma")))
#define NF_TARGET_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma")))
#else
#define NF_X86 0
#define NF_TARGET_AVX2
#define NF_TARGET_AVX512
#endif

static inline int nf_best_simd(void)
{
#if NF_X86
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return NF_GENERIC;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")
        && __builtin_cpu_supports("avx512vl"))
        return NF_AVX512;
    return NF_AVX2;
#else
    return NF_GENERIC;
#endif
}

#endif
