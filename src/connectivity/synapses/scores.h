/* The synapse test's loops over atoms; scores.c is compiled once for each instruction set.
 *
 * They read and write whole vectors, so each array needs NF_SPARE_ATOMS more entries than atoms.
 */
#ifndef NF_SCORES_H
#define NF_SCORES_H

#include <stdint.h>

enum { NF_SPARE_ATOMS = 8 };

typedef struct {
    double spread, least_variance;
    const double *positive, *negative; /* [atom] prior weights of the two signs */
    const double *inflation;           /* [atom] of the variance */
    double *squared, *terms;           /* [atom] results */
} nf_atoms;

typedef struct {
    /* The greatest score^2 / variance. */
    double (*largest)(const nf_atoms *atoms, int64_t n_atoms, const double *score,
                      const double *variance);

    /* For the atoms from `first` to `end`: squared = q, the square of the z-score, and
     * terms = weight q exp((q - *largest) / 2) / (q + spread)^2. Returns the sum of the terms. */
    double (*scan)(const nf_atoms *atoms, int64_t first, int64_t end, const double *score,
                   const double *variance, double *largest, int64_t *best);
} nf_score_kernel;

extern const nf_score_kernel nf_scores_generic, nf_scores_avx2, nf_scores_avx512;

static inline const nf_score_kernel *nf_choose_scores(int simd)
{
#if defined(__x86_64__)
    if (simd)
        return simd == 2 ? &nf_scores_avx512 : &nf_scores_avx2;
#endif
    return &nf_scores_generic;
}

#endif
