/* Filters and smoothers for a bank of log-rate models, one model in each SIMD lane.
 *
 * A model's log rate is l + x, with a constant level l and (x, v) <- A (x, v) + noise(Q).
 * A bin holds a Poisson count y over an exposure e. The prediction N(f, q) of the log rate is
 * read as a gamma law of shape 1/q and mean exp(f), updated exactly and read back (West,
 * Harrison and Migon's dynamic generalised linear model). For a flat model this is exact, up to
 * Stirling's series.
 */
#ifndef NF_RATE_LANES_H
#define NF_RATE_LANES_H

#define NF_LANES 32
typedef double nf_row[NF_LANES];

/* The rows are in the order of neurofast.rate._bank.FIELDS. */
typedef struct {
    nf_row axx, axv, avx, avv, qxx, qxv, qvv, pxx, pvv, level, level_variance, weight;
} nf_bank;

/* The prediction for the next bin, each model's probability, and the last bin's likelihood. */
typedef struct {
    nf_row l, x, v, pll, plx, plv, pxx, pxv, pvv, weight, log_likelihood;
} nf_filter;

/* What the smoother needs of one bin. */
typedef struct {
    nf_row kl, kx, kv, mean, variance, shrink, shift, gain, weight;
} nf_tape;

/* Sums over a segment's possible ends, weighted by their probability w, of 1, r and r r' - N,
 * where r and N are the Bryson-Frazier adjoints. */
typedef struct {
    nf_row w, rl, rx, rv, sll, slx, slv, sxx, sxv, svv;
} nf_adjoint;

/* n, the number of lanes in use, is a multiple of 8. */
typedef struct {
    /* Take in one bin. Returns its likelihood, averaged over models, over exp(reference). */
    double (*step)(const nf_bank *, nf_filter *, int n, double y, double e, double reference);
    /* The same, recorded on a tape. */
    double (*record)(const nf_bank *, nf_filter *, nf_tape *, int n, double y, double e,
                     double reference);
    /* Go back over one bin. What follows it is scaled by `keep`, and the segment ends here with
     * probability `end`. Writes the weighted moments 0, 1 and 2 of the log rate. */
    void (*back)(const nf_bank *, const nf_tape *, nf_adjoint *, int n, double keep, double end,
                 double *moments);
    /* Match one Gaussian to the filter, with probability stay[lane], or else a fresh start. */
    void (*mix)(const nf_bank *, nf_filter *, int n, const double *stay);
} nf_lane_kernels;

const nf_lane_kernels *nf_lane_kernels_for(int simd_level);
void nf_filter_start(const nf_bank *, nf_filter *);
/* The greatest log-likelihood that any rate gives the bin. */
double nf_saturated(double y, double e);

#endif
