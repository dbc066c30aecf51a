#include "scores.h"

#include "connectivity/vector.h"
#include "vector_math.h"

/* Below this share of its own variance, the fit already spans an atom. */
#define SPANNED 1e-3

static void project_vector(const nf_fit *fit, const double *atoms, int64_t first, int64_t at,
                           const nf_sums *sums)
{
    const int64_t n = fit->n_cells;
    vec score = splat(0), mass = score, second = score, third = score, taken = score;
    vec last = score, before_last = score;
    for (int64_t c = first; c < n; c++) {
        const vec a = AT(atoms, c * NF_ATOM_BLOCK), counts = fit->mean[c] * a;
        const vec solved = counts - fit->band2[c] * before_last - fit->band1[c] * last;
        before_last = last, last = solved;
        taken += fit->inverse_pivot[c] * solved * solved;
        score += fit->residual[c] * a;
        mass += counts, second += counts * a, third += counts * a * a;
    }
    for (int64_t e = 0; e < fit->n_extras; e++) {
        vec overlap = splat(0);
        for (int64_t c = first; c < n; c++)
            overlap += fit->extras[e * n + c] * AT(atoms, c * NF_ATOM_BLOCK);
        taken += overlap * overlap;
    }
    AT(sums->score, at) = score, AT(sums->variance, at) = second - taken;
    AT(sums->mass, at) = mass, AT(sums->second, at) = second, AT(sums->third, at) = third;
}

static void project(const nf_fit *fit, int64_t n_blocks, const double *atoms,
                    const int64_t *first_cell, const nf_sums *sums)
{
    for (int64_t block = 0; block < n_blocks; block++)
        for (int64_t lane = 0; lane < NF_ATOM_BLOCK; lane += LANES)
            project_vector(fit, atoms + block * fit->n_cells * NF_ATOM_BLOCK + lane,
                           first_cell[block], block * NF_ATOM_BLOCK + lane, sums);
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
