/* One Metropolis sweep over the labels under (2.15-2.18), for each instruction set. */
#include "quad.h"

typedef struct {
    int64_t n, n_free;
    const double *times, *peaks, *delta, *rate;
    const int32_t *free_units;
    const int64_t *rank, *successor;
    int64_t *before, *after;
    int32_t *labels;
    bitgen_t *bits;
} thesis_state;

/* Whether draw < odds exp(gain). Cubic bounds on exp settle most cases without computing it. */
INLINE int accepts(double draw, double odds, double gain)
{
    const double square = gain * gain;
    const double even = 1 + 0.5 * square, odd = gain + gain * square * (1. / 6);
    if (draw * (even - odd) >= odds)
        return 0;
    return draw < odds * (even + odd) || draw < odds * exp(gain);
}

/* Whether spike i leaves unit a for unit b.
 *
 * `own` has the links of i to its neighbours: before and after in a, before and after in b.
 * `skip` has, in lanes 0 and 2, the links that join those neighbours when i is elsewhere.
 */
INLINE int moves(const thesis_state *s, int64_t i, int64_t a, int64_t b, double draw)
{
    int64_t a0 = s->before[a], a1 = s->after[a], b0 = s->before[b], b1 = s->after[b];
    const int at_an_end = (a0 | a1 | b0 | b1) < 0;
    if (__builtin_expect(at_an_end, 0)) {
        a0 = a0 < 0 ? i : a0, a1 = a1 < 0 ? i : a1;
        b0 = b0 < 0 ? i : b0, b1 = b1 < 0 ? i : b1;
    }
    const double *t = s->times, *peak = s->peaks, rate_a = s->rate[a], rate_b = s->rate[b];
    const quad delta = {s->delta[a], s->delta[a], s->delta[b], s->delta[b]};

    /* exp(-rate interval), to 1e-10, as the 32nd power of a Taylor series. */
    quad y = ((quad){t[a0], t[a1], t[b0], t[b1]} - t[i])
        * ((quad){rate_a, rate_a, rate_b, rate_b} * (quad){1. / 32, -1. / 32, 1. / 32, -1. / 32});
    const quad_mask matters = y > -1;
    const quad y2 = y * y;
    quad decay = (1 + y) + y2 * (1. / 2 + y * (1. / 6))
        + y2 * y2 * ((1. / 24 + y * (1. / 120)) + y2 * (1. / 720 + y * (1. / 5040)));
    decay = (quad)((quad_mask)decay & matters);
    for (int square = 0; square < 5; square++)
        decay *= decay;

    const quad loss = delta * decay, peaks = {peak[a0], peak[a1], peak[b0], peak[b1]};
    const quad from = {peaks[0], peak[i], peaks[2], peak[i]};
    quad own = from - from * loss;
    quad skip = peaks - peaks * loss * (quad){decay[1], decay[0], decay[3], decay[2]};
    quad own_error = (quad){peak[i], peaks[1], peak[i], peaks[3]} / own - 1;
    quad skip_error = (quad){peaks[1], peaks[0], peaks[3], peaks[2]} / skip - 1;
    if (__builtin_expect(at_an_end, 0)) {
        /* A link that is not there has no error, and a width that cancels 0.1 sqrt(2 pi). */
        const double no_width = 3.989422804014327;
        const int64_t neighbours[4] = {a0, a1, b0, b1};
        for (int lane = 0; lane < 4; lane++)
            if (neighbours[lane] == i) {
                own_error[lane] = skip_error[lane & 2] = 0;
                own[lane] = skip[lane & 2] = no_width;
            }
    }
    own_error *= own_error, skip_error *= skip_error;
    const double gain = 50 * ((own_error[0] + own_error[1] - skip_error[0])
                              - (own_error[2] + own_error[3] - skip_error[2]));
    return accepts(draw * own[2] * own[3] * skip[0], own[0] * own[1] * skip[2], gain);
}

INLINE int64_t sweep_body(const thesis_state s)
{
    int64_t n_moves = 0, offers[BLOCK];
    double draws[BLOCK];
    for (int64_t start = 0; start < s.n; start += BLOCK) {
        const int64_t size = s.n - start < BLOCK ? s.n - start : BLOCK;
        /* Offers are drawn ahead, since each decision delays the next. The whole part of one
         * draw picks the unit, and its fraction decides. */
        for (int64_t j = 0; j < size; j++) {
            const int64_t rank = s.rank[s.labels[start + j]];
            offers[j] = -1;
            if (rank >= 0) {
                const double draw = s.bits->next_double(s.bits->state) * (s.n_free - 1);
                const int64_t pick = (int64_t)draw;
                offers[j] = s.free_units[pick + (pick >= rank)];
                draws[j] = draw - pick;
            }
        }
        for (int64_t j = 0, i = start; j < size; j++, i++) {
            int64_t unit = s.labels[i];
            s.after[unit] = s.successor[i];
            if (offers[j] >= 0 && moves(&s, i, unit, offers[j], draws[j])) {
                s.labels[i] = (int32_t)(unit = offers[j]);
                n_moves++;
            }
            s.before[unit] = i;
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
