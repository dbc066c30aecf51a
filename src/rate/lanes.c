#include "lanes.h"

#include <math.h>
#include <string.h>

#include "simd.h"
#include "single.h"

#define LEAST_WEIGHT 1e-25f /* lets a model that has lost come back */

/* Takes in a bin and predicts the next. The likelihood is exp(exponent) sqrt(shrink). */
NF_INLINE void update(const nf_bank *restrict b, nf_filter *restrict s, nf_tape *restrict tape,
                      const int recording, int n, float y, float e, float best,
                      float *restrict exponent, float *restrict shrinks)
{
    /* Short loops let the processor overlap the lanes' long chains. */
    nf_row expected, shifts;
    for (int i = 0; i < n; i++)
        expected[i] = e * nf_expf(s->f[i]);
    for (int i = 0; i < n; i++) {
        /* log(earned / spent) is k log 2 + log(earned / (2^k spent)), whose difference from 1 is
         * formed without the two ones, which would swamp it where q is small. */
        float q = s->pff[i], earned = 1 + y * q, spent = 1 + q * expected[i];
        int32_t k = (nf_bitsf(earned) - nf_bitsf(spent) + (1 << 22)) >> 23;
        float power = nf_power_of_two(k), sum = earned + power * spent;
        float inverse = 1 / (q * earned * sum); /* gives three reciprocals: division is slow */
        float ratio = (1 - power + q * (y - power * expected[i])) * (inverse * q * earned);
        float change = (float)k * (float)M_LN2 + nf_log_seriesf(ratio);
        shrinks[i] = inverse * q * sum;
        shifts[i] = change * (inverse * earned * sum);
        exponent[i] = shifts[i] + y * (s->f[i] - best + change) + q * (shrinks[i] - 1) * (1.f / 12);
    }
    for (int i = 0; i < n; i++) {
        float kf = s->pff[i], kl = s->pfl[i], kv = s->pfv[i];
        float shrink = shrinks[i], shift = shifts[i], gain = y * shrink;
        float f = s->f[i] + kf * shift, l = s->l[i] + kl * shift, v = s->v[i] + kv * shift;
        if (recording) {
            tape->kf[i] = kf, tape->kl[i] = kl, tape->kv[i] = kv, tape->mean[i] = f;
            tape->shrink[i] = shrink, tape->shift[i] = shift, tape->gain[i] = gain;
        }
        float pff = kf * shrink, pfl = kl * shrink, pfv = kv * shrink;
        float pll = s->pll[i] - gain * kl * kl, plv = s->plv[i] - gain * kl * kv;
        float pvv = s->pvv[i] - gain * kv * kv;
        /* Covariances of x = f - l, and of u and w, the changes of f and v. */
        float dxx = b->dxx[i], axv = b->axv[i], avx = b->avx[i], dvv = b->dvv[i];
        float xf = pff - pfl, xl = pfl - pll, xv = pfv - plv;
        float uf = dxx * xf + axv * pfv, ul = dxx * xl + axv * plv, uv = dxx * xv + axv * pvv;
        float wf = avx * xf + dvv * pfv, wl = avx * xl + dvv * plv, wv = avx * xv + dvv * pvv;
        s->f[i] = f + (dxx * (f - l) + axv * v);
        s->l[i] = l;
        s->v[i] = v + (avx * (f - l) + dvv * v);
        s->pff[i] = nf_maxf(pff + (b->qxx[i] + 2 * uf + dxx * (uf - ul) + axv * uv), 1e-12f);
        s->pfl[i] = pfl + ul;
        s->pfv[i] = pfv + (b->qxv[i] + uv + wf + avx * (uf - ul) + dvv * uv);
        s->pll[i] = pll;
        s->plv[i] = plv + wl;
        s->pvv[i] = pvv + (b->qvv[i] + 2 * wv + avx * (wf - wl) + dvv * wv);
    }
}

NF_INLINE double step(const nf_bank *restrict b, nf_filter *restrict s, nf_tape *restrict tape,
                      const int recording, int n, float y, float e, float best)
{
    nf_row exponent, shrink, weight;
    n &= ~7;
    update(b, s, tape, recording, n, y, e, best, exponent, shrink);
    for (int i = 0; i < n; i++)
        weight[i] = s->weight[i] * sqrtf(shrink[i]) * nf_expf(exponent[i]);
    float sum = nf_totalf(weight, n);
    double likelihood = sum;
    if (__builtin_expect(!(sum > 1e-12f && sum < 1e12f), 0)) { /* beyond single precision */
        float top = -INFINITY;
        for (int i = 0; i < n; i++)
            top = s->weight[i] > 0 ? nf_maxf(exponent[i], top) : top;
        for (int i = 0; i < n; i++)
            weight[i] = s->weight[i] * sqrtf(shrink[i]) * nf_expf(exponent[i] - top);
        sum = nf_maxf(nf_totalf(weight, n), 1e-36f);
        likelihood = sum * exp(fmin(fmax(top, -300), 100));
    }
    float scale = 1 / sum;
    for (int i = 0; i < n; i++) {
        s->weight[i] = weight[i] * scale + LEAST_WEIGHT * b->weight[i];
        if (recording)
            tape->weight[i] = s->weight[i];
    }
    return likelihood;
}

NF_INLINE void score(const nf_bank *restrict b, nf_filter *restrict s, int n, float y, float e,
                     float best, double *restrict sums)
{
    nf_row exponent, shrink;
    double reference = (double)y * (best - 1.);
    n &= ~7;
    update(b, s, NULL, 0, n, y, e, best, exponent, shrink);
    for (int i = 0; i < n; i++)
        sums[i] += reference + (exponent[i] + 0.5f * nf_logf(shrink[i]));
}

NF_INLINE void back(const nf_bank *restrict b, const nf_tape *restrict t, nf_adjoint *restrict a,
                    int n, float keep, float end, double *restrict moments)
{
    nf_row first, pulled, second;
    n &= ~7;
    for (int i = 0; i < n; i++) {
        float dxx = b->dxx[i], axv = b->axv[i], avx = b->avx[i], dvv = b->dvv[i];
        float w = keep * a->w[i] + end * t->weight[i], rx = dxx * a->rf[i] + avx * a->rv[i];
        float rf = keep * (a->rf[i] + rx), rl = keep * (a->rl[i] - rx);
        float rv = keep * (a->rv[i] + (axv * a->rf[i] + dvv * a->rv[i]));
        float xf = dxx * a->sff[i] + avx * a->sfv[i], vf = axv * a->sff[i] + dvv * a->sfv[i];
        float xl = dxx * a->sfl[i] + avx * a->slv[i], vl = axv * a->sfl[i] + dvv * a->slv[i];
        float xv = dxx * a->sfv[i] + avx * a->svv[i], vv = axv * a->sfv[i] + dvv * a->svv[i];
        float xx = dxx * xf + avx * xv, cross = xv + axv * xf + dvv * xv;
        float sff = keep * (a->sff[i] + (2 * xf + xx)), sfl = keep * (a->sfl[i] + (xl - xf - xx));
        float sfv = keep * (a->sfv[i] + (vf + cross)), sll = keep * (a->sll[i] + (xx - 2 * xl));
        float slv = keep * (a->slv[i] + (vl - cross));
        float svv = keep * (a->svv[i] + (2 * vv + axv * vf + dvv * vv));

        float kf = t->kf[i], kl = t->kl[i], kv = t->kv[i];
        float shrink = t->shrink[i], shift = t->shift[i], gain = t->gain[i];
        float gf = sff * kf + sfl * kl + sfv * kv, gl = sfl * kf + sll * kl + slv * kv;
        float gv = sfv * kf + slv * kl + svv * kv;
        float kr = kf * rf + kl * rl + kv * rv, kg = kf * gf + kl * gl + kv * gv;
        pulled[i] = shrink * kr;
        first[i] = w * t->mean[i] + pulled[i];
        second[i] = shrink * (w * kf + shrink * kg);

        rf -= gain * kr;
        float both = gain * gain * kg + w * (shift * shift - gain);
        a->w[i] = w;
        a->rf[i] = rf + w * shift, a->rl[i] = rl, a->rv[i] = rv;
        a->sff[i] = sff + (2 * (shift * rf - gain * gf) + both);
        a->sfl[i] = sfl + (shift * rl - gain * gl), a->sfv[i] = sfv + (shift * rv - gain * gv);
        a->sll[i] = sll, a->slv[i] = slv, a->svv[i] = svv;
    }
    /* The models' root mean square distances from the mean are averaged, not their squares: an
     * unlikely, wide model would otherwise widen the band far more than it moves its quantiles. */
    float weight = nf_maxf(nf_totalf(a->w, n), 1e-30f), mean = nf_totalf(first, n) / weight;
    for (int i = 0; i < n; i++) {
        float off = t->mean[i] - mean;
        second[i] = sqrtf(a->w[i] * fabsf(second[i] + off * (a->w[i] * off + 2 * pulled[i])));
    }
    float spread = nf_totalf(second, n) / weight;
    moments[0] = weight, moments[1] = mean, moments[2] = nf_maxf(spread * spread, 1e-12f);
}

NF_INLINE void mix(const nf_bank *restrict b, nf_filter *restrict s, int n,
                   const float *restrict stay)
{
    n &= ~7;
    for (int i = 0; i < n; i++) {
        float p = stay[i], fresh = 1 - p, level = b->level[i], pll = b->level_variance[i];
        float f = s->f[i] - level, l = s->l[i] - level, v = s->v[i];
        s->pff[i] = p * (s->pff[i] + fresh * f * f) + fresh * (pll + b->pxx[i]);
        s->pfl[i] = p * (s->pfl[i] + fresh * f * l) + fresh * pll;
        s->pfv[i] = p * (s->pfv[i] + fresh * f * v);
        s->pll[i] = p * (s->pll[i] + fresh * l * l) + fresh * pll;
        s->plv[i] = p * (s->plv[i] + fresh * l * v);
        s->pvv[i] = p * (s->pvv[i] + fresh * v * v) + fresh * b->pvv[i];
        s->f[i] = level + p * f, s->l[i] = level + p * l, s->v[i] = p * v;
    }
}

/* A full bank is the common case, and its loops unroll. */
#define KERNELS(name, target)                                                                      \
    target static double step_##name(const nf_bank *b, nf_filter *s, int n, float y, float e,      \
                                     float best)                                                   \
    {                                                                                              \
        return n == NF_LANES ? step(b, s, NULL, 0, NF_LANES, y, e, best)                           \
                             : step(b, s, NULL, 0, n, y, e, best);                                 \
    }                                                                                              \
    target static double record_##name(const nf_bank *b, nf_filter *s, nf_tape *t, int n, float y, \
                                       float e, float best)                                        \
    { return step(b, s, t, 1, n, y, e, best); }                                                    \
    target static void score_##name(const nf_bank *b, nf_filter *s, int n, float y, float e,       \
                                    float best, double *sums)                                      \
    { score(b, s, n, y, e, best, sums); }                                                          \
    target static void back_##name(const nf_bank *b, const nf_tape *t, nf_adjoint *a, int n,       \
                                   float keep, float end, double *moments)                         \
    { back(b, t, a, n, keep, end, moments); }                                                      \
    target static void mix_##name(const nf_bank *b, nf_filter *s, int n, const float *stay)        \
    { mix(b, s, n, stay); }                                                                        \
    static const nf_lane_kernels name = {step_##name, record_##name, score_##name, back_##name,    \
                                         mix_##name};

KERNELS(generic, )
KERNELS(avx2, NF_TARGET_AVX2)
KERNELS(avx512, NF_TARGET_AVX512)

const nf_lane_kernels *nf_lane_kernels_for(int simd_level)
{
    return simd_level == NF_AVX512 ? &avx512 : simd_level == NF_AVX2 ? &avx2 : &generic;
}

void nf_bank_pack(const double *fields, nf_bank *bank)
{
    nf_row rows[NF_FIELDS];
    for (int field = 0; field < NF_FIELDS; field++)
        for (int i = 0; i < NF_LANES; i++)
            rows[field][i] = (float)(fields[field * NF_LANES + i] - (field == 0 || field == 3));
    memcpy(bank, rows, sizeof *bank);
}

void nf_filter_start(const nf_bank *restrict bank, nf_filter *restrict s)
{
    for (int i = 0; i < NF_LANES; i++) {
        s->f[i] = s->l[i] = bank->level[i];
        s->pfl[i] = s->pll[i] = bank->level_variance[i];
        s->pff[i] = bank->level_variance[i] + bank->pxx[i];
        s->v[i] = s->pfv[i] = s->plv[i] = 0;
        s->pvv[i] = bank->pvv[i];
        s->weight[i] = bank->weight[i];
    }
}

float nf_best(double y, double e) { return y > 0 && e > 0 ? (float)log(y / e) : 0; }
