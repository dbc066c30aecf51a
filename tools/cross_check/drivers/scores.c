#include "connectivity/synapses/scores.h"
#include "driver.h"

enum { CELLS = 45, BLOCKS = 3, ATOMS = BLOCKS * NF_ATOM_BLOCK };

void check_scores(int simd)
{
    const nf_score_kernel *kernel = nf_choose_scores(simd);
    int64_t spans[ATOMS][2];
    for (int a = 0; a < ATOMS; a++)
        spans[a][0] = a / 2, spans[a][1] = a / 2 + (int)uniform(2, 20);
    double *atoms = uniforms(ATOMS * CELLS, 0, 1);
    for (int k = 0; k < ATOMS * CELLS; k++) {
        const int cell = k / NF_ATOM_BLOCK % CELLS, block = k / NF_ATOM_BLOCK / CELLS;
        const int64_t *span = spans[block * NF_ATOM_BLOCK + k % NF_ATOM_BLOCK];
        atoms[k] *= span[0] <= cell && cell < span[1];
    }
    nf_fit fit = {.n_cells = CELLS};
    fit.mean = uniforms(CELLS, 5, 20), fit.residual = uniforms(CELLS, -6, 6);
    fit.band1 = uniforms(CELLS, -0.3, 0), fit.band2 = uniforms(CELLS, 0, 0.1);
    fit.inverse_pivot = uniforms(CELLS, 0.001, 0.003);
    fit.extras = uniforms(NF_MAX_EXTRAS * CELLS, -0.01, 0.01);
    nf_prior prior = {.spread = 4, .roughness = 0.01};
    prior.positive = uniforms(ATOMS, 0, 1), prior.negative = uniforms(ATOMS, 0, 1);
    prior.inflation = uniforms(ATOMS, 1, 2);
    for (; fit.n_extras <= NF_MAX_EXTRAS; fit.n_extras++) {
        double (*rows)[ATOMS] = allocate(7 * sizeof *rows), largest;
        const nf_sums sums = {rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6]};
        kernel->project(&fit, BLOCKS, atoms, spans[0], &sums);
        report_one("total", DOUBLE, kernel->weigh(&prior, ATOMS, &sums, &largest));
        report_one("largest", DOUBLE, largest);
        for (int k = 0; k < 7; k++)
            report("sums", DOUBLE, rows[k], ATOMS);
    }
}
