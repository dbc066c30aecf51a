#include "connectivity/fit/blocks.h"
#include "driver.h"

enum { PAIRS = 11, N = 4, ROWS = PAIRS * N };

static double *positive_blocks(void)
{
    double *blocks = NEW(double, PAIRS * N * N);
    for (double *a = blocks; a < blocks + PAIRS * N * N; a += N * N)
        for (int i = 0; i < N; i++)
            for (int k = 0; k <= i; k++)
                a[i * N + k] = a[k * N + i] = uniform(-1, 1) + (i == k) * 2 * N;
    return blocks;
}

void check_blocks(int simd)
{
    const nf_block_kernel *kernel = nf_choose_blocks(simd);
    double *factors = positive_blocks(), *correction = positive_blocks();
    const double *weights = uniforms(ROWS, -1, 1);
    double *precision = uniforms(ROWS, 1, 2);
    kernel->ard(PAIRS, N, &(nf_ard){0.1, 0.01, 1e-3, 20}, factors, weights, precision);
    report("ard", DOUBLE, precision, ROWS);

    kernel->cholesky(PAIRS, N, factors);
    report("cholesky", DOUBLE, factors, ROWS * N);
    kernel->cholesky(PAIRS, N, correction);
    kernel->invert(PAIRS, N, correction);
    report("invert", DOUBLE, correction, ROWS * N);
}
