#include "driver.h"
#include "rate/gain.h"
#include "rate/scan.h"

enum { BINS = 600, CIRCLE = 64, SCALES = 5 };

void check_rate_trials(int simd)
{
    float gain[NF_GAINS], initial[NF_GAINS], transition[NF_GAINS * NF_GAINS];
    for (int j = 0; j < NF_GAINS; j++) {
        gain[j] = 0.2f + 0.3f * j, initial[j] = 1.f / NF_GAINS;
        for (int k = 0; k < NF_GAINS; k++)
            transition[j * NF_GAINS + k] = j == k ? 0.93f : 0.01f;
    }
    double *counts = NEW(double, BINS), pairs[NF_GAINS * NF_GAINS];
    for (int t = 0; t < BINS; t++)
        counts[t] = (int)uniform(0, 3);
    float *marginals = NEW(float, BINS * NF_GAINS);
    const double *expected = uniforms(BINS, 0.5, 1.5);
    report_one("gain", SINGLE,
               nf_gain_passes(simd, BINS, counts, expected, gain, initial, transition, marginals,
                              pairs));
    report_floats("gain_marginals", marginals, BINS * NF_GAINS);
    report("gain_pairs", SINGLE, pairs, NF_GAINS * NF_GAINS);

    float *histogram = uniform_floats(CIRCLE + 1, 0, 9), out[2 * SCALES];
    nf_scan(simd, histogram, uniform_floats(4 * CIRCLE, 1, 4), CIRCLE, NEW(float, CIRCLE), out);
    report_floats("scan", out, 2 * SCALES);
}
