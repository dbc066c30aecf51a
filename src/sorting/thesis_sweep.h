/* One Metropolis sweep over the labels under (2.15-2.18), for each instruction set.
 *
 * A spike is offered a move from its unit to another: the two sides of the offer. Each decision
 * delays the next, so all that does not depend on earlier decisions is worked out a block ahead.
 */
#include "sorting/quad.h"
#include "vector_math.h"

enum { OFFERS = 64, SIDES = 2 * OFFERS };

typedef double both_sides __attribute__((vector_size(16), aligned(8), may_alias));
typedef int64_t side_mask __attribute__((vector_size(16)));
#define SIDES_OF(name) (*(const both_sides *)(b->name + 2 * j))

INLINE both_sides choose(side_mask mask, both_sides yes, both_sides no)
{
    return (both_sides)((mask & (side_mask)yes) | (~mask & (side_mask)no));
}

/* Where the sweep stands in one unit. A spike that is not there has the peak NaN. */
typedef struct {
    double peak;  /* of the last spike that it kept */
    double faded; /* that peak times exp(-rate interval), until `seen` */
    double seen;  /* the time of the last offer that had this unit as a side */
    double next_time, next_peak, delta, rate;
} thesis_unit;

typedef struct {
    int64_t n, n_free;
    const double *times, *peaks;
    const int32_t *free_units;
    const int64_t *rank, *successor;
    thesis_unit *units;
    int32_t *labels;
    bitgen_t *bits;
} thesis_state;

/* Offer j has the sides 2 j, which it would leave, and 2 j + 1. */
typedef struct {
    int size;
    int64_t spike[OFFERS];
    double draw[OFFERS];
    int32_t unit[SIDES];
    double peak[SIDES], next_peak[SIDES], delta[SIDES];
    double since[SIDES], until[SIDES]; /* decays from `seen`, and to the next spike */
    double own_loss[SIDES], next_loss[SIDES]; /* shares of `faded` that the two spikes lose */
    double next_mean[SIDES], next_error[SIDES]; /* after this spike; the mean over next_peak */
} thesis_block;

/* Adds the offer of the first free spike from i on, with its decays as logarithms, and returns
 * the spike after it. */
INLINE int64_t make_offer(const thesis_state *s, thesis_block *b, int64_t i)
{
    while (i < s->n && s->rank[s->labels[i]] < 0)
        i++;
    if (i == s->n)
        return i;
    /* The whole part of one draw picks the unit, and its fraction decides. */
    const double draw = s->bits->next_double(s->bits->state) * (s->n_free - 1), time = s->times[i];
    const int64_t pick = (int64_t)draw, old = s->labels[i], next = s->successor[i];
    const int32_t units[2] = {(int32_t)old, s->free_units[pick + (pick >= s->rank[old])]};
    const int j = b->size++;
    b->spike[j] = i, b->draw[j] = draw - pick;
    s->units[old].next_time = next < 0 ? INFINITY : s->times[next];
    s->units[old].next_peak = next < 0 ? NAN : s->peaks[next];
    for (int k = 0, side = 2 * j; k < 2; k++, side++) {
        thesis_unit *unit = s->units + units[k];
        b->unit[side] = units[k], b->peak[side] = s->peaks[i];
        b->next_peak[side] = unit->next_peak, b->delta[side] = unit->delta;
        b->since[side] = unit->rate * (unit->seen - time);
        b->until[side] = unit->rate * (time - unit->next_time);
        unit->seen = time;
    }
    return i + 1;
}

INLINE void prepare(thesis_block *b)
{
    const int n_sides = 2 * b->size;
    for (int k = 0; k < n_sides; k++)
        b->since[k] = nf_vector_exp(b->since[k]);
    for (int k = 0; k < n_sides; k++)
        b->until[k] = nf_vector_exp(b->until[k]);
    for (int k = 0; k < n_sides; k++) {
        const double mean = b->peak[k] * (1 - b->delta[k] * b->until[k]), next = b->next_peak[k];
        const double inverse = 1 / (mean * next), error = next * next * inverse - 1;
        b->own_loss[k] = b->delta[k] * b->since[k];
        b->next_loss[k] = b->own_loss[k] * b->until[k];
        b->next_mean[k] = mean * mean * inverse, b->next_error[k] = error * error;
    }
}

/* The log density of a peak; 0 where either spike of the link is not there. */
static double log_link(double peak, double mean)
{
    const double error = peak / mean - 1;
    return isnan(error) ? 0 : -50 * error * error - log(0.25066282746310005 * mean);
}

/* What the log density gains from having the spike on this side. */
static double log_gain(const thesis_block *b, int k, const thesis_unit *unit)
{
    return log_link(b->peak[k], unit->peak - unit->faded * b->own_loss[k])
        + log_link(b->next_peak[k], b->next_mean[k] * b->next_peak[k])
        - log_link(b->next_peak[k], unit->peak - unit->faded * b->next_loss[k]);
}

/* The difference of the two gains less the log of the draw, to within 0.06: its logarithm is read
 * off the bits. At an end of a unit's chain it is NaN. */
INLINE double rough_margin(const thesis_block *b, int j, const thesis_unit *from,
                           const thesis_unit *to)
{
    const both_sides peak = {from->peak, to->peak}, faded = {from->faded, to->faded};
    const both_sides mean = peak - faded * SIDES_OF(own_loss);
    const both_sides own = SIDES_OF(peak) / mean - 1;
    const both_sides skip = SIDES_OF(next_peak) / (peak - faded * SIDES_OF(next_loss));
    const both_sides errors = own * own + (SIDES_OF(next_error) - (skip - 1) * (skip - 1));
    const both_sides widths = skip * (mean * (SIDES_OF(next_mean) * (both_sides){1, b->draw[j]}));
    const int64_t log_odds = (int64_t)(nf_bits_of(widths[0]) - nf_bits_of(widths[1]));
    return 50 * (errors[0] - errors[1]) + (double)log_odds * (M_LN2 * 0x1p-52);
}

INLINE int64_t sweep_body(const thesis_state s)
{
    const double least_faded = 1e-100; /* added, so that a product is never subnormal */
    int64_t n_moves = 0, i = 0;
    thesis_block blocks[2];
    blocks[0].size = 0;
    for (int j = 0; j < OFFERS; j++)
        i = make_offer(&s, blocks, i);
    for (int turn = 0; blocks[turn].size; turn ^= 1) {
        thesis_block *b = blocks + turn, *ahead = blocks + (turn ^ 1);
        ahead->size = 0;
        prepare(b);
        for (int j = 0, side = 0; j < b->size; side = 2 * ++j) {
            thesis_unit *from = s.units + b->unit[side], *to = s.units + b->unit[side + 1];
            double margin = rough_margin(b, j, from, to);
            i = make_offer(&s, ahead, i); /* while the processor waits for that margin */
            if (__builtin_expect(!(fabs(margin) > 0.06), 0))
                margin = log_gain(b, side + 1, to) - log_gain(b, side, from) - log(b->draw[j]);
            /* Without a branch, which would often be mispredicted. */
            const both_sides margins = {margin, margin}, own = SIDES_OF(peak);
            const side_mask keeps = (side_mask)(margins > 0) ^ (side_mask){-1, 0};
            const both_sides peak = choose(keeps, own, (both_sides){from->peak, to->peak});
            const both_sides faded = choose(
                keeps, own, (both_sides){from->faded, to->faded} * SIDES_OF(since) + least_faded);
            from->peak = peak[0], from->faded = faded[0], to->peak = peak[1], to->faded = faded[1];
            s.labels[b->spike[j]] = b->unit[side - keeps[1]];
            n_moves -= keeps[1];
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
