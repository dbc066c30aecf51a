/* One Gibbs sweep over the labels of the joint model, four units at a time. */
#include "sorting/quad.h"

enum { BINS = 1024, BIN_SHIFT = 47, FIRST_BIN = (1023 - 16) * 32 };

/* Of four units: the times of the spikes on either side, and the later spike's terms. */
typedef struct {
    quad before, after, r, p, m;
} neighbours;

typedef struct {
    int64_t n, n_units;
    int power;
    double beta;
    const double *times, *table;
    const float *terms;
    const int64_t *successor, *first;
    neighbours *near;    /* one for every four units */
    double *weights;     /* with room for whole quads */
    double *probability; /* may be NULL */
    int32_t *labels;
    bitgen_t *bits;
} joint_state;

/* A near-logarithmic bin: a double's exponent and five bits give 32 bins an octave, from 2^-16 s.
 * A unit's first spike, after an infinite interval, falls in the last. */
INLINE int64_t bin_of(double interval)
{
    int64_t bin;
    memcpy(&bin, &interval, sizeof bin);
    bin = (bin >> BIN_SHIFT) - FIRST_BIN;
    bin = bin < 0 ? 0 : bin;
    return bin < BINS ? bin : BINS - 1;
}

/* The misfit and the interval's density of four links, each in its own unit's table. */
INLINE void links(const quad *interval, const double *const row[4], const neighbours *term,
                  quad *misfit, quad *density)
{
    typedef uint64_t quad_bits __attribute__((vector_size(32)));
    quad_mask bin = (quad_mask)((quad_bits)*interval << 1 >> (BIN_SHIFT + 1)) - FIRST_BIN;
    bin = 2 * (((bin & (bin > 0)) | (bin > BINS - 1)) & (BINS - 1));
    const double *a = row[0] + bin[0], *b = row[1] + bin[1];
    const double *c = row[2] + bin[2], *d = row[3] + bin[3];
    const quad even = {a[0], a[1], c[0], c[1]}, odd = {b[0], b[1], d[0], d[1]};
    const quad residual = term->p - (quad){even[0], odd[0], even[2], odd[2]} * term->m;
    *misfit = term->r + residual * residual;
    *density = (quad){even[1], odd[1], even[3], odd[3]};
}

/* The factors by which the densities of units k to k + 3 grow when they gain spike i.
 * Lanes from `n_lanes` on repeat unit k. */
INLINE void weigh(const joint_state *s, int64_t i, int64_t k, int64_t n_lanes)
{
    const int64_t b = n_lanes > 1, c = 2 * (n_lanes > 2), d = 3 * (n_lanes > 3);
    const float *t = s->terms + 3 * (i * s->n_units + k);
    const double *table = s->table + 2 * BINS * k;
    const int64_t size = 2 * BINS;
    const double *row[4] = {table, table + size * b, table + size * c, table + size * d};
    const neighbours *next = s->near + k / 4;
    const neighbours term = {
        .r = {t[0], t[3 * b], t[3 * c], t[3 * d]},
        .p = {t[1], t[3 * b + 1], t[3 * c + 1], t[3 * d + 1]},
        .m = {t[2], t[3 * b + 2], t[3 * c + 2], t[3 * d + 2]},
    };
    const quad since = s->times[i] - next->before, until = next->after - s->times[i];
    const quad across = next->after - next->before;
    quad own, own_density, near, near_density, far, far_density;
    links(&since, row, &term, &own, &own_density);
    links(&until, row, next, &near, &near_density);
    links(&across, row, next, &far, &far_density);
    quad weight = own_density * near_density / far_density, base = far / (own * near);
    for (int power = s->power; power; power >>= 1, base *= base)
        if (power & 1)
            weight *= base;
    *(quad *)(s->weights + k) = weight;
}

/* Written as a whole vector: a CPU stalls when it reads one that was written in parts. */
INLINE void set_lane(quad *vector, int64_t unit, double value)
{
    static const quad_mask lanes[4] = {{-1, 0, 0, 0}, {0, -1, 0, 0}, {0, 0, -1, 0}, {0, 0, 0, -1}};
    const quad_mask lane = lanes[unit & 3], all = (quad_mask)(quad){value, value, value, value};
    *vector = (quad)(((quad_mask)*vector & ~lane) | (all & lane));
}

/* Makes spike j the next of unit k. With none (j < 0), the links to it cancel. */
INLINE void set_next(const joint_state *s, int64_t k, int64_t j)
{
    static const float none[3] = {1, 0, 0};
    const float *term = j < 0 ? none : s->terms + 3 * (j * s->n_units + k);
    neighbours *near = s->near + (k >> 2);
    set_lane(&near->after, k, j < 0 ? INFINITY : s->times[j]);
    set_lane(&near->r, k, term[0]);
    set_lane(&near->p, k, term[1]);
    set_lane(&near->m, k, term[2]);
}

/* weight^beta. The default temperatures need only square roots. */
INLINE double tempered(double weight, double beta)
{
    const double root = sqrt(weight);
    return beta == 0.5 ? root : beta == 0.75 ? root * sqrt(root) : exp(beta * log(weight));
}

INLINE double joint_body(const joint_state s)
{
    double chance = 1, log_chance = 0, *weights = s.weights, draws[BLOCK];
    for (int64_t k = 0; k < ((s.n_units + 3) & ~3); k++) {
        set_next(&s, k, k < s.n_units ? s.first[k] : -1);
        set_lane(&s.near[k >> 2].before, k, -INFINITY);
    }
    for (int64_t i = 0; i < s.n; i++) {
        if (i % BLOCK == 0)
            for (int64_t j = 0; j < BLOCK && i + j < s.n; j++)
                draws[j] = s.bits->next_double(s.bits->state);
        if (i + BLOCK < s.n)
            __builtin_prefetch(s.terms + 3 * (i + BLOCK) * s.n_units);
        const int64_t old = s.labels[i], whole = s.n_units & ~3;
        set_next(&s, old, s.successor[i]);
        for (int64_t k = 0; k < whole; k += 4)
            weigh(&s, i, k, 4);
        if (whole < s.n_units)
            weigh(&s, i, whole, s.n_units - whole);
        if (s.beta != 1)
            for (int64_t k = 0; k < s.n_units; k++)
                weights[k] = tempered(weights[k], s.beta);
        double total = 0, below = 0;
        for (int64_t k = 0; k < s.n_units; k++) {
            below = k == old ? total : below;
            total += weights[k];
        }
        int64_t drawn = old;
        const double threshold = draws[i % BLOCK] * total;
        if (!(total > 1e-290 && total < INFINITY)) { /* out of range: the label stays */
            memset(weights, 0, s.n_units * sizeof *weights);
            weights[old] = total = 1;
        } else if (threshold < below || threshold >= below + weights[old]) {
            /* Most labels stay, so a branch lets the CPU start on the next spike early. */
            double running = weights[0];
            for (drawn = 0; running <= threshold && drawn < s.n_units - 1;)
                running += weights[++drawn];
            s.labels[i] = (int32_t)drawn;
        }
        set_lane(&s.near[drawn >> 2].before, drawn, s.times[i]);
        const double scale = 1 / total;
        chance *= weights[drawn] * scale;
        if (chance < 1e-200) {
            log_chance += log(chance);
            chance = 1;
        }
        if (s.probability)
            for (int64_t k = 0; k < s.n_units; k++)
                s.probability[i * s.n_units + k] += weights[k] * scale;
    }
    return log_chance + log(chance);
}

static double joint_generic(const joint_state *s) { return joint_body(*s); }
NF_TARGET_AVX2 static double joint_avx2(const joint_state *s) { return joint_body(*s); }

static double joint_sweep(const joint_state *s, int simd)
{
    return simd >= NF_AVX2 ? joint_avx2(s) : joint_generic(s);
}
