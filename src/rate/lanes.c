#include "lanes.h"

#include <math.h>
#include <string.h>

#include "simd.h"
#include "vector_math.h"

/* Added to whatever decays geometrically, so that it never becomes subnormal. */
#define TINY 1e-100

/* In one fixed order, which compilers can vectorise. */
NF_INLINE double total(const double *values, int n)
{
    double s[8] = {0};
    for (int block = 0; block < n; block += 8)
        for (int i = 0; i < 8; i++)
            s[i] += values[block + i];
    return ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]));
}

NF_INLINE double step(const nf_bank *restrict b, nf_filter *restrict s, nf_tape *restrict tape,
                   const int recording, int n, double y, double e, double reference)
{
    /* Three short loops, not one, let the processor overlap the lanes' long chains. */
    nf_row spent, earned, inverses, changes;
    n &= ~7;
    for (int i = 0; i < n; i++) {
        double q = s->pll[i] + 2 * s->plx[i] + s->pxx[i];
        spent[i] = 1 + q * e * nf_vector_exp(s->l[i] + s->x[i]);
        earned[i] = 1 + y * q;
        inverses[i] = 1 / (q * earned[i]); /* gives both reciprocals: division is the slow step */
    }
    for (int i = 0; i < n; i++) {
        double log_earned, log_spent;
        nf_vector_logs(earned[i], spent[i], &log_earned, &log_spent);
        changes[i] = log_earned - log_spent;
        s->log_likelihood[i] = -0.5 * log_earned;
    }
    for (int i = 0; i < n; i++) {
        double kl = s->pll[i] + s->plx[i], kx = s->plx[i] + s->pxx[i], kv = s->plv[i] + s->pxv[i];
        double q = kl + kx, shrink = q * inverses[i], mean = s->l[i] + s->x[i] + changes[i];
        double shift = changes[i] * (earned[i] * inverses[i]), gain = y * shrink;
        s->log_likelihood[i] += shift + y * (mean - 1) + q * (shrink - 1) * (1. / 12);
        if (recording) {
            tape->kl[i] = kl, tape->kx[i] = kx, tape->kv[i] = kv;
            tape->mean[i] = mean, tape->variance[i] = q * shrink;
            tape->shrink[i] = shrink, tape->shift[i] = shift, tape->gain[i] = gain;
        }
        double x = s->x[i] + kx * shift, v = s->v[i] + kv * shift;
        double plx = s->plx[i] - gain * kl * kx, plv = s->plv[i] - gain * kl * kv;
        double pxx = s->pxx[i] - gain * kx * kx, pxv = s->pxv[i] - gain * kx * kv;
        double pvv = s->pvv[i] - gain * kv * kv;
        double axx = b->axx[i], axv = b->axv[i], avx = b->avx[i], avv = b->avv[i];
        double xx = axx * pxx + axv * pxv, xv = axx * pxv + axv * pvv;
        double vx = avx * pxx + avv * pxv, vv = avx * pxv + avv * pvv;
        s->l[i] += kl * shift;
        s->pll[i] -= gain * kl * kl;
        s->x[i] = TINY + axx * x + axv * v;
        s->v[i] = TINY + avx * x + avv * v;
        s->plx[i] = TINY + axx * plx + axv * plv;
        s->plv[i] = TINY + avx * plx + avv * plv;
        s->pxx[i] = TINY + b->qxx[i] + xx * axx + xv * axv;
        s->pxv[i] = TINY + b->qxv[i] + xx * avx + xv * avv;
        s->pvv[i] = TINY + b->qvv[i] + vx * avx + vv * avv;
    }
    for (int i = 0; i < n; i++)
        s->weight[i] *= nf_vector_exp(s->log_likelihood[i] - reference);
    double likelihood = total(s->weight, n), scale = 1 / likelihood;
    for (int i = 0; i < n; i++) {
        s->weight[i] = s->weight[i] * scale + TINY * b->weight[i];
        if (recording)
            tape->weight[i] = s->weight[i];
    }
    return likelihood;
}

NF_INLINE void back(const nf_bank *restrict b, const nf_tape *restrict t, nf_adjoint *restrict a,
                 int n, double keep, double end, double *restrict moments)
{
    nf_row first, second;
    n &= ~7;
    for (int i = 0; i < n; i++) {
        double axx = b->axx[i], axv = b->axv[i], avx = b->avx[i], avv = b->avv[i];
        double w = TINY + keep * a->w[i] + end * t->weight[i];
        double rl = TINY + keep * a->rl[i], sll = TINY + keep * a->sll[i];
        double rx = TINY + keep * (axx * a->rx[i] + avx * a->rv[i]);
        double rv = TINY + keep * (axv * a->rx[i] + avv * a->rv[i]);
        double slx = TINY + keep * (axx * a->slx[i] + avx * a->slv[i]);
        double slv = TINY + keep * (axv * a->slx[i] + avv * a->slv[i]);
        double xx = axx * a->sxx[i] + avx * a->sxv[i], xv = axx * a->sxv[i] + avx * a->svv[i];
        double vx = axv * a->sxx[i] + avv * a->sxv[i], vv = axv * a->sxv[i] + avv * a->svv[i];
        double sxx = TINY + keep * (xx * axx + xv * avx), sxv = TINY + keep * (xx * axv + xv * avv);
        double svv = TINY + keep * (vx * axv + vv * avv);

        double kl = t->kl[i], kx = t->kx[i], kv = t->kv[i];
        double mean = t->mean[i], shrink = t->shrink[i], shift = t->shift[i], gain = t->gain[i];
        double gl = sll * kl + slx * kx + slv * kv, gx = slx * kl + sxx * kx + sxv * kv;
        double gv = slv * kl + sxv * kx + svv * kv;
        double kr = kl * rl + kx * rx + kv * rv, kg = kl * gl + kx * gx + kv * gv;
        first[i] = w * mean + shrink * kr;
        second[i] = w * (mean * mean + t->variance[i]) + shrink * (2 * mean * kr + shrink * kg);

        rl -= gain * kr, rx -= gain * kr;
        double bl = shift * rl - gain * gl, bx = shift * rx - gain * gx;
        double bv = shift * rv - gain * gv;
        double both = gain * gain * kg + w * (shift * shift - gain);
        a->w[i] = w;
        a->rl[i] = rl + w * shift, a->rx[i] = rx + w * shift, a->rv[i] = rv;
        a->sll[i] = sll + 2 * bl + both, a->slx[i] = slx + bl + bx + both, a->slv[i] = slv + bv;
        a->sxx[i] = sxx + 2 * bx + both, a->sxv[i] = sxv + bv, a->svv[i] = svv;
    }
    /* The models' root mean square distances from the mean are averaged, not their squares: an
     * unlikely, wide model would otherwise widen the band far more than it moves its quantiles. */
    double weight = total(a->w, n), mean = total(first, n) / weight;
    for (int i = 0; i < n; i++)
        second[i] = sqrt(a->w[i] * fabs(second[i] + mean * (mean * a->w[i] - 2 * first[i])));
    double spread = total(second, n) / weight;
    moments[0] = weight, moments[1] = weight * mean;
    moments[2] = weight * (mean * mean + spread * spread);
}

NF_INLINE void mix(const nf_bank *restrict b, nf_filter *restrict s, int n,
                   const double *restrict stay)
{
    n &= ~7;
    for (int i = 0; i < n; i++) {
        double p = stay[i], fresh = 1 - p, l = s->l[i] - b->level[i], x = s->x[i], v = s->v[i];
        s->pll[i] = p * (s->pll[i] + fresh * l * l) + fresh * b->level_variance[i];
        s->plx[i] = p * (s->plx[i] + fresh * l * x);
        s->plv[i] = p * (s->plv[i] + fresh * l * v);
        s->pxx[i] = p * (s->pxx[i] + fresh * x * x) + fresh * b->pxx[i];
        s->pxv[i] = p * (s->pxv[i] + fresh * x * v);
        s->pvv[i] = p * (s->pvv[i] + fresh * v * v) + fresh * b->pvv[i];
        s->l[i] = b->level[i] + p * l, s->x[i] = p * x, s->v[i] = p * v;
    }
}

#define KERNELS(name, target)                                                                      \
    target static double step_##name(const nf_bank *b, nf_filter *s, int n, double y, double e,    \
                                     double reference)                                             \
    { return step(b, s, NULL, 0, n, y, e, reference); }                                            \
    target static double record_##name(const nf_bank *b, nf_filter *s, nf_tape *t, int n,          \
                                       double y, double e, double reference)                       \
    { return step(b, s, t, 1, n, y, e, reference); }                                               \
    target static void back_##name(const nf_bank *b, const nf_tape *t, nf_adjoint *a, int n,       \
                                   double keep, double end, double *moments)                       \
    { back(b, t, a, n, keep, end, moments); }                                                      \
    target static void mix_##name(const nf_bank *b, nf_filter *s, int n, const double *stay)       \
    { mix(b, s, n, stay); }                                                                        \
    static const nf_lane_kernels name = {step_##name, record_##name, back_##name, mix_##name};

KERNELS(generic, )
KERNELS(avx2, NF_TARGET_AVX2)
KERNELS(avx512, NF_TARGET_AVX512)

const nf_lane_kernels *nf_lane_kernels_for(int simd_level)
{
    return simd_level == NF_AVX512 ? &avx512 : simd_level == NF_AVX2 ? &avx2 : &generic;
}

void nf_filter_start(const nf_bank *bank, nf_filter *filter)
{
    memset(filter, 0, sizeof *filter);
    memcpy(filter->l, bank->level, sizeof(nf_row));
    memcpy(filter->pll, bank->level_variance, sizeof(nf_row));
    memcpy(filter->pxx, bank->pxx, sizeof(nf_row));
    memcpy(filter->pvv, bank->pvv, sizeof(nf_row));
    memcpy(filter->weight, bank->weight, sizeof(nf_row));
}

double nf_saturated(double y, double e) { return y > 0 && e > 0 ? y * (log(y / e) - 1) : 0; }
