#include "scores.h"

#include "connectivity/vector.h"
#include "vector_math.h"

/* Below this share of its own variance, the fit already spans an atom. */
#define SPANNED 1e-3

/* What the cells from one on add to `taken` once an atom has ended: the recurrence runs on without
 * input, so that is xx x^2 + 2 xy x y + yy y^2 in its last two values. */
typedef struct {
    double xx, xy, yy;
} tail;

static void project_vector(const nf_fit *fit, const double *atoms, int64_t first, int64_t end,
                           const tail *rest, int64_t at, const nf_sums *sums)
{
    vec score = splat(0), mass = score, second = score, third = score, taken = score;
    vec last = score, before_last = score;
    for (int64_t c = first; c < end; c++) {
        const vec a = AT(atoms, c * NF_ATOM_BLOCK), counts = fit->mean[c] * a;
        const vec solved = counts - fit->band2[c] * before_last - fit->band1[c] * last;
        before_last = last, last = solved;
        taken += fit->inverse_pivot[c] * solved * solved;
        score += fit->residual[c] * a;
        mass += counts, second += counts * a, third += counts * a * a;
    }
    taken += last * (rest->xx * last + 2 * rest->xy * before_last)
        + rest->yy * before_last * before_last;
    for (int64_t e = 0; e < fit->n_extras; e++) {
        const double *extra = fit->extras + e * fit->n_cells;
        vec even = splat(0), odd = even;
        int64_t c = first;
        for (; c + 1 < end; c += 2) {
            even += extra[c] * AT(atoms, c * NF_ATOM_BLOCK);
            odd += extra[c + 1] * AT(atoms, (c + 1) * NF_ATOM_BLOCK);
        }
        if (c < end)
            even += extra[c] * AT(atoms, c * NF_ATOM_BLOCK);
        taken += (even + odd) * (even + odd);
    }
    AT(sums->score, at) = score, AT(sums->variance, at) = second - taken;
    AT(sums->mass, at) = mass, AT(sums->second, at) = second, AT(sums->third, at) = third;
}

static void project(const nf_fit *fit, int64_t n_blocks, const double *atoms, const int64_t *spans,
                    const nf_sums *sums)
{
    const int64_t n = fit->n_cells;
    tail tails[n + 1], t = tails[n] = (tail){0, 0, 0};
    for (int64_t c = n - 1; c >= 0; c--) {
        const double near = fit->band1[c], far = fit->band2[c], own = fit->inverse_pivot[c] + t.xx;
        tails[c] = t = (tail){own * (near * near) + (t.yy - 2 * near * t.xy),
                              own * (near * far) - far * t.xy, own * (far * far)};
    }
    for (int64_t at = 0; at < n_blocks * NF_ATOM_BLOCK; at += LANES) {
        int64_t first = n, end = 0;
        for (const int64_t *span = spans + 2 * at; span < spans + 2 * (at + LANES); span += 2)
            first = smaller(first, span[0]), end = span[1] > end ? span[1] : end;
        const int64_t lane = at % NF_ATOM_BLOCK;
        project_vector(fit, atoms + (at - lane) * n + lane, first, end, tails + end, at, sums);
    }
}

/* A score is taken for a Poisson count with the same variance and skewness. */
static void deviances(int64_t n, double roughness, const double *restrict score,
                      const double *restrict variance, const double *restrict second,
                      const double *restrict third, const double *restrict inflation,
                      double *restrict deviance)
{
    for (int64_t a = 0; a < n; a++) {
        const double own = second[a] + 1e-12;
        const double free = variance[a] > SPANNED * own ? variance[a] : 1e30;
        double t = score[a] * third[a] / (own * __builtin_sqrt(free * own));
        t = t > -0.999 ? t : -0.999;
        t = __builtin_fabs(t) > 1e-3 ? t : 1e-3;
        double power, mantissa = nf_mantissa(1 + t, &power);
        const double log = power * M_LN2 + nf_log_series((mantissa - 1) / (mantissa + 1));
        deviance[a] = score[a] * score[a] * 2 * ((1 + t) * log - t)
            / (t * t * free * (inflation[a] + roughness * __builtin_sqrt(own)));
    }
}

static double weigh(const nf_prior *prior, int64_t n, const nf_sums *sums, double *largest)
{
    double *q = sums->deviance, *terms = sums->terms;
    deviances(n, prior->roughness, sums->score, sums->variance, sums->second, sums->third,
              prior->inflation, q);
    const vec zero = splat(0);
    vec top = zero, total = zero;
    for (int64_t a = 0; a < n; a += LANES) {
        const vec weight = choose((bits)(AT(sums->score, a) < zero), AT(prior->negative, a),
                                  AT(prior->positive, a));
        AT(terms, a) = weight, AT(q, a) = choose((bits)(weight > zero), AT(q, a), zero);
        top = vec_max(AT(q, a), top);
    }
    double shift = 0;
    for (int lane = 0; lane < LANES; lane++)
        shift = top[lane] > shift ? top[lane] : shift;
    for (int64_t a = 0; a < n; a += LANES) {
        const vec wide = AT(q, a) + prior->spread;
        /* The floor keeps the terms far from subnormal numbers. */
        const vec factor = vec_exp2(vec_max((AT(q, a) - shift) * (0.5 / M_LN2), splat(-100)));
        total += AT(terms, a) = AT(terms, a) * AT(q, a) * factor / (wide * wide);
    }
    *largest = shift;
    return vec_sum(total);
}

const nf_score_kernel NF_KERNEL = {project, weigh};
