/* The instruction sets that kernels are compiled for, and which of them this CPU runs. */
#ifndef NF_SIMD_H
#define NF_SIMD_H

enum { NF_GENERIC, NF_AVX2, NF_AVX512 };

#if !defined(__GNUC__) && !defined(__clang__)
#error "The kernels need GCC or Clang. On Windows, set CC=clang-cl."
#endif

#if defined(__x86_64__)
#define NF_X86 1
#define NF_TARGET_AVX2 __attribute__((target("avx2,fma")))
#define NF_TARGET_AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma")))
#else
#define NF_X86 0
#define NF_TARGET_AVX2
#define NF_TARGET_AVX512
#endif

/* Every 64-bit ARM has NEON, so there it is what NF_GENERIC compiles to. */
#if defined(__aarch64__)
#define NF_NEON 1
#else
#define NF_NEON 0
#endif

#if defined(__OPTIMIZE__)
#define NF_OPTIMISED 1
#else
#define NF_OPTIMISED 0
#endif

#if NF_X86
typedef struct {
    unsigned a, b, c, d;
} nf_registers;

static inline nf_registers nf_cpuid(unsigned leaf)
{
    nf_registers r;
    __asm__ volatile("cpuid" : "=a"(r.a), "=b"(r.b), "=c"(r.c), "=d"(r.d) : "a"(leaf), "c"(0));
    return r;
}

/* Slow in a virtual machine: ask once. __builtin_cpu_supports would need a run-time library that
 * Microsoft's linker is not given. */
static inline int nf_best_simd(void)
{
    const unsigned fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28, avx2 = 1u << 5;
    const unsigned avx512_f_dq_vl = 1u << 16 | 1u << 17 | 1u << 31, ymm = 0x06, zmm = 0xe0;
    if (nf_cpuid(0).a < 7 || (nf_cpuid(1).c & fma_xsave_avx) != fma_xsave_avx)
        return NF_GENERIC;
    unsigned saved, high, features = nf_cpuid(7).b; /* the registers that the system saves */
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(high) : "c"(0));
    if ((saved & ymm) != ymm || !(features & avx2))
        return NF_GENERIC;
    return (saved & zmm) == zmm && (features & avx512_f_dq_vl) == avx512_f_dq_vl ? NF_AVX512
                                                                                 : NF_AVX2;
}
#else
static inline int nf_best_simd(void) { return NF_GENERIC; }
#endif

#endif
