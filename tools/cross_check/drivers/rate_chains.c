#include "driver.h"
#include "rate/chains.h"

enum { BINS = 301 };

void check_rate_chains(int simd)
{
    const nf_chain_kernels *kernels = nf_chain_kernels_for(simd);
    for (int n = 2; n <= 6; n++) {
        const double *emission = uniforms(BINS * n, -8, 0), *initial = uniforms(n, 0.1, 1);
        const double *transition = uniforms(n * n, 0.1, 1);
        double *marginals = NEW(double, BINS * n), *pairs = NEW(double, n * n);
        double *stays = NEW(double, BINS);
        report_one("evidence", DOUBLE,
                   kernels->forward_backward(BINS, n, emission, initial, transition, marginals,
                                             pairs, stays));
        report("marginals", DOUBLE, marginals, BINS * n);
        report("pairs", DOUBLE, pairs, n * n);
        report("stays", DOUBLE, stays, BINS);
    }
    const double *diagonal = uniforms(BINS, 3, 4), *off = uniforms(BINS, -1, 1);
    const double *rhs = uniforms(BINS, -1, 1);
    double *out = NEW(double, 3 * BINS);
    report_one("determinant", DOUBLE,
               kernels->tridiagonal(BINS, diagonal, off, rhs, out, out + BINS, out + 2 * BINS));
    report("tridiagonal", DOUBLE, out, 3 * BINS - 1);
}
