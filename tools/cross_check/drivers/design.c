/* Builds differ in their number of lanes, so even lanes get one input and odd lanes another. */
#include <math.h>

#include "connectivity/design/lanes.h"
#include "connectivity/design/spans.h"
#include "driver.h"

enum { BINS = 150, UNITS = 5, SPIKES = 40, TILE = 32 };

static int single, lanes;

static void put(void *array, int64_t i, double value)
{
    if (single)
        ((float *)array)[i] = (float)value;
    else
        ((double *)array)[i] = value;
}

static void *vectors(int64_t n, double size)
{
    void *array = NEW(double, n * lanes);
    for (int64_t i = 0; i < n; i++) {
        double both[2];
        both[0] = uniform(-size, size), both[1] = uniform(-size, size);
        for (int lane = 0; lane < lanes; lane++)
            put(array, i * lanes + lane, both[lane % 2]);
    }
    return array;
}

static void report_lanes(const char *name, const void *array, int64_t n, int floats)
{
    double *means = NEW(double, 2 * n);
    for (int64_t i = 0; i < n * lanes; i++)
        means[i / lanes * 2 + i % 2] +=
            (floats ? ((const float *)array)[i] : ((const double *)array)[i]) * 2 / lanes;
    report(name, single ? SINGLE : DOUBLE, means, 2 * n);
}

/* A run for each spike. */
static uint16_t *runs_of(const nf_chunk *chunk)
{
    uint16_t *runs = NEW(uint16_t, 3 * SPIKES + BINS), *next = runs;
    for (int stretch = (BINS - 1) / NF_STRETCH; stretch >= 0; stretch--, next++)
        for (int s = 0; s < SPIKES; s++) {
            const int64_t bin = chunk->bins[s] - chunk->start;
            if (bin / NF_STRETCH == stretch)
                *next++ = 1, *next++ = chunk->units[s], *next++ = bin % NF_STRETCH;
        }
    return runs;
}

static void check_width(const nf_kernel *kernel, const nf_chunk *chunk, int width)
{
    const double *decay = uniforms(width, 0.8, 0.99);
    void *falling = NEW(double, (TILE + 1) * width), *rising = NEW(double, (TILE + 1) * width);
    for (int k = 0; k < (TILE + 1) * width; k++) {
        put(falling, k, pow(decay[k % width], k / width));
        put(rising, k, pow(decay[k % width], -(k / width)));
    }
    const nf_powers powers = {width, TILE, falling, rising};
    void *weights = vectors(UNITS * width, 0.2), *intercept = vectors(1, 2);
    void *state = vectors(width, 0.1), *values = vectors(BINS, 0);
    kernel->predict(chunk, &powers, weights, intercept, state, values);
    kernel->predict(chunk, &powers, weights, 0, state, values);
    report_lanes("predict", values, BINS, single);
    report_lanes("predict_state", state, width, single);

    double *total = NEW(double, lanes), *peak = NEW(double, lanes);
    kernel->limit(BINS, vectors(2, 2), values);
    kernel->exponentiate(BINS, values, total, peak);
    report_lanes("exponentiate_peak", peak, 1, 0);
    report_lanes("exponentiate", values, BINS, single);
    report_lanes("exponentiate_total", total, 1, 0);

    int32_t m[NF_MAX_WIDTH], q[NF_MAX_WIDTH];
    for (int k = 0; k < width; k++)
        m[k] = k, q[k] = k / 2;
    const nf_pairs pairs = {width, m, q}, alone = {width, m, 0};
    void *sums = vectors(UNITS * width, 0), *head = vectors(width, 0);
    kernel->gather(chunk, width, decay, values, 0, 0, sums, head);
    kernel->gather(chunk, width, decay, values, &pairs, uniforms(SPIKES * width, 0, 1), sums, head);
    report_lanes("gather", sums, UNITS * width, single);
    double *traces = uniforms(UNITS * width, 0, 1);
    kernel->carry(UNITS, width, &pairs, traces, head, sums);
    kernel->carry(UNITS, width, &alone, traces, head, sums);
    report_lanes("carry", sums, UNITS * width, single);

    if (chunk->counts) {
        void *rows = vectors(NF_STRETCH * width, 0);
        kernel->gather_runs(BINS, runs_of(chunk), width, decay, values, rows, sums, head);
        report_lanes("gather_runs", sums, UNITS * width, single);
    }

    const double *high = uniforms((BINS / NF_SPLIT + 1) * width, 0, 1);
    const double *low = uniforms(NF_SPLIT * width, 0, 1);
    kernel->advance_traces(chunk, BINS, UNITS, width, high, low, traces);
    report("advance_traces", DOUBLE, traces, UNITS * width);
}

static void check_spans(const nf_span_kernel *kernel, int kind)
{
    enum { SPANS = 12, TAPS = 3, LONGEST = 20, ROWS = 40 };
    int64_t first[SPANS], stop[SPANS], rows[SPANS * TAPS];
    for (int s = 0; s < SPANS; s++)
        first[s] = 990 + 14 * s, stop[s] = first[s] + (int)uniform(1, LONGEST);
    for (int k = 0; k < SPANS * TAPS; k++)
        rows[k] = (int)uniform(0, ROWS - LONGEST - 1);
    const int64_t n_taps = kind == NF_SLIDING ? 2 : TAPS;
    const nf_spans spans = {kind, SPANS, n_taps, LONGEST, first, stop, rows, uniforms(ROWS, -1, 1)};
    void *values = vectors(BINS, 1), *table = vectors(ROWS, 1);
    kernel->add(&spans, 1000, BINS, table, values);
    report_lanes("spans_add", values, BINS, single);
    kernel->collect(&spans, 1000, BINS, values, table);
    report_lanes("spans_collect", table, ROWS, single);
}

void check_design(int simd)
{
    int64_t bins[SPIKES];
    int32_t units[SPIKES];
    for (int s = 0; s < SPIKES; s++)
        bins[s] = 1000 + s * s * BINS / (SPIKES * SPIKES), units[s] = (int32_t)uniform(0, UNITS);
    uint16_t *counts = NEW(uint16_t, BINS);
    for (int s = 0; s < SPIKES; s++)
        counts[bins[s] - 1000]++;
    const nf_chunk sparse = {1000, BINS, SPIKES, bins, units};
    const nf_chunk dense = {1000, BINS, SPIKES, bins, units, counts};
    for (single = 0; single < 2; single++) {
        const nf_kernel *kernel = nf_choose_kernel(simd, single);
        lanes = kernel->lanes;
        for (int width = 4; width <= NF_MAX_WIDTH; width += 4)
            check_width(kernel, &sparse, width), check_width(kernel, &dense, width);
        for (int kind = NF_SLIDING; kind <= NF_FILTERED; kind++)
            check_spans(nf_choose_spans(simd, single), kind);

        void *wild = vectors(30, 2000);
        kernel->exponentiate(30, wild, NEW(double, lanes), NEW(double, lanes));
        report_lanes("exponentiate_beyond_range", wild, 30, single);
    }
}
