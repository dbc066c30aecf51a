#include <math.h>

#include "connectivity/fit/prior.h"
#include "driver.h"

enum { PAIRS = 7, PROFILES = 2, CHOICES = PROFILES * NF_SCALES, INTERVALS = 21, CELLS = 19 };

/* With diagonal covariances, U is the identity. */
static void check_mixture(const nf_prior_kernel *kernel, int n)
{
    const double *profiles = uniforms(PROFILES * n, 0.2, 1);
    double scales[NF_SCALES], shares[CHOICES], *variances = NEW(double, n * CHOICES);
    double *covariances = NEW(double, PAIRS * n * n), *values = NEW(double, PAIRS * PROFILES * n);
    double *rotations = NEW(double, PAIRS * n * PROFILES * n);
    for (int s = 0; s < NF_SCALES; s++)
        scales[s] = 1e-3 * (1 << s);
    for (int k = 0; k < n * CHOICES; k++) {
        variances[k] = scales[k % NF_SCALES] * profiles[k / NF_SCALES % PROFILES * n + k / CHOICES];
        shares[k % CHOICES] = 1. / CHOICES;
    }
    for (int row = 0; row < PAIRS * n; row++) {
        const int pair = row / n, m = row % n;
        const double c = covariances[row * n + m] = uniform(0.01, 0.1);
        for (int p = 0; p < PROFILES; p++) {
            rotations[(row * PROFILES + p) * n + m] = sqrt(profiles[p * n + m]);
            values[(pair * PROFILES + p) * n + m] = c * profiles[p * n + m];
        }
    }
    const nf_mixture mixture = {PAIRS, n, PROFILES, scales, variances, covariances, rotations, values};
    double *weights = uniforms(PAIRS * n, -0.3, 0.3), *precision = uniforms(PAIRS * n, 1, 5);
    double *evidence = NEW(double, PAIRS * CHOICES), *spikes = NEW(double, PAIRS);
    kernel->weigh(&mixture, 500, weights, precision, evidence, spikes);
    report("evidence", DOUBLE, evidence, PAIRS * CHOICES);
    kernel->shrink(&mixture, shares, evidence, spikes, precision);
    report("precision", DOUBLE, precision, PAIRS * n);
}

static void check_intervals(const nf_prior_kernel *kernel, int n)
{
    double *starts = NEW(double, NF_CELLS), *widths = NEW(double, NF_CELLS);
    for (int c = 1; c < NF_CELLS; c++)
        widths[c - 1] = c <= CELLS ? c : 0, starts[c] = starts[c - 1] + widths[c - 1];
    nf_intervals intervals = {INTERVALS, n, CELLS, .starts = starts, .widths = widths};
    double *lengths = uniforms(INTERVALS, 1, 15);
    for (int k = 1; k < INTERVALS; k++)
        lengths[k] += lengths[k - 1]; /* they must ascend */
    intervals.traces = uniforms(INTERVALS * n, 1, 2), intervals.lengths = lengths;
    intervals.basis = uniforms(n * NF_CELLS, 0, 1);
    double *first = NEW(double, n), *second = NEW(double, n * n);
    report_one("sum", DOUBLE, kernel->integrate(&intervals, uniforms(n, -0.3, 0.3), first, second));
    report("first", DOUBLE, first, n);
    report("second", DOUBLE, second, n * n);
}

void check_prior(int simd)
{
    for (int n = 5; n <= 8; n += 3) {
        check_mixture(nf_choose_prior(simd), n);
        check_intervals(nf_choose_prior(simd), n);
    }
}
