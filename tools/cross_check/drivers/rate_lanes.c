#include "driver.h"
#include "rate/lanes.h"

enum { BINS = 40 };

void check_rate_lanes(int simd)
{
    const nf_lane_kernels *kernels = nf_lane_kernels_for(simd);
    nf_bank *bank = NEW(nf_bank, 1);
    for (int i = 0; i < NF_LANES; i++) {
        bank->axx[i] = bank->avv[i] = uniform(0.8, 0.95);
        bank->avx[i] = -(bank->axv[i] = uniform(0, 0.2));
        bank->qxx[i] = bank->qvv[i] = 0.02, bank->pxx[i] = bank->pvv[i] = 0.3;
        bank->level[i] = uniform(1, 3), bank->level_variance[i] = 1.4;
        bank->weight[i] = 1. / NF_LANES;
    }
    nf_filter *filter = NEW(nf_filter, 1);
    nf_tape *tapes = NEW(nf_tape, BINS);
    double likelihoods[BINS], moments[BINS][3];
    const double *stay = uniforms(NF_LANES, 0.9, 1);
    nf_filter_start(bank, filter);
    for (int t = 0; t < BINS; t++) {
        const double y = (int)uniform(0, 3), reference = nf_saturated(y, 0.1);
        kernels->step(bank, filter, NF_LANES, y, 0.1, reference);
        kernels->mix(bank, filter, NF_LANES, stay);
        likelihoods[t] = kernels->record(bank, filter, tapes + t, NF_LANES, y, 0.1, reference);
    }
    report("likelihood", DOUBLE, likelihoods, BINS);
    nf_adjoint *adjoint = NEW(nf_adjoint, 1);
    for (int t = BINS - 1; t >= 0; t--)
        kernels->back(bank, tapes + t, adjoint, NF_LANES, 0.9, 0.1, moments[t]);
    report("moments", DOUBLE, moments[0], 3 * BINS);
}
