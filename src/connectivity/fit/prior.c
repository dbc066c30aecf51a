/* One body for every instruction set; prior.h documents the functions. */
#include "prior.h"

#include <math.h>
#include <string.h>

#include "connectivity/vector.h"

#define PADDED(size) (((size) + LANES - 1) / LANES * LANES)

/* The slope of one pair's log-likelihood at zero, with all other pairs at `weights`. Returns the
 * number of spikes whose curvature goes with it.
 *
 * A parabola overrates a few coincidences where hardly any were expected: it takes a rate of 1 + r
 * times normal for a weight of r. So slope and curvature are rescaled to the parabola that peaks at
 * log(1 + r), with the height of the Poisson likelihood. */
INLINE double pair_slope(int n, const double *covariance, double n_spikes, const double *weights,
                         const double *precision, double *slope)
{
    double r = 1e-3;
    for (int m = 0; m < n; m++) {
        double total = 0;
        for (int q = 0; q < n; q++)
            total += covariance[m * n + q] * weights[q];
        slope[m] = n_spikes * total + precision[m] * weights[m];
        const double excess = slope[m] / (n_spikes * covariance[m * n + m] + 1e-20);
        r = excess > r ? excess : r;
    }
    const double peak = log1p(r) / r, height = 2 * ((1 + r) * peak - 1) / r;
    for (int m = 0; m < n; m++)
        slope[m] *= height / peak;
    return n_spikes * height / (peak * peak);
}

INLINE void weigh_pairs(int n, const nf_mixture *mixture, double n_spikes, const double *weights,
                        const double *precision, double *evidence, double *spikes)
{
    const nf_mixture x = *mixture;
    const int size = x.n_profiles * NF_SCALES, width = x.n_profiles * n;
    double slope[n], rotated[width], scales[PADDED(NF_SCALES)] = {0};
    double fit[size + LANES], volume[size + LANES];
    const double most = exp2(900. / n) / x.scales[NF_SCALES - 1]; /* keeps products finite */
    memcpy(scales, x.scales, NF_SCALES * sizeof *scales);
    for (int k = 0; k < size + LANES; k++)
        fit[k] = 0, volume[k] = 1;
    for (int64_t pair = 0; pair < x.n_pairs; pair++) {
        spikes[pair] = pair_slope(n, x.covariances + pair * n * n, n_spikes, weights + pair * n,
                                  precision + pair * n, slope);
        memset(rotated, 0, sizeof rotated);
        for (int m = 0; m < n; m++)
            for (int k = 0; k < width; k++)
                rotated[k] += slope[m] * x.rotations[(pair * n + m) * width + k];
        for (int profile = 0; profile < x.n_profiles; profile++)
            for (int k = 0; k < NF_SCALES; k += LANES) {
                /* The sum of fractions is kept as one, which saves the divisions. */
                vec above = splat(0), below = splat(1);
                for (int m = profile * n; m < (profile + 1) * n; m++) {
                    const double curvature = spikes[pair] * x.eigenvalues[pair * width + m];
                    const vec factor = 1 + AT(scales, k) * (curvature < most ? curvature : most);
                    above = above * factor + below * (rotated[m] * rotated[m]);
                    below *= factor;
                }
                AT(fit, profile * NF_SCALES + k) = AT(scales, k) * above / below;
                AT(volume, profile * NF_SCALES + k) = below;
            }
        double best = 0;
        for (int k = 0; k < size; k++)
            best = fit[k] > best ? fit[k] : best;
        for (int k = 0; k < size; k += LANES) {
            const vec exponent = vec_max((AT(fit, k) - best) * (M_LOG2E / 2), splat(-500));
            AT(fit, k) = vec_exp2(exponent) / vec_sqrt(AT(volume, k));
        }
        memcpy(evidence + pair * size, fit, size * sizeof *fit);
    }
}

static void weigh(const nf_mixture *mixture, double n_spikes, const double *weights,
                  const double *precision, double *evidence, double *spikes)
{
    WITH_CONSTANT_SIZE(mixture->n, weigh_pairs, mixture, n_spikes, weights, precision, evidence,
                       spikes);
}

static void shrink(const nf_mixture *mixture, const double *shares, const double *evidence,
                   const double *spikes, double *precision)
{
    const nf_mixture x = *mixture;
    const int n = x.n, size = x.n_profiles * NF_SCALES;
    double posterior[PADDED(size)], variances[n][PADDED(size)];
    memset(posterior, 0, sizeof posterior), memset(variances, 0, sizeof variances);
    for (int m = 0; m < n; m++)
        memcpy(variances[m], x.variances + m * size, size * sizeof(double));
    for (int64_t pair = 0; pair < x.n_pairs; pair++) {
        for (int k = 0; k < size; k++)
            posterior[k] = shares[k] * evidence[pair * size + k];
        for (int m = 0; m < n; m++) {
            const double curvature = spikes[pair] * x.covariances[(pair * n + m) * n + m];
            vec removed = splat(0), kept = splat(0);
            for (int k = 0; k < size; k += LANES) {
                const vec share = AT(posterior, k) / (1 + AT(variances[m], k) * curvature);
                removed += share;
                kept += share * AT(variances[m], k);
            }
            precision[pair * n + m] = vec_sum(removed) / vec_sum(kept);
        }
    }
}

/* An interval in each lane. They come in order of length, so a vector's cells end together. */
INLINE double integrate_intervals(int n, const nf_intervals *intervals, const double *weights,
                                  double *first, double *second)
{
    const nf_intervals v = *intervals;
    vec total = splat(0), firsts[n], seconds[n * n], x[n], scaled[n], lengths = splat(0);
    vec terms[NF_CELLS], moments[n][NF_CELLS];
    memset(firsts, 0, sizeof firsts), memset(seconds, 0, sizeof seconds);
    for (int64_t at = 0; at < v.n_intervals; at += LANES) {
        const int64_t last = smaller(at + LANES, v.n_intervals) - 1;
        for (int lane = 0; lane < LANES; lane++) {
            lengths[lane] = at + lane <= last ? v.lengths[at + lane] : 0;
            for (int m = 0; m < n; m++)
                x[m][lane] = v.traces[smaller(at + lane, last) * n + m];
        }
        for (int m = 0; m < n; m++)
            scaled[m] = x[m] * (weights[m] * M_LOG2E);
        int n_cells = 0;
        for (; n_cells < v.n_cells && v.starts[n_cells] < v.lengths[last]; n_cells++) {
            vec exponent = splat(0);
            for (int m = 0; m < n; m++)
                exponent += scaled[m] * v.basis[m * NF_CELLS + n_cells];
            const vec left = vec_max(lengths - v.starts[n_cells], splat(0));
            terms[n_cells] = vec_min(left, splat(v.widths[n_cells])) * vec_exp2(exponent);
            total += terms[n_cells];
        }
        for (int m = 0; m < n; m++) {
            vec sum = splat(0);
            for (int cell = 0; cell < n_cells; cell++)
                sum += moments[m][cell] = terms[cell] * v.basis[m * NF_CELLS + cell];
            firsts[m] += sum * x[m];
        }
        for (int m = 0; m < n; m++) {
            vec sums[n];
            for (int q = 0; q < n; q++)
                sums[q] = splat(0);
            for (int cell = 0; cell < n_cells; cell++)
                for (int q = 0; q < n; q++)
                    sums[q] += moments[m][cell] * v.basis[q * NF_CELLS + cell];
            for (int q = 0; q <= m; q++)
                seconds[m * n + q] += sums[q] * x[m] * x[q];
        }
    }
    for (int m = 0; m < n; m++) {
        first[m] = vec_sum(firsts[m]);
        for (int q = 0; q <= m; q++)
            second[m * n + q] = second[q * n + m] = vec_sum(seconds[m * n + q]);
    }
    return vec_sum(total);
}

static double integrate(const nf_intervals *intervals, const double *weights, double *first,
                        double *second)
{
    return WITH_CONSTANT_SIZE(intervals->n, integrate_intervals, intervals, weights, first, second);
}

const nf_prior_kernel NF_KERNEL = {weigh, shrink, integrate};
