#ifndef NF_SUBNORMALS_H
#define NF_SUBNORMALS_H

/* Traces decay into subnormal numbers, which some CPUs handle a hundred times slower. These two
 * flush them to zero on the calling thread, and put its mode back. */
#if defined(__x86_64__)
#include <xmmintrin.h>
static inline unsigned nf_flush_subnormals(void)
{
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void nf_restore_subnormals(unsigned mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__)
static inline void nf_restore_subnormals(unsigned mode)
{
    __asm__ volatile("msr fpcr, %0" : : "r"((unsigned long long)mode) : "memory");
}
static inline unsigned nf_flush_subnormals(void)
{
    unsigned long long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    nf_restore_subnormals((unsigned)mode | 1u << 24);
    return (unsigned)mode;
}
#else
static inline unsigned nf_flush_subnormals(void) { return 0; }
static inline void nf_restore_subnormals(unsigned mode) { (void)mode; }
#endif

#endif
