/* One Metropolis sweep over the labels under (2.15-2.18), for each instruction set. */
#include "quad.h"

/* Where the sweep stands in one unit. */
typedef struct {
    double seen;  /* the time of the last spike that was in the unit, or was offered it */
    double peak;  /* of the last spike that it kept; 0 before the first */
    double decay; /* exp(-rate interval), from that spike until `seen` */
} thesis_unit;

typedef struct {
    int64_t n, n_free;
    const double *times, *peaks, *delta, *rate;
    const int32_t *free_units;
    const int64_t *rank, *successor;
    int64_t *after;
    thesis_unit *units;
    int32_t *labels;
    bitgen_t *bits;
} thesis_state;

/* All that is known of moving a spike from unit a to unit b before earlier moves are decided. */
typedef struct {
    quad decay; /* since a's `seen`, until a's next spike, and the same for b */
    double next_a, next_b; /* the peaks of those next spikes; 0 for none */
    double draw;
    int64_t spike, a, b;
} thesis_offer;

/* Whether draw < odds exp(gain). Cubic bounds on exp settle most cases without computing it. */
INLINE int accepts(double draw, double odds, double gain)
{
    const double square = gain * gain;
    const double even = 1 + 0.5 * square, odd = gain + gain * square * (1. / 6);
    if (draw * (even - odd) >= odds)
        return 0;
    return draw < odds * (even + odd) || draw < odds * exp(gain);
}

INLINE void make_offer(const thesis_state *s, int64_t i, int64_t a, thesis_offer *offer)
{
    /* The whole part of one draw picks the unit, and its fraction decides. */
    const double draw = s->bits->next_double(s->bits->state) * (s->n_free - 1);
    const int64_t pick = (int64_t)draw, b = s->free_units[pick + (pick >= s->rank[a])];
    const int64_t a1 = s->after[a] = s->successor[i], b1 = s->after[b];
    const double *t = s->times, rate_a = s->rate[a], rate_b = s->rate[b];
    const quad others = {s->units[a].seen, t[a1 < 0 ? i : a1], s->units[b].seen, t[b1 < 0 ? i : b1]};
    s->units[a].seen = s->units[b].seen = t[i];
    offer->decay = (others - t[i]) * (quad){rate_a, -rate_a, rate_b, -rate_b};
    offer->next_a = a1 < 0 ? 0 : s->peaks[a1];
    offer->next_b = b1 < 0 ? 0 : s->peaks[b1];
    offer->draw = draw - pick;
    offer->spike = i, offer->a = a, offer->b = b;
}

/* exp(x) for x <= 0, to 1e-10, as the 32nd power of a Taylor series. */
INLINE void exponentiate(quad *x)
{
    const quad y = *x * (1. / 32), y2 = y * y;
    quad power = (1 + y) + y2 * (1. / 2 + y * (1. / 6))
        + y2 * y2 * ((1. / 24 + y * (1. / 120)) + y2 * (1. / 720 + y * (1. / 5040)));
    power = (quad)((quad_mask)power & (y > -1));
    for (int square = 0; square < 5; square++)
        power *= power;
    *x = power;
}

/* Whether the spike moves, given the decays since each unit's last spike.
 *
 * `own` has the links of the spike to its neighbours: before and after in a, before and after in
 * b. `skip` has, in lanes 0 and 2, the links that join those neighbours when it is elsewhere.
 */
INLINE int moves(const thesis_state *s, const thesis_offer *o, double decay_a, double decay_b)
{
    const double peak = s->peaks[o->spike], delta_a = s->delta[o->a], delta_b = s->delta[o->b];
    const quad peaks = {s->units[o->a].peak, o->next_a, s->units[o->b].peak, o->next_b};
    const quad decay = {decay_a, o->decay[1], decay_b, o->decay[3]};
    const quad loss = (quad){delta_a, delta_a, delta_b, delta_b} * decay;
    const quad from = {peaks[0], peak, peaks[2], peak};
    quad own = from - from * loss;
    quad skip = peaks - peaks * loss * (quad){decay[1], decay[0], decay[3], decay[2]};
    quad own_error = (quad){peak, peaks[1], peak, peaks[3]} / own - 1;
    quad skip_error = (quad){peaks[1], peaks[0], peaks[3], peaks[2]} / skip - 1;
    if (__builtin_expect(peaks[0] * peaks[1] * (peaks[2] * peaks[3]) == 0, 0)) {
        /* A link that is not there has no error, and a width that cancels 0.1 sqrt(2 pi). */
        const double no_width = 3.989422804014327;
        for (int lane = 0; lane < 4; lane++)
            if (peaks[lane] == 0) {
                own_error[lane] = skip_error[lane & 2] = 0;
                own[lane] = skip[lane & 2] = no_width;
            }
    }
    own_error *= own_error, skip_error *= skip_error;
    const double gain = 50 * ((own_error[0] + own_error[1] - skip_error[0])
                              - (own_error[2] + own_error[3] - skip_error[2]));
    return accepts(o->draw * own[2] * own[3] * skip[0], own[0] * own[1] * skip[2], gain);
}

/* Each decision delays the next, so offers and their exponentials are made a block ahead. */
INLINE int64_t sweep_body(const thesis_state s)
{
    const double least_decay = 1e-100; /* added, so that a product is never subnormal */
    int64_t n_moves = 0;
    thesis_offer offers[BLOCK];
    for (int64_t i = 0; i < s.n;) {
        thesis_offer *end = offers;
        for (; i < s.n && end < offers + BLOCK; i++)
            if (s.rank[s.labels[i]] >= 0)
                make_offer(&s, i, s.labels[i], end++);
        for (thesis_offer *o = offers; o < end; o++)
            exponentiate(&o->decay);
        for (const thesis_offer *o = offers; o < end; o++) {
            thesis_unit *a = s.units + o->a, *b = s.units + o->b, *keeper = a;
            a->decay = a->decay * o->decay[0] + least_decay;
            b->decay = b->decay * o->decay[2] + least_decay;
            if (moves(&s, o, a->decay, b->decay)) {
                s.labels[o->spike] = (int32_t)o->b;
                keeper = b;
                n_moves++;
            }
            keeper->peak = s.peaks[o->spike], keeper->decay = 1;
        }
    }
    return n_moves;
}

static int64_t sweep_generic(const thesis_state *s) { return sweep_body(*s); }
NF_TARGET_AVX2 static int64_t sweep_avx2(const thesis_state *s) { return sweep_body(*s); }

static int64_t thesis_sweep(const thesis_state *s, int simd)
{
    return simd >= NF_AVX2 ? sweep_avx2(s) : sweep_generic(s);
}
