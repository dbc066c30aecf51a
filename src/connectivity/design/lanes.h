/* The GLM's inner loops, with one postsynaptic unit in each lane of a vector.
 *
 * lanes.c is compiled once for each instruction set and precision. `void *` arguments are
 * 64-byte aligned arrays of that build's vectors. Exponential filters go in groups of `width`
 * (4, 8 or 12), whose running sums stay in registers.
 */
#ifndef NF_LANES_H
#define NF_LANES_H

#include <stdint.h>

enum {
    NF_MAX_WIDTH = 12,
    NF_SPLIT = 64, /* a^k is looked up as high[k / NF_SPLIT] low[k % NF_SPLIT]: two small tables */
    NF_STRETCH = 1024, /* bins whose filtered values stay in the second-level cache */
};

/* A stretch of one epoch, and its spikes in time order. */
typedef struct {
    int64_t start, n_bins, n_spikes;
    const int64_t *bins;
    const int32_t *units;
    const uint16_t *counts; /* [bin] spikes, if the chunk is dense; or NULL */
} nf_chunk;

/* Powers of one group's decays a, in the build's scalar type. */
typedef struct {
    int width, tile;
    const void *falling; /* [tile + 1][width]: a^k */
    const void *rising;  /* [tile][width]: a^-k */
} nf_powers;

/* Weights for filters that belong to pairs of time constants (m, q). */
typedef struct {
    int64_t n_taus;
    const int32_t *m, *q; /* [width] */
} nf_pairs;

typedef struct {
    int lanes;

    /* out[n] = (*intercept, or out[n] if that is NULL) + the sum of weights[unit][width] times
     * the traces. state[width] carries the sum from chunk to chunk. */
    void (*predict)(const nf_chunk *chunk, const nf_powers *powers, const void *weights,
                    const void *intercept, void *state, void *out);

    /* values[n] = min(max(values[n], bounds[0]), bounds[1]) */
    void (*limit)(int64_t n_bins, const void *bounds, void *values);

    /* values[n] = 2^values[n]. total[lane] gains their sum, and peak[lane] rises to the largest. */
    void (*exponentiate)(int64_t n_bins, void *values, double *total, double *peak);

    /* Filter `values` backwards, t[n] = values[n] + decay t[n + 1]. A spike in bin n adds
     * t[n + 1] to sums[unit][width]; with `pairs`, times own[spike][m] + own[spike][q].
     * head[width] receives t[0]. */
    void (*gather)(const nf_chunk *chunk, int width, const double *decay, const void *values,
                   const nf_pairs *pairs, const double *own, void *sums, void *head);

    /* `gather` without pairs, for a dense chunk. `runs` holds each stretch from the chunk's last to
     * its first: (n, unit, n bins within the stretch) for each unit that fired, then a zero. Runs
     * of one length lie together, so that branches are predicted. rows[NF_STRETCH][width] is
     * scratch. */
    void (*gather_runs)(int64_t n_bins, const uint16_t *runs, int width, const double *decay,
                        const void *values, void *rows, void *sums, void *head);

    /* The share of earlier chunks' spikes: sums[unit][k] += head[k] traces[unit][m[k]], and
     * times traces[unit][q[k]] unless q is NULL. */
    void (*carry)(int64_t n_units, int width, const nf_pairs *pairs, const double *traces,
                  const void *head, void *sums);

    /* Move traces[unit][tau] from just before the chunk to just after its last bin. Spikes
     * more than `horizon` bins before that have decayed below rounding, and are left out. */
    void (*advance_traces)(const nf_chunk *chunk, int64_t horizon, int64_t n_units, int64_t n_taus,
                           const double *high, const double *low, double *traces);
} nf_kernel;

extern const nf_kernel nf_generic_float, nf_generic_double;
#if defined(__x86_64__)
extern const nf_kernel nf_avx2_float, nf_avx2_double, nf_avx512_float, nf_avx512_double;
#endif

static inline const nf_kernel *nf_choose_kernel(int simd, int single)
{
#if defined(__x86_64__)
    if (simd == 2)
        return single ? &nf_avx512_float : &nf_avx512_double;
    if (simd == 1)
        return single ? &nf_avx2_float : &nf_avx2_double;
#endif
    return single ? &nf_generic_float : &nf_generic_double;
}

#endif
