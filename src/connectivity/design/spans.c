#include "spans.h"

#include "connectivity/vector.h"

/* The first span that begins at `bin` or later. */
static int64_t first_from(const nf_spans *spans, int64_t bin)
{
    int64_t low = 0, high = spans->n_spans;
    while (low < high) {
        const int64_t middle = low + (high - low) / 2;
        if (spans->first[middle] < bin)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Where span s lies in the chunk: from `from`, for `length` bins, after `skipped` of its own. */
typedef struct {
    int64_t from, length, skipped;
} overlap;

INLINE overlap overlap_of(const nf_spans *spans, int64_t s, int64_t start, int64_t n_bins)
{
    const int64_t begin = spans->first[s] - start, from = begin < 0 ? 0 : begin;
    return (overlap){from, smaller(spans->stop[s] - start, n_bins) - from, from - begin};
}

INLINE vec held_value(const nf_spans *spans, int64_t s, const loose_vec *table)
{
    const int64_t n = spans->n_taps;
    vec even = splat(0), odd = even;
    if (spans->kind == NF_MIXED) {
        for (int64_t t = s * n; t < (s + 1) * n; t++)
            even += (real)spans->weights[t] * table[spans->rows[t]];
        return even;
    }
    const double *weights = spans->weights + spans->rows[s];
    for (int64_t t = 0; t + 1 < n; t += 2)
        even += (real)weights[t] * table[t], odd += (real)weights[t + 1] * table[t + 1];
    return n % 2 ? even + odd + (real)weights[n - 1] * table[n - 1] : even + odd;
}

static void add(const nf_spans *spans, int64_t start, int64_t n_bins, const void *rows, void *bins)
{
    const int64_t last = first_from(spans, start + n_bins);
    for (int64_t s = first_from(spans, start - spans->longest); s < last; s++) {
        const overlap at = overlap_of(spans, s, start, n_bins);
        if (at.length <= 0)
            continue;
        loose_vec *values = (loose_vec *)bins + at.from;
        if (spans->kind == NF_SLIDING) {
            const loose_vec *table = (const loose_vec *)rows + spans->rows[s] + at.skipped;
            const real early = spans->weights[2 * s], late = spans->weights[2 * s + 1];
            vec before = table[0];
            for (int64_t k = 0; k < at.length; k++) {
                const vec next = table[k + 1];
                values[k] = values[k] + early * before + late * next;
                before = next;
            }
        } else {
            const vec value = held_value(spans, s, rows);
            for (int64_t k = 0; k < at.length; k++)
                values[k] += value;
        }
    }
}

INLINE void spread(const nf_spans *spans, int64_t s, vec total, loose_vec *sums)
{
    const int64_t n = spans->n_taps;
    if (spans->kind == NF_MIXED)
        for (int64_t t = s * n; t < (s + 1) * n; t++)
            sums[spans->rows[t]] += (real)spans->weights[t] * total;
    else {
        const double *weights = spans->weights + spans->rows[s];
        for (int64_t t = 0; t < n; t++)
            sums[t] += (real)weights[t] * total;
    }
}

static void collect(const nf_spans *spans, int64_t start, int64_t n_bins, const void *bins,
                    void *rows)
{
    const int64_t last = first_from(spans, start + n_bins);
    for (int64_t s = first_from(spans, start - spans->longest); s < last; s++) {
        const overlap at = overlap_of(spans, s, start, n_bins);
        if (at.length <= 0)
            continue;
        const loose_vec *values = (const loose_vec *)bins + at.from;
        if (spans->kind == NF_SLIDING) {
            loose_vec *sums = (loose_vec *)rows + spans->rows[s] + at.skipped;
            const real early = spans->weights[2 * s], late = spans->weights[2 * s + 1];
            vec before = splat(0);
            for (int64_t k = 0; k < at.length; k++) {
                const vec next = values[k];
                sums[k] = sums[k] + early * next + late * before;
                before = next;
            }
            sums[at.length] += late * before;
        } else {
            vec even = at.length % 2 ? (vec)values[at.length - 1] : splat(0), odd = splat(0);
            for (int64_t k = 0; k + 1 < at.length; k += 2)
                even += values[k], odd += values[k + 1];
            spread(spans, s, even + odd, rows);
        }
    }
}

const nf_span_kernel NF_KERNEL = {add, collect};
