/* The algebra of the quasi-Newton model R B R', with one pair in each lane of a vector.
 *
 * What lasts from step to step is kept in tiles, [tile][entry][NF_TILE], so that it loads as
 * vectors. Weights and their like are plain [pair][n]. Triangles are packed by rows. curvature.c
 * is compiled once for each instruction set.
 */
#ifndef NF_CURVATURE_H
#define NF_CURVATURE_H

#include <stdint.h>

enum {
    NF_TILE = 8, /* pairs: the most lanes */
    NF_LAGS = 32,
    /* Responses are kept within a range that factors safely. */
    NF_LOWEST_RESPONSE = -30,
    NF_HIGHEST_RESPONSE = 10,
};

/* A quadrature over at most NF_LAGS lags after a spike. */
typedef struct {
    int n_lags;
    const double *widths;   /* [lag] */
    const double *basis;    /* [n][lag] */
    const double *products; /* [n][n][lag] */
} nf_lag_grid;

/* B = scale I + Q core^-1 Q' */
typedef struct {
    int64_t n_pairs;
    int n, rank;
    double scale;
    const nf_lag_grid *grid;
    double *factors;  /* R, in tiles */
    double **columns; /* [rank] of Q, in tiles whose spare lanes are zero */
} nf_curvature;

/* ideal(weights) are the factors of the Hessians that Poisson spikes would give, up to scale. */
typedef struct {
    /* correction = ideal(weights)^-1 R, in tiles. NULL weights are zeros. */
    void (*correct)(const nf_curvature *model, const double *weights, double *correction);

    /* R = ideal(weights) correction. With M midway between the old R and the new one,
     * s = M' step and y = M^-1 change, in tiles. */
    void (*follow)(const nf_curvature *model, const double *correction, const double *weights,
                   const double *step, const double *change, double *s, double *y);

    /* squares[pair][n][n] = R R' */
    void (*multiply_out)(const nf_curvature *model, double *squares);

    /* The doubles that `eliminate` passes to `substitute`. */
    int64_t (*work_size)(const nf_curvature *model);

    /* With L L' = scale R R' + diag(precision) and Z = L^-1 [R Q, right]: the lower triangle of
     * sums[rank + 1][rank + 1] = Z'Z. */
    void (*eliminate)(const nf_curvature *model, const double *precision, const double *right,
                      double *work, double *sums);

    /* x = (L L')^-1 (right - R Q u) */
    void (*substitute)(const nf_curvature *model, const double *u, double *work, double *x);

    /* Of a multiple of NF_TILE values: a'b, and out += the sum of u[k] columns[k]. */
    double (*dot)(int64_t size, const double *a, const double *b);
    void (*add_columns)(int64_t size, int n_columns, double *const *columns, const double *u,
                        double *out);
} nf_curvature_kernel;

extern const nf_curvature_kernel nf_curvature_generic, nf_curvature_avx2, nf_curvature_avx512;

static inline const nf_curvature_kernel *nf_choose_curvature(int simd)
{
#if defined(__x86_64__)
    if (simd)
        return simd == 2 ? &nf_curvature_avx512 : &nf_curvature_avx2;
#endif
    return &nf_curvature_generic;
}

#endif
