/* The search for spikes: place the best ones greedily, then re-solve each with its neighbour. */
#ifndef NF_SORTING_PURSUIT_H
#define NF_SORTING_PURSUIT_H

#include "sorting/matching/spikes.h"

#define RIVAL 0.1 /* the cosine from which two units compete for a spike */
/* No template is exact, so two can fit one large spike a little better than its own does. A pair
 * pays this share of its smaller spike's energy. */
#define INEXACT 0.03
#define QUIET 3.3 /* deviations of the noise */
#define USUAL 0.1 /* of a template, between a spike's size and the unit's size at rest */

typedef struct { spike first, second; double gain; } pair;

static inline int are_rivals(const matching *m, int64_t u, int64_t v)
{
    return m->likeness[u * m->n_units + v] >= RIVAL;
}

/* The sample of the unit's highest score within reach, or -1 if none is above its floor. */
static int64_t highest(const matching *m, int64_t unit, int64_t centre, int64_t reach)
{
    const float *row = m->scores + unit * m->n_samples, floor = (float) m->priors[unit].floor;
    const int64_t low = most(centre - reach, TAPS);
    const int64_t high = least(centre + reach + 1, m->n_samples - TAPS);
    int any = 0;
    for (int64_t t = low; t < high; t++)
        any |= row[t] > floor;
    if (!any)
        return -1;
    int64_t best = low;
    for (int64_t t = low; t < high; t++)
        best = row[t] > row[best] ? t : best;
    return best;
}

/* Gives the spike its best size and that size's gain, which is -infinity out of bounds. */
static spike sized(const matching *m, spike s)
{
    s.gain = -INFINITY;
    if (!is_inside(m, s.position))
        return s;
    const unit_prior *p = m->priors + s.unit;
    const double score = score_at(m, s.unit, s.position);
    s.size = (score + p->precision * s.mean) / (energy_at(m, s.unit, s.position) + p->precision);
    s.size = at_most(s.size, LARGEST * p->drift);
    if (s.size >= p->smallest * s.mean)
        s.gain = gain_of(m, s, score);
    return s;
}

/* The best spike on a whole sample within reach, among the rivals of `like` (all units if -1).
 * Each unit's best is left in `trials`. */
static spike best_on_samples(const matching *m, int64_t like, int64_t centre, int64_t reach)
{
    spike best = NO_SPIKE;
    for (int64_t u = 0; u < m->n_units; u++) {
        const int64_t t = like < 0 || are_rivals(m, like, u) ? highest(m, u, centre, reach) : -1;
        const double mean = t < 0 ? 0 : mean_size(m, u, t * PHASES);
        m->trials[u] = mean > 0 ? sized(m, (spike) {u, t * PHASES, 0, mean, 0}) : NO_SPIKE;
        if (m->trials[u].unit >= 0 && (best.unit < 0 || m->trials[u].gain > best.gain))
            best = m->trials[u];
    }
    return best;
}

/* The best of the trials, once those near `top` are moved between samples. */
static spike best_between_samples(const matching *m, spike top)
{
    spike best = NO_SPIKE;
    for (int64_t u = 0; top.unit >= 0 && u < m->n_units; u++) {
        spike s = m->trials[u];
        if (s.unit < 0 || s.gain < 0.7 * top.gain - 2 || s.gain < -2)
            continue;
        for (int64_t step = PHASES / 2; step; step /= 2)
            for (int64_t way = -step; way <= step; way += 2 * step) {
                spike moved = s;
                moved.position += way;
                moved = sized(m, moved);
                if (moved.gain > s.gain) {
                    s = moved;
                    break;
                }
            }
        if (s.gain > best.gain && mean_size(m, u, s.position) > 0)
            best = s;
    }
    return best;
}

/* Places, from left to right, every spike that is the best for 2 ms around. */
static void place_greedily(matching *m)
{
    for (int64_t t = 0; t < m->n_samples; t += 2 * m->millisecond + 1)
        for (spike s; (s = best_on_samples(m, -1, t, m->millisecond)).unit >= 0; place(m, s)) {
            while (s.gain > -2) {
                const int64_t centre = s.position / PHASES;
                const spike next = best_on_samples(m, s.unit, centre, 2 * m->millisecond);
                if (next.unit < 0 || !(next.gain > s.gain))
                    break;
                s = next;
            }
            m->trials[s.unit] = s;
            if ((s = best_between_samples(m, s)).unit < 0)
                break;
        }
}

/* Gives two spikes of different units the sizes that are best together. */
static pair sized_together(const matching *m, spike a, spike b)
{
    pair both = {a, b, -INFINITY};
    if (!is_inside(m, a.position) || !is_inside(m, b.position))
        return both;
    const unit_prior *p = m->priors + a.unit, *q = m->priors + b.unit;
    const int64_t lag = b.position - a.position;
    const double g = llabs(lag) >= (m->span - TAPS) * PHASES
        ? 0 : between(m, gram_of(m, a.unit, b.unit), m->span * PHASES + lag);
    const double x = score_at(m, a.unit, a.position), y = score_at(m, b.unit, b.position);
    const double aa = energy_at(m, a.unit, a.position) + p->precision;
    const double bb = energy_at(m, b.unit, b.position) + q->precision;
    const double ax = x + p->precision * a.mean, by = y + q->precision * b.mean;
    const double determinant = aa * bb - g * g;
    if (!(determinant > 0))
        return both;
    a.size = at_most((ax * bb - g * by) / determinant, LARGEST * p->drift);
    b.size = at_most((by * aa - g * ax) / determinant, LARGEST * q->drift);
    const double doubt = INEXACT * at_most(a.size * a.size * (aa - p->precision),
                                           b.size * b.size * (bb - q->precision));
    if (a.size >= p->smallest * a.mean && b.size >= q->smallest * b.mean)
        both = (pair) {a, b, gain_of(m, a, x) + gain_of(m, b, y) - a.size * b.size * g - doubt};
    return both;
}

/* Moves the two spikes, by ever smaller steps, for as long as they gain. */
static pair polished(const matching *m, spike a, spike b)
{
    static const int ways[6][2] = {{1, 0}, {-1, 0}, {0, 1}, {0, -1}, {1, -1}, {-1, 1}};
    pair best = sized_together(m, a, b);
    for (int64_t step = PHASES / 2; step && best.gain > -INFINITY; step /= 2)
        for (int round = 0, moved = 1; moved && round < 6; round++) {
            moved = 0;
            for (int k = 0; k < 6; k++) {
                a = best.first, b = best.second;
                a.position += ways[k][0] * step, b.position += ways[k][1] * step;
                const pair tried = sized_together(m, a, b);
                if (tried.gain > best.gain)
                    best = tried, moved = 1;
            }
        }
    if (best.gain > -INFINITY && (mean_size(m, best.first.unit, best.first.position) == 0
                                  || mean_size(m, best.second.unit, best.second.position) == 0))
        best.gain = -INFINITY;
    return best;
}

/* The spike that goes best with `a`, on whole samples. Its gain is that of both. */
static spike best_second(const matching *m, spike a, const double *means)
{
    const unit_prior *p = m->priors + a.unit;
    const int64_t t = a.position / PHASES, reach = least(m->millisecond * 3 / 2, m->span);
    const int64_t low = most(-reach, TAPS - t), high = least(reach, m->n_samples - TAPS - 1 - t);
    const double aa = energy_at(m, a.unit, 0) + p->precision;
    const double ax = m->scores[a.unit * m->n_samples + t] + p->precision * a.mean;
    const double alone = (ax * ax / aa - p->precision * a.mean * a.mean) / 2 - p->cost;
    spike best = NO_SPIKE;
    for (int64_t v = 0; v < m->n_units; v++) {
        if (v == a.unit || means[v] == 0 || !are_rivals(m, a.unit, v))
            continue;
        const unit_prior *q = m->priors + v;
        const float *g = gram_of(m, a.unit, v) + m->span, *y = m->scores + v * m->n_samples + t;
        const double bb = energy_at(m, v, 0) + q->precision, pull = q->precision * means[v];
        const double price = pull * means[v] / 2 + q->cost, share = ax / aa, inverse = 1 / aa;
        /* Nearly always no lag leaves room for v, which this loop tells many lags at a time. */
        const float need = (float) (q->smallest * means[v]), back = (float) share;
        const float bar = (float) (need * bb - pull), shared = (float) (need * inverse);
        int any = 0;
        for (int64_t lag = low; lag <= high; lag++)
            any |= y[lag] + g[lag] * (g[lag] * shared - back) >= bar;
        for (int64_t lag = low; any && lag <= high; lag++) {
            const double left = y[lag] + pull - g[lag] * share;
            const double room = bb - g[lag] * g[lag] * inverse;
            if (left < q->smallest * means[v] * room || !(room > 0))
                continue;
            const double size = left / room, gain = alone + left * size / 2 - price;
            if (gain > best.gain && gain > alone
                && ax - g[lag] * size >= p->smallest * a.mean * aa)
                best = (spike) {v, (t + lag) * PHASES, size, means[v], gain};
        }
    }
    return best;
}

/* The best two spikes about `s`, if they beat `best`. */
static pair best_pair(const matching *m, spike s, pair best)
{
    double *means = m->means;
    for (int64_t u = 0; u < m->n_units; u++)
        means[u] = are_rivals(m, s.unit, u) ? mean_size(m, u, s.position) : 0;
    /* A neighbour moves the peak of the score, so the first spike is also tried beside it. */
    const int64_t aside = most(m->millisecond / 12, 1), centre = s.position / PHASES;
    for (int64_t u = 0; u < m->n_units; u++) {
        const int64_t t = means[u] > 0 ? highest(m, u, centre, m->millisecond / 2) : -1;
        if (t < 0)
            continue;
        spike a = sized(m, (spike) {u, t * PHASES, 0, means[u], 0}), first = a, second = NO_SPIKE;
        if (a.gain < best.gain / 4)
            continue;
        for (int64_t side = -aside; side <= aside; side += aside) {
            a.position = (t + side) * PHASES;
            const spike b = is_inside(m, a.position) ? best_second(m, a, means) : NO_SPIKE;
            if (b.gain > second.gain)
                first = a, second = b;
        }
        if (second.unit < 0 || second.gain < 0.8 * best.gain)
            continue;
        const pair tried = polished(m, first, second);
        best = tried.gain > best.gain ? tried : best;
    }
    return best;
}

/* The slot of the spike of another unit that overlaps this one most, within 1.5 ms, or -1. */
static int64_t partner_of(const matching *m, int64_t unit, int64_t position)
{
    const int64_t reach = m->millisecond * 3 / 2, t = position / PHASES;
    const int64_t last = least((t + reach) / m->dead, m->n_slots - 1);
    int64_t partner = -1;
    double closest = 0;
    for (int64_t v = 0; v < m->n_units; v++) {
        if (v == unit || !are_rivals(m, unit, v))
            continue;
        for (int64_t k = most(t - reach, 0) / m->dead; k <= last; k++) {
            const int64_t slot = v * m->n_slots + k, gap = llabs(m->positions[slot] / PHASES - t);
            const double closeness = m->likeness[unit * m->n_units + v] * (reach - gap);
            if (m->positions[slot] >= 0 && closeness > closest)
                partner = slot, closest = closeness;
        }
    }
    return partner;
}

/* Whether the spike has an unusual size, or leaves more than noise in a rival's scores. */
static int is_doubtful(const matching *m, int64_t unit, int64_t slot)
{
    const int64_t t = m->positions[slot] / PHASES;
    const int64_t low = most(t - m->millisecond, 0), high = least(t + m->millisecond, m->n_samples);
    const double off = m->sizes[slot] - m->priors[unit].drift;
    if (fabs(off) > USUAL && off * off * energy_at(m, unit, 0) > QUIET * QUIET / 4)
        return 1;
    for (int64_t v = 0; v < m->n_units; v++) {
        if (!are_rivals(m, unit, v))
            continue;
        const float *row = m->scores + v * m->n_samples;
        const float bar = (float) (QUIET * QUIET * energy_at(m, v, 0));
        int any = 0;
        for (int64_t k = low; k < high; k++)
            any |= row[k] * row[k] > bar;
        if (any)
            return 1;
    }
    return 0;
}

/* Replaces each doubtful spike and its partner by the best of none, one or two spikes. Those
 * without a partner are left alone, unless `all`. */
static void solve_again(matching *m, int all)
{
    for (int64_t k = 0; k < m->n_slots; k++)
        for (int64_t u = 0; u < m->n_units; u++) {
            if (m->positions[u * m->n_slots + k] < 0)
                continue;
            if (!is_doubtful(m, u, u * m->n_slots + k))
                continue;
            const int64_t slot = partner_of(m, u, m->positions[u * m->n_slots + k]);
            if (slot < 0 && !all)
                continue;
            const spike s = lift(m, u * m->n_slots + k);
            pair best = {NO_SPIKE, NO_SPIKE, 0};
            if (slot >= 0)
                best = polished(m, s, lift(m, slot));
            const int64_t reach = slot >= 0 ? 2 * m->millisecond : m->millisecond / 2;
            const spike one
                = best_between_samples(m, best_on_samples(m, u, s.position / PHASES, reach));
            if (one.gain > best.gain)
                best = (pair) {one, NO_SPIKE, one.gain};
            best = best_pair(m, s, best);
            place(m, best.first);
            place(m, best.second);
        }
}

static inline void pursue_body(matching *m, int n_rounds)
{
    for (int round = 0; round < n_rounds; round++) {
        place_greedily(m);
        solve_again(m, round == 0);
    }
    place_greedily(m);
}

__attribute__((flatten))
NF_TARGET_AVX2 static void pursue_avx2(matching *m, int n_rounds)
{
    pursue_body(m, n_rounds);
}

static void pursue(matching *m, int n_rounds)
{
    if (m->simd >= NF_AVX2)
        pursue_avx2(m, n_rounds);
    else
        pursue_body(m, n_rounds);
}

#endif
