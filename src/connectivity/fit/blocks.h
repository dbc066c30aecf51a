/* Small dense algebra on the pairs' blocks of weights, with one pair in each lane of a vector.
 *
 * Matrices are [pair][n][n] and row-major; factors are lower triangular. A pair's result does not
 * depend on its neighbours. blocks.c is compiled once for each instruction set.
 */
#ifndef NF_BLOCKS_H
#define NF_BLOCKS_H

#include <stdint.h>

enum {
    NF_PAD = 8, /* the most lanes; rows of Q, and the pairs of a scratch array, are padded to it */
    /* Responses are kept within a range that factors safely. */
    NF_LOWEST_RESPONSE = -30,
    NF_HIGHEST_RESPONSE = 10,
};

/* A quadrature over the lags after a spike. */
typedef struct {
    int n_lags;
    const double *widths;   /* [lag] */
    const double *basis;    /* [n][lag] */
    const double *products; /* [n][n][lag] */
} nf_lag_grid;

/* Q[pair * n][stride], of which the first `width` columns, a multiple of NF_PAD, are read. */
typedef struct {
    const double *values;
    int stride, width;
} nf_columns;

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

    /* The factors of the Hessians that Poisson spikes would give at `weights`, up to scale. */
    void (*ideal)(int64_t n_pairs, int n, const nf_lag_grid *grid, const double *weights,
                  double *factors);

    /* factors = ideal correction. With R midway between the old factors and the new ones,
     * s = R's and y = R^-1 y. */
    void (*follow)(int64_t n_pairs, int n, const double *ideal, const double *correction,
                   double *factors, double *s, double *y);

    /* With R the factors, L L' = scale R R' + diag(precision) and Z = L^-1 R Q: x = L^-1 x,
     * u[width] += Z'x, and the lower triangle of core[width][width] += Z'Z. `roots` keeps L. */
    void (*eliminate)(int64_t n_pairs, int n, double scale, const double *factors,
                      const double *precision, const nf_columns *q, double *roots, double *x,
                      double *core, double *u);

    /* x = L'^-1 (x - L^-1 R v) */
    void (*substitute)(int64_t n_pairs, int n, const double *factors, const double *roots,
                       const double *v, double *x);

    /* out[row] = Q u, and out[width] = Q's */
    void (*combine)(int64_t n_rows, const nf_columns *q, const double *u, double *out);
    void (*project)(int64_t n_rows, const nf_columns *q, const double *s, double *out);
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
