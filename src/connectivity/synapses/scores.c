#include "scores.h"

#include <math.h>

#include "connectivity/vector.h"

/* The lanes of a vector that lie before `n`. */
INLINE bits first_lanes(int64_t n)
{
    static const double positions[NF_SPARE_ATOMS] = {0, 1, 2, 3, 4, 5, 6, 7};
    return (bits)(AT(positions, 0) < splat(n));
}

INLINE double greatest(vec x)
{
    double top = x[0];
    for (int lane = 1; lane < LANES; lane++)
        top = x[lane] > top ? x[lane] : top;
    return top;
}

static double largest(const nf_atoms *atoms, int64_t n_atoms, const double *score,
                      const double *variance)
{
    const vec least = splat(atoms->least_variance);
    vec top = splat(0);
    for (int64_t a = 0; a < n_atoms; a += LANES) {
        const vec q = AT(score, a) * AT(score, a) / vec_max(AT(variance, a), least);
        top = vec_max(choose(first_lanes(n_atoms - a), q, top), top);
    }
    return greatest(top);
}

static double scan(const nf_atoms *given, int64_t first, int64_t end, const double *score,
                   const double *variance, double *largest, int64_t *best)
{
    const nf_atoms atoms = *given;
    const vec zero = splat(0), least = splat(atoms.least_variance);
    vec top = zero, total = zero;
    for (int64_t a = first; a < end; a += LANES) {
        const vec s = AT(score, a), v = AT(variance, a);
        const vec weight = choose((bits)(s < zero), AT(atoms.negative, a), AT(atoms.positive, a));
        const bits counts = (bits)(weight > zero) & (bits)(v > least) & first_lanes(end - a);
        const vec q = choose(counts, s * s / (vec_max(v, least) * AT(atoms.inflation, a)), zero);
        AT(atoms.terms, a) = weight, AT(atoms.squared, a) = q;
        top = vec_max(q, top);
    }
    const double shift = *largest = greatest(top);
    top = zero;
    for (int64_t a = first; a < end; a += LANES) {
        const vec q = AT(atoms.squared, a), wide = q + atoms.spread;
        /* The floor keeps the terms far from subnormal numbers. */
        const vec factor = vec_exp2(vec_max((q - shift) * (0.5 * M_LOG2E), splat(-300)));
        const vec term = AT(atoms.terms, a) * q * factor / (wide * wide);
        AT(atoms.terms, a) = term;
        total += term, top = vec_max(term, top);
    }
    const double most = greatest(top);
    for (*best = first; *best < end - 1 && atoms.terms[*best] < most;)
        ++*best;
    return vec_sum(total);
}

const nf_score_kernel NF_KERNEL = {largest, scan};
