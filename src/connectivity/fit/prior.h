/* The inner loops that learn the prior. prior.c is compiled once for each instruction set. */
#ifndef NF_PRIOR_H
#define NF_PRIOR_H

#include <stdint.h>

enum {
    NF_SCALES = 12, /* of each profile of variances */
    NF_CELLS = 32,  /* the most cells into which an interval is cut */
};

/* Gaussians with the variances scales[scale] profiles[profile][tau], and what they share with the
 * covariance C of each presynaptic unit's traces: with S = diag(profile)^1/2, S C S = U D U'. */
typedef struct {
    int64_t n_pairs;
    int n, n_profiles;
    const double *scales;      /* [NF_SCALES], ascending */
    const double *variances;   /* [n][profile][scale] */
    const double *covariances; /* [pair][n][n]: C */
    const double *rotations;   /* [pair][n][profile][n]: S U */
    const double *eigenvalues; /* [pair][profile][n]: D */
} nf_mixture;

/* A sample of one unit's intervals, each cut into cells by the lag since its first spike. */
typedef struct {
    int64_t n_intervals;
    int n, n_cells;
    const double *traces;  /* [interval][n], as the interval begins */
    const double *lengths; /* [interval], in bins */
    const double *starts;  /* [NF_CELLS]: the bins before each cell */
    const double *widths;  /* [NF_CELLS], zero from n_cells on */
    const double *basis;   /* [n][NF_CELLS]: the decay up to each cell's middle */
} nf_intervals;

typedef struct {
    /* The evidence[pair][profile][scale] of each Gaussian, up to a factor for each pair.
     * `weights` maximise the linear model of a unit with n_spikes under `precision`, and a pair's
     * curvature is C times spikes[pair]. */
    void (*weigh)(const nf_mixture *mixture, double n_spikes, const double *weights,
                  const double *precision, double *evidence, double *spikes);

    /* precision[pair][n] of the one Gaussian that shrinks each weight as much as the posterior
     * mixture does on average. shares[profile][scale] are the prior probabilities. */
    void (*shrink)(const nf_mixture *mixture, const double *shares, const double *evidence,
                   const double *spikes, double *precision);

    /* The sum over all bins of exp(weights x). It is returned, and its products with x and x x'
     * are written to first[n] and second[n][n]. */
    double (*integrate)(const nf_intervals *intervals, const double *weights, double *first,
                        double *second);
} nf_prior_kernel;

extern const nf_prior_kernel nf_prior_generic, nf_prior_avx2, nf_prior_avx512;

static inline const nf_prior_kernel *nf_choose_prior(int simd)
{
#if defined(__x86_64__)
    if (simd)
        return simd == 2 ? &nf_prior_avx512 : &nf_prior_avx2;
#endif
    return &nf_prior_generic;
}

#endif
