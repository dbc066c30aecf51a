/* Forward and backward passes of a Markov chain of 8 gains on a Poisson rate: one SIMD vector. */
#ifndef NF_RATE_GAIN_H
#define NF_RATE_GAIN_H

#include <stdint.h>

#include "simd.h"
#include "single.h"

#define NF_GAINS 8
#define NF_GAIN_BLOCK 256 /* bins whose sums stay in single precision */
typedef float nf_gains __attribute__((vector_size(4 * NF_GAINS), aligned(4), may_alias));

#define NF_SUM(x) (((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7])))
#define NF_TIMES(x, m)                                                                             \
    (((x[0] * m[0] + x[1] * m[1]) + (x[2] * m[2] + x[3] * m[3])) +                                 \
     ((x[4] * m[4] + x[5] * m[5]) + (x[6] * m[6] + x[7] * m[7])))

/* Bin t holds counts[t] spikes where a gain of 1 expects expected[t]; `gain` rises. Writes the
 * marginals [bin, gain] and the transition counts [from, to], and returns the log-likelihood less
 * the sum of counts log expected. Transitions must be at least 1e-9. */
NF_INLINE double nf_gain_body(int64_t n_bins, const double *counts, const double *expected,
                              const float *gain, const float *initial, const float *transition,
                              float *marginals, double *pairs)
{
    nf_gains *alpha = (nf_gains *)marginals, a[NF_GAINS], back[NF_GAINS];
    float log_gain[NF_GAINS];
    double evidence = 0, product = 1;
    for (int j = 0; j < NF_GAINS; j++) {
        log_gain[j] = logf(gain[j]);
        for (int k = 0; k < NF_GAINS; k++)
            back[k][j] = a[j][k] = transition[j * NF_GAINS + k], pairs[j * NF_GAINS + k] = 0;
    }
    nf_gains next = *(const nf_gains *)initial;
    for (int64_t first = 0; first < n_bins; first += NF_GAIN_BLOCK) {
        int64_t stop = first + NF_GAIN_BLOCK < n_bins ? first + NF_GAIN_BLOCK : n_bins;
        for (int64_t t = first; t < stop; t++) {
            float y = counts[t], e = expected[t], top = -e * gain[0];
            for (int k = 0; y > 0 && k < NF_GAINS; k++)
                top = nf_maxf(y * log_gain[k] - e * gain[k], k ? top : -INFINITY);
            alpha[t] = y * *(nf_gains *)log_gain - e * *(const nf_gains *)gain - top;
            evidence += top;
        }
        for (int64_t i = first * NF_GAINS; i < stop * NF_GAINS; i++)
            marginals[i] = nf_expf(marginals[i]);
        for (int64_t t = first; t < stop; t++) {
            nf_gains now = next * alpha[t];
            float total = NF_SUM(now), scale = 1 / total;
            alpha[t] = now * scale;
            next = NF_TIMES(now, a) * scale;
            if ((product *= total) < 1e-200)
                evidence += log(product), product = 1;
        }
    }
    for (int64_t stop = n_bins - 1; stop > 0; stop -= NF_GAIN_BLOCK) {
        nf_gains sums[NF_GAINS] = {{0}};
        alpha[stop] /= NF_SUM(alpha[stop]);
        for (int64_t t = stop; t > 0 && t > stop - NF_GAIN_BLOCK; t--) {
            nf_gains before = alpha[t - 1], ratio = alpha[t] * (1 / NF_TIMES(before, a));
            for (int j = 0; j < NF_GAINS; j++)
                sums[j] += before[j] * ratio;
            alpha[t - 1] = before * NF_TIMES(ratio, back);
        }
        for (int j = 0; j < NF_GAINS; j++)
            for (int k = 0; k < NF_GAINS; k++)
                pairs[j * NF_GAINS + k] += sums[j][k] * a[j][k];
    }
    return evidence + log(product);
}

NF_TARGET_AVX2 static double nf_gain_avx2(int64_t n, const double *y, const double *e,
                                          const float *g, const float *first, const float *a,
                                          float *marginals, double *pairs)
{
    return nf_gain_body(n, y, e, g, first, a, marginals, pairs);
}

static double nf_gain_passes(int simd_level, int64_t n, const double *y, const double *e,
                             const float *g, const float *first, const float *a, float *marginals,
                             double *pairs)
{
    return simd_level == NF_GENERIC ? nf_gain_body(n, y, e, g, first, a, marginals, pairs)
                                    : nf_gain_avx2(n, y, e, g, first, a, marginals, pairs);
}

#endif
