/* Filters and smoothers for a bank of log-rate models, one model in each SIMD lane.
 *
 * A model's log rate is f = l + x, with a constant level l and (x, v) <- A (x, v) + noise(Q).
 * A bin holds a Poisson count y over an exposure e. The prediction N(f, q) of the log rate is
 * read as a gamma law of shape 1/q and mean exp(f), updated exactly and read back (West,
 * Harrison and Migon's dynamic generalised linear model). For a flat model this is exact, up to
 * Stirling's series.
 *
 * Single precision is enough because the state is (f, l, v) and A is kept as A - I: no variance
 * that can become small is then a difference of large ones. Callers flush subnormal numbers.
 */
#ifndef NF_RATE_LANES_H
#define NF_RATE_LANES_H

#define NF_LANES 32
#define NF_FIELDS 12
typedef float nf_row[NF_LANES];

/* The rows are in the order of neurofast.rate._bank.FIELDS; dxx = axx - 1 and dvv = avv - 1. */
typedef struct {
    nf_row dxx, axv, avx, dvv, qxx, qxv, qvv, pxx, pvv, level, level_variance, weight;
} nf_bank;

/* The prediction for the next bin, and each model's probability. */
typedef struct {
    nf_row f, l, v, pff, pfl, pfv, pll, plv, pvv, weight;
} nf_filter;

/* What the smoother needs of one bin. */
typedef struct {
    nf_row kf, kl, kv, mean, shrink, shift, gain, weight;
} nf_tape;

/* Sums over a segment's possible ends, weighted by their probability w, of 1, r and r r' - N,
 * where r and N are the Bryson-Frazier adjoints. */
typedef struct {
    nf_row w, rf, rl, rv, sff, sfl, sfv, sll, slv, svv;
} nf_adjoint;

/* n, the number of lanes in use, is a multiple of 8. Likelihoods are relative to that of the log
 * rate `best`, which nf_best gives, and so to exp(y (best - 1)). */
typedef struct {
    /* Take in one bin. Returns its likelihood, averaged over models. */
    double (*step)(const nf_bank *, nf_filter *, int n, float y, float e, float best);
    /* The same, recorded on a tape. */
    double (*record)(const nf_bank *, nf_filter *, nf_tape *, int n, float y, float e, float best);
    /* Take in one bin, and add each model's whole log-likelihood to `sums`. Weights stay. */
    void (*score)(const nf_bank *, nf_filter *, int n, float y, float e, float best, double *sums);
    /* Go back over one bin. What follows it is scaled by `keep`, and the segment ends here with
     * probability `end`. Writes the weight, mean and variance of the log rate. */
    void (*back)(const nf_bank *, const nf_tape *, nf_adjoint *, int n, float keep, float end,
                 double *moments);
    /* Match one Gaussian to the filter, with probability stay[lane], or else a fresh start. */
    void (*mix)(const nf_bank *, nf_filter *, int n, const float *stay);
} nf_lane_kernels;

const nf_lane_kernels *nf_lane_kernels_for(int simd_level);
/* From the doubles [field, lane] that Python holds. */
void nf_bank_pack(const double *fields, nf_bank *);
void nf_filter_start(const nf_bank *, nf_filter *);
/* The log rate that suits a bin best; 0 for an empty one, where it does not matter. */
float nf_best(double y, double e);

#endif
