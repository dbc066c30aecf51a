/* One body for every instruction set and precision; lanes.h documents the functions. */
#include "lanes.h"
#include "connectivity/vector.h"

/* With the width a constant, the compiler unrolls the loops over it and uses registers. */
#define WITH_CONSTANT_WIDTH(width, function, ...) \
    ((width) == 4   ? function(4, __VA_ARGS__)    \
     : (width) == 8 ? function(8, __VA_ARGS__)    \
                    : function(12, __VA_ARGS__))

/* Within a tile the running sums do not decay: bin k reads them times a^k, and a spike enters
 * times a^-k. That is one multiply-add for each filter and bin, where decaying takes two. */
INLINE void predict_group(int width, const nf_chunk *chunk, const nf_powers *powers,
                          const vec *weights, const vec *intercept, vec *state, vec *out)
{
    const nf_chunk c = *chunk;
    const int64_t tile = powers->tile;
    const real *const falling = powers->falling, *const rising = powers->rising;
    int64_t s = 0, next = c.n_spikes ? c.bins[0] - c.start : -1;
    const vec base = intercept ? *intercept : splat(0);
    vec sum[NF_MAX_WIDTH];
    for (int m = 0; m < width; m++)
        sum[m] = state[m];

    for (int64_t first = 0; first < c.n_bins; first += tile) {
        const int64_t end = smaller(first + tile, c.n_bins);
        const real *fall = falling;
        for (int64_t n = first; n < end; n++, fall += width) {
            /* Two chains, because one would wait on the latency of the multiply-add. */
            vec even = (intercept ? base : out[n]) + sum[0] * fall[0], odd = sum[1] * fall[1];
            for (int m = 2; m < width; m += 2) {
                even += sum[m] * fall[m];
                odd += sum[m + 1] * fall[m + 1];
            }
            out[n] = even + odd;
            while (__builtin_expect(n == next, 0)) {
                const vec *w = weights + (int64_t)c.units[s] * width;
                const real *rise = rising + (fall - falling);
                for (int m = 0; m < width; m++)
                    sum[m] += w[m] * rise[m];
                next = ++s < c.n_spikes ? c.bins[s] - c.start : -1;
            }
        }
        for (int m = 0; m < width; m++)
            sum[m] *= fall[m];
    }
    for (int m = 0; m < width; m++)
        state[m] = sum[m];
}

/* Where most bins have spikes, a branch on their number is mispredicted in nearly every bin. So
 * each bin takes the same quota of spikes, and those that are not yet due count as zero. */
INLINE void predict_dense(int width, const nf_chunk *chunk, const nf_powers *powers,
                          const vec *weights, const vec *intercept, vec *state, vec *out)
{
    enum { MOST = 4 }; /* with more, a bin's work hides its one wrong guess */
    static const real due[2 * MOST] = {1, 1, 1, 1};
    const nf_chunk c = *chunk;
    const real *decay = (const real *)powers->falling + width;
    const vec base = intercept ? *intercept : splat(0);
    const double mean = (double)c.n_spikes / c.n_bins;
    const int64_t wanted = mean + 0.4 * __builtin_sqrt(mean) + 0.7;
    int64_t s = 0, quota = wanted <= MOST ? wanted : 0;
    vec sum[NF_MAX_WIDTH];
    UNROLLED for (int m = 0; m < width; m++)
        sum[m] = state[m];

    for (int64_t n = 0; n < c.n_bins; n++) {
        vec total = intercept ? base : out[n];
        UNROLLED for (int m = 0; m < width; m += 2)
            total += sum[m] + sum[m + 1];
        out[n] = total;
        if (__builtin_expect(s + quota > c.n_spikes, 0))
            quota = 0;
        const int64_t count = c.counts[n];
        const real *gain = due + MOST - smaller(count, MOST);
        for (int64_t k = 0; k < quota; k++) {
            const vec *w = weights + (int64_t)c.units[s + k] * width;
            UNROLLED for (int m = 0; m < width; m++)
                sum[m] += w[m] * gain[k];
        }
        for (int64_t k = quota; k < count; k++) {
            const vec *w = weights + (int64_t)c.units[s + k] * width;
            UNROLLED for (int m = 0; m < width; m++)
                sum[m] += w[m];
        }
        s += count;
        __asm__("" : "+r"(decay)); /* or the decays would push the sums out of registers */
        UNROLLED for (int m = 0; m < width; m++)
            sum[m] *= decay[m];
    }
    UNROLLED for (int m = 0; m < width; m++)
        state[m] = sum[m];
}

static void predict(const nf_chunk *chunk, const nf_powers *powers, const void *weights,
                    const void *intercept, void *state, void *out)
{
    if (chunk->counts)
        WITH_CONSTANT_WIDTH(powers->width, predict_dense, chunk, powers, weights, intercept, state,
                            out);
    else if (intercept)
        WITH_CONSTANT_WIDTH(powers->width, predict_group, chunk, powers, weights, intercept, state,
                            out);
    else
        WITH_CONSTANT_WIDTH(powers->width, predict_group, chunk, powers, weights, 0, state, out);
}

static void limit(int64_t n_bins, const void *bounds, void *values)
{
    const vec least = ((const vec *)bounds)[0], most = ((const vec *)bounds)[1];
    vec *v = values;
    for (int64_t n = 0; n < n_bins; n++)
        v[n] = vec_min(vec_max(v[n], least), most);
}

static void exponentiate(int64_t n_bins, void *values, double *total, double *peak)
{
    enum { RUN = 64 }; /* short enough for single precision to sum without loss */
    vec *v = values;
    for (int64_t first = 0; first < n_bins; first += RUN) {
        const int64_t end = smaller(first + RUN, n_bins);
        vec sum = {0}, most = {0};
#pragma GCC unroll 4
        for (int64_t n = first; n < end; n++) {
            sum += v[n] = vec_exp2(v[n]);
            most = vec_max(v[n], most);
        }
        for (int lane = 0; lane < LANES; lane++) {
            total[lane] += sum[lane];
            peak[lane] = most[lane] > peak[lane] ? most[lane] : peak[lane];
        }
    }
}

INLINE void gather_group(int width, const nf_chunk *chunk, const double *decay, const vec *values,
                         const nf_pairs *pairs, const double *own, vec *sums, vec *head)
{
    const nf_chunk c = *chunk;
    vec a[NF_MAX_WIDTH], t[NF_MAX_WIDTH];
    for (int k = 0; k < width; k++) {
        a[k] = splat((real)decay[k]);
        t[k] = splat(0);
    }
    int64_t n = c.n_bins - 1;
    for (int64_t s = c.n_spikes - 1;; s--) {
        for (const int64_t bin = s < 0 ? -1 : c.bins[s] - c.start; n > bin; n--)
            for (int k = 0; k < width; k++)
                t[k] = t[k] * a[k] + values[n];
        if (s < 0)
            break;
        vec *sum = sums + (int64_t)c.units[s] * width;
        if (pairs) {
            const double *x = own + s * pairs->n_taus;
            for (int k = 0; k < width; k++)
                sum[k] += t[k] * (real)(x[pairs->m[k]] + x[pairs->q[k]]);
        } else {
            for (int k = 0; k < width; k++)
                sum[k] += t[k];
        }
    }
    for (int k = 0; k < width; k++)
        head[k] = t[k];
}

static void gather(const nf_chunk *chunk, int width, const double *decay, const void *values,
                   const nf_pairs *pairs, const double *own, void *sums, void *head)
{
    if (pairs) {
        const nf_pairs local = *pairs;
        WITH_CONSTANT_WIDTH(width, gather_group, chunk, decay, values, &local, own, sums, head);
    } else {
        WITH_CONSTANT_WIDTH(width, gather_group, chunk, decay, values, 0, 0, sums, head);
    }
}

/* A spike costs loads alone, where in time order it also stores its unit's sums. */
INLINE void gather_runs_group(int width, int64_t n_bins, const uint16_t *runs, const double *decay,
                              const vec *values, vec *rows, vec *sums, vec *head)
{
    vec a[NF_MAX_WIDTH], t[NF_MAX_WIDTH];
    for (int k = 0; k < width; k++) {
        a[k] = splat((real)decay[k]);
        head[k] = splat(0);
    }
    for (int64_t first = (n_bins - 1) / NF_STRETCH * NF_STRETCH; first >= 0; first -= NF_STRETCH) {
        UNROLLED for (int k = 0; k < width; k++)
            t[k] = head[k];
        for (int64_t n = smaller(n_bins - first, NF_STRETCH) - 1; n >= 0; n--) {
            const vec value = values[first + n];
            UNROLLED for (int k = 0; k < width; k++) {
                rows[n * width + k] = t[k];
                t[k] = t[k] * a[k] + value;
            }
        }
        UNROLLED for (int k = 0; k < width; k++)
            head[k] = t[k];
        for (int left; (left = *runs++);) {
            vec *sum = sums + *runs++ * width;
            UNROLLED for (int k = 0; k < width; k++)
                t[k] = sum[k];
            do {
                const vec *row = rows + *runs++ * width;
                UNROLLED for (int k = 0; k < width; k++)
                    t[k] += row[k];
            } while (--left);
            UNROLLED for (int k = 0; k < width; k++)
                sum[k] = t[k];
        }
    }
}

static void gather_runs(int64_t n_bins, const uint16_t *runs, int width, const double *decay,
                        const void *values, void *rows, void *sums, void *head)
{
    WITH_CONSTANT_WIDTH(width, gather_runs_group, n_bins, runs, decay, values, rows, sums, head);
}

static void carry(int64_t n_units, int width, const nf_pairs *pairs, const double *traces,
                  const void *head, void *sums)
{
    const nf_pairs p = *pairs;
    const vec *t = head;
    vec *sum = sums;
    for (int64_t unit = 0; unit < n_units; unit++, sum += width, traces += p.n_taus)
        for (int k = 0; k < width; k++)
            sum[k] += t[k] * (real)(p.q ? traces[p.m[k]] * traces[p.q[k]] : traces[p.m[k]]);
}

INLINE void advance(int64_t n_taus, const nf_chunk *chunk, int64_t horizon, int64_t n_units,
                    const double *restrict high, const double *restrict low,
                    double *restrict traces)
{
    const nf_chunk c = *chunk;
    const double *h = high + c.n_bins / NF_SPLIT * n_taus, *l = low + c.n_bins % NF_SPLIT * n_taus;
    for (int64_t unit = 0; unit < n_units; unit++)
        for (int64_t m = 0; m < n_taus; m++)
            traces[unit * n_taus + m] *= h[m] * l[m];
    for (int64_t s = c.n_spikes - 1; s >= 0; s--) {
        const uint64_t age = c.start + c.n_bins - 1 - c.bins[s];
        if (age > (uint64_t)horizon)
            break;
        double *trace = traces + c.units[s] * n_taus;
        h = high + age / NF_SPLIT * n_taus;
        l = low + age % NF_SPLIT * n_taus;
#pragma GCC unroll 1 /* vectorise, rather than unroll */
        for (int64_t m = 0; m < n_taus; m++)
            trace[m] += h[m] * l[m];
    }
}

static void advance_traces(const nf_chunk *chunk, int64_t horizon, int64_t n_units, int64_t n_taus,
                           const double *high, const double *low, double *traces)
{
    WITH_CONSTANT_SIZE(n_taus, advance, chunk, horizon, n_units, high, low, traces);
}

const nf_kernel NF_KERNEL = {
    LANES, predict, limit, exponentiate, gather, gather_runs, carry, advance_traces,
};
