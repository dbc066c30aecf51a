/* Covariates as spans of bins that read a small table, with one unit in each lane of a vector.
 *
 * spans.c is compiled as lanes.c is. `void *` arguments are arrays of that build's vectors.
 */
#ifndef NF_SPANS_H
#define NF_SPANS_H

#include <stdint.h>

/* What span s adds to its k-th bin, with T the table and t running over the taps. */
enum {
    NF_SLIDING, /* weights[s][0] T[rows[s] + k] + weights[s][1] T[rows[s] + k + 1] */
    NF_MIXED, /* the sum of weights[s][t] T[rows[s][t]] */
    NF_FILTERED, /* the sum of weights[rows[s] + t] T[t] */
};

typedef struct {
    int kind;
    int64_t n_spans, n_taps, longest;
    const int64_t *first, *stop; /* [span] bins; `first` ascends */
    const int64_t *rows;
    const double *weights;
} nf_spans;

typedef struct {
    /* values[n] gains what the spans add to the bin start + n. */
    void (*add)(const nf_spans *spans, int64_t start, int64_t n_bins, const void *table,
                void *values);

    /* The transpose of `add`: sums[row] gains the values that the row reaches. */
    void (*collect)(const nf_spans *spans, int64_t start, int64_t n_bins, const void *values,
                    void *sums);
} nf_span_kernel;

extern const nf_span_kernel nf_spans_generic_float, nf_spans_generic_double;
#if defined(__x86_64__)
extern const nf_span_kernel nf_spans_avx2_float, nf_spans_avx2_double;
extern const nf_span_kernel nf_spans_avx512_float, nf_spans_avx512_double;
#endif

static inline const nf_span_kernel *nf_choose_spans(int simd, int single)
{
#if defined(__x86_64__)
    if (simd == 2)
        return single ? &nf_spans_avx512_float : &nf_spans_avx512_double;
    if (simd == 1)
        return single ? &nf_spans_avx2_float : &nf_spans_avx2_double;
#endif
    return single ? &nf_spans_generic_float : &nf_spans_generic_double;
}

#endif
