#include "connectivity/synapses/scores.h"
#include "driver.h"

enum { ATOMS = 37, ROOM = ATOMS + NF_SPARE_ATOMS, FIRST = 3 };

void check_scores(int simd)
{
    const nf_score_kernel *kernel = nf_choose_scores(simd);
    nf_atoms atoms = {.spread = 4, .least_variance = 0.2};
    atoms.positive = uniforms(ROOM, 0, 1), atoms.negative = uniforms(ROOM, 0, 1);
    atoms.inflation = uniforms(ROOM, 1, 2);
    atoms.squared = NEW(double, ROOM), atoms.terms = NEW(double, ROOM);
    const double *score = uniforms(ROOM, -3, 3), *variance = uniforms(ROOM, 0, 2);
    report_one("largest", DOUBLE, kernel->largest(&atoms, ATOMS, score, variance));

    double largest;
    int64_t best;
    const double total = kernel->scan(&atoms, FIRST, ATOMS, score, variance, &largest, &best);
    report("scan", DOUBLE, (double[]){total, largest, best}, 3);
    report("scan_terms", DOUBLE, atoms.terms + FIRST, ATOMS - FIRST);
}
