#include "driver.h"
#include "rate/lanes.h"

enum { BINS = 40 };

void check_rate_lanes(int simd)
{
    const nf_lane_kernels *kernels = nf_lane_kernels_for(simd);
    double fields[NF_FIELDS][NF_LANES];
    for (int i = 0; i < NF_LANES; i++) {
        const double decay = uniform(0.8, 0.95), turn = uniform(0, 0.2), level = uniform(1, 3);
        const double model[] = {decay, turn, -turn, decay, .02, 0, .02, .3, .3, level, 1.4, 1. / 32};
        for (int field = 0; field < NF_FIELDS; field++)
            fields[field][i] = model[field];
    }
    nf_bank *bank = NEW(nf_bank, 1);
    nf_bank_pack(fields[0], bank);
    nf_filter *filter = NEW(nf_filter, 1);
    nf_tape *tapes = NEW(nf_tape, BINS);
    double likelihoods[BINS], moments[BINS][3], *sums = NEW(double, NF_LANES);
    const float *stay = uniform_floats(NF_LANES, 0.9, 1);
    nf_filter_start(bank, filter);
    for (int t = 0; t < BINS; t++) {
        const float y = (int)uniform(0, 3), best = nf_best(y, 0.1);
        kernels->step(bank, filter, NF_LANES, y, 0.1f, best);
        kernels->score(bank, filter, NF_LANES, y, 0.1f, best, sums);
        kernels->mix(bank, filter, NF_LANES, stay);
        likelihoods[t] = kernels->record(bank, filter, tapes + t, NF_LANES, y, 0.1f, best);
    }
    report("likelihood", SINGLE, likelihoods, BINS);
    report("score", SINGLE, sums, NF_LANES);
    nf_adjoint *adjoint = NEW(nf_adjoint, 1);
    for (int t = BINS - 1; t >= 0; t--)
        kernels->back(bank, tapes + t, adjoint, NF_LANES, 0.9f, 0.1f, moments[t]);
    report("moments", SINGLE, moments[0], 3 * BINS);
}
