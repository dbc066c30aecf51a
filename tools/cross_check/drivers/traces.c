/* The sorter's filters, and its search for templates in a trace. */
#include "driver.h"
#include "sorting/detect/band.h"
#include "sorting/matching/pursuit.h"

enum { SAMPLES = 1500, CHANNELS = 5, UNITS = 2, HALF = 12, SPAN = 2 * HALF + 2 * TAPS, DEAD = 30 };
enum { SLOTS = SAMPLES / DEAD + 1, LAGS = 2 * SPAN + 1 };

static double template_at(int unit, double t)
{
    const double x = t / (2.5 + unit);
    return fabs(t) > HALF ? 0 : 9 * (unit ? x - 0.7 : x * x - 1) * exp(-x * x / 2);
}

static double product(int u, int v, int lag)
{
    double sum = 0;
    for (int t = -HALF; t <= HALF; t++)
        sum += template_at(u, t) * template_at(v, t - lag);
    return sum;
}

static void check_matching(int simd)
{
    /* Alone, overlapping, and soon after the unit's last. */
    const double spikes[][2] = {{0, 100.3}, {1, 300.6}, {0, 600.2}, {1, 607.4}, {0, 660.5}};
    float *trace = uniform_floats(SAMPLES + 2 * HALF, -0.3, 0.3), taps[2 * HALF + 1];
    for (int s = 0; s < 5; s++)
        for (int t = 0; t < SAMPLES; t++)
            trace[t + HALF] += (float)template_at((int)spikes[s][0], t - spikes[s][1]);

    float *scores = NEW(float, UNITS * SAMPLES), *gram = NEW(float, UNITS * UNITS * LAGS);
    float *weights = NEW(float, PHASES * TAPS);
    double *energy = NEW(double, UNITS * PHASES), *sizes = NEW(double, UNITS * SLOTS);
    int64_t *positions = NEW(int64_t, UNITS * SLOTS);
    for (int u = 0; u < UNITS; u++) {
        for (int k = 0; k <= 2 * HALF; k++)
            taps[k] = (float)template_at(u, k - HALF);
        correlate(scores + u * SAMPLES, trace, SAMPLES, taps, 2 * HALF + 1, 1, simd);
        for (int k = 0; k < UNITS * LAGS; k++)
            gram[u * UNITS * LAGS + k] = (float)product(u, k / LAGS, k % LAGS - SPAN);
        for (int phase = 0; phase < PHASES; phase++)
            energy[u * PHASES + phase] = product(u, u, 0);
    }
    for (int k = 0; k < PHASES * TAPS; k++) { /* Lagrange's interpolation */
        weights[k] = 1;
        for (int other = 0; other < TAPS; other++)
            if (other != k % TAPS)
                weights[k] *= (LEAD + (float)(k / TAPS) / PHASES - other) / (k % TAPS - other);
    }
    for (int k = 0; k < UNITS * SLOTS; k++)
        positions[k] = -1;
    const unit_prior prior = {1, 0.1, 0.01, 50, 12, 0.5, 60}, priors[] = {prior, prior};
    const double likeness[] = {1, 0.7, 0.7, 1};
    const int64_t touch[] = {LAGS, HALF, HALF, LAGS};
    matching state = {
        .n_units = UNITS, .n_samples = SAMPLES, .n_slots = SLOTS, .span = SPAN, .dead = DEAD,
        .millisecond = 30, .simd = simd, .scores = scores, .gram = gram, .energy = energy,
        .weights = weights, .likeness = likeness, .priors = priors, .positions = positions,
        .sizes = sizes, .touch = touch, .means = NEW(double, UNITS), .trials = NEW(spike, UNITS),
    };
    pursue(&state, 2);
    double found[UNITS * SLOTS];
    for (int k = 0; k < UNITS * SLOTS; k++)
        found[k] = positions[k], sizes[k] *= positions[k] >= 0;
    report("positions", SINGLE, found, UNITS * SLOTS);
    report("sizes", SINGLE, sizes, UNITS * SLOTS);
}

void check_traces(int simd)
{
    const double sections[] = {0.2, 0.4, 0.2, 1, -0.6, 0.25, 1, -2, 1, 1, -1.9, 0.91};
    double *raw = uniforms(100 * CHANNELS, -50, 50), *out = NEW(double, 100 * CHANNELS);
    band_pass(raw, out, 100, CHANNELS, sections, NEW(double, 5 * CHANNELS), simd);
    report("band", DOUBLE, out, 100 * CHANNELS);
    check_matching(simd);
}
