#include <math.h>

#include "connectivity/fit/curvature.h"
#include "driver.h"

/* Whole tiles, so that no lane is spare. */
enum { PAIRS = 2 * NF_TILE, N = 4, LAGS = 12, RANK = 5, ROWS = PAIRS * N, PACKED = N * (N + 1) / 2 };

static nf_lag_grid lag_grid(void)
{
    double *basis = NEW(double, N * LAGS), *products = NEW(double, N * N * LAGS);
    for (int k = 0; k < N * LAGS; k++)
        basis[k] = exp(-(k % LAGS) / pow(3, k / LAGS - 1));
    for (int k = 0; k < N * N * LAGS; k++)
        products[k] = basis[k / LAGS / N * LAGS + k % LAGS] * basis[k % (N * LAGS)];
    return (nf_lag_grid){LAGS, uniforms(LAGS, 1, 2), basis, products};
}

static double *tiled_factors(void)
{
    double *factors = uniforms(PAIRS * PACKED, -0.3, 0.3);
    for (int pair = 0; pair < PAIRS; pair++)
        for (int i = 0; i < N; i++)
            factors[(pair / NF_TILE * PACKED + i * (i + 3) / 2) * NF_TILE + pair % NF_TILE] += 2;
    return factors;
}

void check_curvature(int simd)
{
    const nf_curvature_kernel *kernel = nf_choose_curvature(simd);
    const nf_lag_grid grid = lag_grid();
    double *columns[RANK];
    for (int k = 0; k < RANK; k++)
        columns[k] = uniforms(ROWS, -1, 1);
    const nf_curvature model = {PAIRS, N, RANK, 2, &grid, tiled_factors(), columns};

    double *correction = NEW(double, PAIRS * PACKED), *s = NEW(double, ROWS), *y = NEW(double, ROWS);
    kernel->correct(&model, 0, correction);
    kernel->correct(&model, uniforms(ROWS, -1, 1), correction);
    report("correct", DOUBLE, correction, PAIRS * PACKED);
    const double *weights = uniforms(ROWS, -1, 1), *step = uniforms(ROWS, -1, 1);
    kernel->follow(&model, correction, weights, step, uniforms(ROWS, -1, 1), s, y);
    report("follow_s", DOUBLE, s, ROWS);
    report("follow_y", DOUBLE, y, ROWS);
    double *squares = NEW(double, ROWS * N);
    kernel->multiply_out(&model, squares);
    report("multiply_out", DOUBLE, squares, ROWS * N);

    double *work = NEW(double, kernel->work_size(&model)), *x = NEW(double, ROWS);
    double *sums = NEW(double, (RANK + 1) * (RANK + 1)), *u = uniforms(RANK, -1, 1);
    kernel->eliminate(&model, uniforms(ROWS, 1, 2), step, work, sums);
    for (int i = 0; i <= RANK; i++)
        report("eliminate", DOUBLE, sums + i * (RANK + 1), i + 1);
    kernel->substitute(&model, u, work, x);
    report("substitute", DOUBLE, x, ROWS);
    kernel->add_columns(ROWS, RANK, columns, u, x);
    report_one("dot", DOUBLE, kernel->dot(ROWS, x, x));
}
