/* Small dense algebra on the pairs' blocks of weights, with one pair in each lane of a vector.
 *
 * Matrices are [pair][n][n] and row-major; factors are lower triangular. A pair's result does not
 * depend on its neighbours. blocks.c is compiled once for each instruction set.
 */
#ifndef NF_BLOCKS_H
#define NF_BLOCKS_H

#include <stdint.h>

typedef struct {
    double a0, least_precision, tol;
    int max_iter;
} nf_ard;

typedef struct {
    /* In place. A direction that rounding left without curvature is cut loose. */
    void (*cholesky)(int64_t n_pairs, int n, double *blocks);

    /* In place, of factors. */
    void (*invert)(int64_t n_pairs, int n, double *factors);

    /* EM for each pair alone, from `weights` and `precision`, which is updated. */
    void (*ard)(int64_t n_pairs, int n, const nf_ard *ard, const double *blocks,
                const double *weights, double *precision);
} nf_block_kernel;

extern const nf_block_kernel nf_blocks_generic, nf_blocks_avx2, nf_blocks_avx512;

static inline const nf_block_kernel *nf_choose_blocks(int simd)
{
#if defined(__x86_64__)
    if (simd)
        return simd == 2 ? &nf_blocks_avx512 : &nf_blocks_avx2;
#endif
    return &nf_blocks_generic;
}

#endif
