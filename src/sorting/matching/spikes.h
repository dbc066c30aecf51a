/* The state of template matching: which spikes are placed, and what they leave of the scores.
 *
 * Matching maximises, over spikes (unit u, position x, size a),
 *     -|trace - sum of a T_u(. - x)|^2 / 2 - sum of (precision_u (a - mean)^2 / 2 + cost_u),
 * where mean = drift_u (1 - delta_u exp(-recovery_u interval since the unit's last spike)).
 * The trace itself is never touched: scores[u, t] holds the residual's product with T_u at t.
 */
#ifndef NF_SORTING_SPIKES_H
#define NF_SORTING_SPIKES_H

#include <math.h>
#include <stdlib.h>

#include "sorting/matching/filters.h"

#define LARGEST 1.7 /* of the unit's size at rest */

typedef struct {
    double drift, delta, recovery, precision, cost;
    double smallest; /* of the mean size */
    double floor;    /* no lower score can be a spike */
} unit_prior;

/* `gain` is the rise of the objective. A unit of -1 is no spike. */
typedef struct { int64_t unit, position; double size, mean, gain; } spike;

typedef struct {
    int64_t n_units, n_samples, n_slots;
    int64_t span;        /* gram's lags run from -span to span, and end in 2 TAPS zeros */
    int64_t dead;        /* samples; the least interval, and so the width of a slot */
    int64_t millisecond; /* in samples */
    int simd;
    float *scores;           /* [unit, sample] */
    const float *gram;       /* [u, v, lag]: T_u times T_v placed that much later */
    const double *energy;    /* [unit, phase] */
    const float *weights;    /* [phase, tap] */
    const double *likeness;  /* [u, v]: the largest cosine */
    const int64_t *touch;    /* [u, v]: the lag from which a spike of u leaves v's scores alone */
    const unit_prior *priors;
    int64_t *positions;      /* [unit, slot]; negative where empty */
    double *sizes;           /* [unit, slot] */
    double *means;           /* [unit]; scratch */
    spike *trials;           /* [unit]; scratch */
} matching;

static const spike NO_SPIKE = {-1, 0, 0, 0, 0};

static inline int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }
static inline int64_t most(int64_t a, int64_t b) { return a > b ? a : b; }
static inline double at_most(double a, double b) { return a < b ? a : b; }

static inline int is_inside(const matching *m, int64_t position)
{
    return position >= TAPS * PHASES && position < (m->n_samples - TAPS) * PHASES;
}

static inline const float *gram_of(const matching *m, int64_t u, int64_t v)
{
    return m->gram + (u * m->n_units + v) * (2 * m->span + 1);
}

static inline double between(const matching *m, const float *row, int64_t position)
{
    const float *x = row + position / PHASES - LEAD, *w = m->weights + position % PHASES * TAPS;
    double sum = 0;
    for (int k = 0; k < TAPS; k++)
        sum += w[k] * x[k];
    return sum;
}

static inline double score_at(const matching *m, int64_t unit, int64_t position)
{
    return between(m, m->scores + unit * m->n_samples, position);
}

static inline double energy_at(const matching *m, int64_t unit, int64_t position)
{
    return m->energy[unit * PHASES + position % PHASES];
}

static inline int64_t slot_of(const matching *m, int64_t unit, int64_t position)
{
    return unit * m->n_slots + position / PHASES / m->dead;
}

/* The size expected of a spike here, or 0 within the dead time of another of the unit. */
static double mean_size(const matching *m, int64_t unit, int64_t position)
{
    const unit_prior *p = m->priors + unit;
    const int64_t *own = m->positions + unit * m->n_slots, slot = position / PHASES / m->dead;
    for (int64_t k = most(slot - 1, 0); k < least(slot + 2, m->n_slots); k++)
        if (own[k] >= 0 && llabs(own[k] - position) < m->dead * PHASES)
            return 0;
    if (p->delta > 0) {
        const double memory = at_most(5 / p->recovery, 200.0 * m->millisecond);
        for (int64_t k = slot - 1; k >= most(slot - 1 - (int64_t) (memory / m->dead), 0); k--)
            if (own[k] >= 0)
                return p->drift * (1 - p->delta * exp(p->recovery * (own[k] - position) / PHASES));
    }
    return p->drift;
}

/* The gain of a spike of this size, if it were alone. */
static inline double gain_of(const matching *m, spike s, double score)
{
    const unit_prior *p = m->priors + s.unit;
    const double off = s.size - s.mean;
    return s.size * (score - s.size * energy_at(m, s.unit, s.position) / 2)
        - p->precision * off * off / 2 - p->cost;
}

static void add_to_scores(matching *m, spike s, double size)
{
    const int64_t first = s.position / PHASES - m->span + TAPS - 1 - LEAD;
    const int64_t end = least(2 * m->span + 2 - TAPS, m->n_samples - first);
    const int64_t middle = s.position / PHASES - first;
    float mirrored[TAPS];
    for (int k = 0; k < TAPS; k++)
        mirrored[k] = m->weights[s.position % PHASES * TAPS + TAPS - 1 - k];
    for (int64_t v = 0; v < m->n_units; v++) {
        const int64_t lags = m->touch[s.unit * m->n_units + v];
        const int64_t low = most(most(-first, 0), middle - lags), high = least(end, middle + lags);
        if (low < high)
            correlate(m->scores + v * m->n_samples + first + low, gram_of(m, s.unit, v) + low,
                      high - low, mirrored, TAPS, (float) size, m->simd);
    }
}

static void place(matching *m, spike s)
{
    if (s.unit < 0)
        return;
    const int64_t slot = slot_of(m, s.unit, s.position);
    m->positions[slot] = s.position;
    m->sizes[slot] = s.size;
    add_to_scores(m, s, -s.size);
}

/* Takes out the spike in this slot, and returns it. */
static spike lift(matching *m, int64_t slot)
{
    spike s = {slot / m->n_slots, m->positions[slot], m->sizes[slot], 0, 0};
    m->positions[slot] = -1;
    add_to_scores(m, s, s.size);
    s.mean = mean_size(m, s.unit, s.position);
    return s;
}

#endif
