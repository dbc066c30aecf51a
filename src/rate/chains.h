/* The two O(M) recursions: forward-backward, and the tridiagonal Gaussian posterior. */
#ifndef NF_RATE_CHAINS_H
#define NF_RATE_CHAINS_H

#include <stdint.h>

#define NF_MAX_STATES 64

typedef struct {
    /* Scaled forward-backward over n states, with weights between 1e-50 and 1e50. Writes the
     * marginals [bin, state], the transition counts [from, to] and each bin's probability of
     * keeping the state of the bin before. Returns the log normaliser. An emission more than 300
     * nats below its bin's best counts as 300 below. */
    double (*forward_backward)(int64_t n_bins, int n, const double *log_emission,
                               const double *initial, const double *transition, double *marginals,
                               double *pairs, double *stays);
    /* For the symmetric tridiagonal W: the mean W^-1 rhs, the diagonal and first off-diagonal of
     * W^-1, and log|W|, which is returned. NaN if W is not positive definite. */
    double (*tridiagonal)(int64_t n, const double *diagonal, const double *off_diagonal,
                          const double *rhs, double *mean, double *variance, double *covariance);
} nf_chain_kernels;

const nf_chain_kernels *nf_chain_kernels_for(int simd_level);

#endif
