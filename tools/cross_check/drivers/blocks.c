#include <math.h>

#include "connectivity/fit/blocks.h"
#include "driver.h"

enum { PAIRS = 11, PADDED = 2 * NF_PAD, N = 4, LAGS = 12, WIDTH = 2 * NF_PAD, ROWS = PAIRS * N };

static double *positive_blocks(void)
{
    double *blocks = NEW(double, PAIRS * N * N);
    for (double *a = blocks; a < blocks + PAIRS * N * N; a += N * N)
        for (int i = 0; i < N; i++)
            for (int k = 0; k <= i; k++)
                a[i * N + k] = a[k * N + i] = uniform(-1, 1) + (i == k) * 2 * N;
    return blocks;
}

static nf_lag_grid lag_grid(void)
{
    double *basis = NEW(double, N * LAGS), *products = NEW(double, N * N * LAGS);
    for (int k = 0; k < N * LAGS; k++)
        basis[k] = exp(-(k % LAGS) / pow(3, k / LAGS - 1));
    for (int k = 0; k < N * N * LAGS; k++)
        products[k] = basis[k / LAGS / N * LAGS + k % LAGS] * basis[k % (N * LAGS)];
    return (nf_lag_grid){LAGS, uniforms(LAGS, 1, 2), basis, products};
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

    const nf_lag_grid grid = lag_grid();
    double *ideal = NEW(double, ROWS * N), *s = uniforms(ROWS, -1, 1), *y = uniforms(ROWS, -1, 1);
    kernel->ideal(PAIRS, N, &grid, weights, ideal);
    report("ideal", DOUBLE, ideal, ROWS * N);
    kernel->follow(PAIRS, N, ideal, correction, factors, s, y);
    report("follow", DOUBLE, factors, ROWS * N);
    report("follow_s", DOUBLE, s, ROWS);
    report("follow_y", DOUBLE, y, ROWS);

    const nf_columns q = {uniforms(ROWS * WIDTH, -1, 1), WIDTH, WIDTH};
    double *roots = NEW(double, PADDED * N * N), *core = NEW(double, WIDTH * WIDTH);
    double *u = NEW(double, WIDTH), *v = NEW(double, ROWS);
    kernel->eliminate(PAIRS, N, 2, factors, precision, &q, roots, s, core, u);
    for (int i = 0; i < WIDTH; i++) /* what lies above the diagonal depends on the lanes */
        report("eliminate", DOUBLE, core + i * WIDTH, i + 1);
    kernel->combine(ROWS, &q, u, v);
    report("combine", DOUBLE, v, ROWS);
    kernel->substitute(PAIRS, N, factors, roots, v, s);
    report("substitute", DOUBLE, s, ROWS);
    kernel->project(ROWS, &q, s, u);
    report("project", DOUBLE, u, WIDTH);
}
