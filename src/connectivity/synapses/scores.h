/* The synapse test's loops over atoms; scores.c is compiled once for each instruction set. */
#ifndef NF_SCORES_H
#define NF_SCORES_H

#include <stdint.h>

#include "simd.h"

/* A fitted correlogram. Its baseline's Hessian is L D L', with two bands below L's diagonal. */
typedef struct {
    int64_t n_cells, n_extras;
    const double *mean, *residual;                /* [cell]; zero where a cell is left out */
    const double *band1, *band2, *inverse_pivot; /* [cell] */
    const double *extras; /* [extra, cell] further regressors, whitened against the baseline */
} nf_fit;

/* [atom] sums over cells, for atoms a and expected counts m. */
typedef struct {
    double *score, *variance; /* of the atom's size, the rest of the fit being free */
    double *mass, *second, *third; /* the sums of m a, m a^2 and m a^3 */
    double *deviance, *terms;      /* results of `weigh` */
} nf_sums;

/* An atom whose signed deviance is z has the Bayes factor f(z) / phi(z), where f(z) is
 * proportional to z^2 / (z^2 + spread)^2 on its side of zero. */
typedef struct {
    double spread;
    double roughness;                  /* the variance grows by this times the root of the count */
    const double *positive, *negative; /* [atom] prior weights of the two signs */
    const double *inflation;           /* [atom] of the variance, by bursts */
} nf_prior;

enum { NF_ATOM_BLOCK = 16, NF_MAX_EXTRAS = 5 };

typedef struct {
    /* atoms[block, cell, NF_ATOM_BLOCK] are zero outside spans[atom][first, end]. */
    void (*project)(const nf_fit *fit, int64_t n_blocks, const double *atoms,
                    const int64_t *spans, const nf_sums *sums);

    /* Each atom's deviance q, and terms = weight q exp((q - *largest) / 2) / (q + spread)^2.
     * Returns the sum of the terms. */
    double (*weigh)(const nf_prior *prior, int64_t n_atoms, const nf_sums *sums, double *largest);
} nf_score_kernel;

extern const nf_score_kernel nf_scores_generic, nf_scores_avx2, nf_scores_avx512;

static inline const nf_score_kernel *nf_choose_scores(int simd)
{
#if NF_X86
    if (simd)
        return simd == NF_AVX512 ? &nf_scores_avx512 : &nf_scores_avx2;
#endif
    return &nf_scores_generic;
}

#endif
