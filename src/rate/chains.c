#include "chains.h"

#include "simd.h"
#include "vector_math.h"

#define BLOCK 256 /* bins whose emissions stay in the first cache */

/* A sum of logarithms that calls log only when the running product nears the range's end. */
typedef struct {
    double product, sum;
} log_sum;

NF_INLINE void log_add(log_sum *s, double factor)
{
    double product = s->product * factor;
    if (product > 1e-100 && product < 1e100)
        s->product = product;
    else
        s->sum += log(s->product) + log(factor), s->product = 1;
}

NF_INLINE double log_total(log_sum s) { return s.sum + log(s.product); }

/* Leaves the filtered weights in alpha, each bin's at a scale of its own. Rescaling only when
 * needed keeps the division out of the chain from bin to bin. */
NF_INLINE double forward(int64_t n_bins, const int n, const double *restrict log_b,
                         const double *restrict initial, const double *restrict a,
                         double *restrict alpha)
{
    double now[NF_MAX_STATES], next[NF_MAX_STATES], tops[BLOCK], evidence = 0, total = 1;
    for (int k = 0; k < n; k++)
        next[k] = initial[k];
    for (int64_t first = 0; first < n_bins; first += BLOCK) {
        int size = n_bins - first < BLOCK ? n_bins - first : BLOCK;
        double taken_out = 0;
        for (int t = 0; t < size; t++) {
            double top = log_b[t * n];
            for (int k = 1; k < n; k++)
                top = log_b[t * n + k] > top ? log_b[t * n + k] : top;
            for (int k = 0; k < n; k++)
                alpha[t * n + k] = log_b[t * n + k] - top;
            tops[t] = top;
        }
        for (int i = 0; i < size * n; i++)
            alpha[i] = nf_vector_exp(alpha[i]);
        for (int t = 0; t < size; t++, alpha += n, log_b += n) {
            total = now[0] = next[0] * alpha[0];
            for (int k = 1; k < n; k++)
                total += now[k] = next[k] * alpha[k];
            taken_out += tops[t];
            if (__builtin_expect(total < 1e-20 || total > 1e20, 0)) {
                for (int k = 0; k < n; k++)
                    now[k] /= total;
                taken_out += log(total), total = 1;
            }
            for (int k = 0; k < n; k++)
                alpha[k] = now[k], next[k] = now[0] * a[k];
            for (int j = 1; j < n; j++)
                for (int k = 0; k < n; k++)
                    next[k] += now[j] * a[j * n + k];
        }
        evidence += taken_out;
    }
    for (int k = 0; k < n; k++)
        alpha[k - n] /= total;
    return evidence + log(total);
}

/* Turns filtered weights into marginals. p(j at t - 1 | k at t) needs no emission and no scale. */
NF_INLINE void backward(int64_t n_bins, const int n, const double *restrict a,
                        double *restrict gamma, double *restrict pairs, double *restrict stays)
{
    double ratio[NF_MAX_STATES], later[NF_MAX_STATES];
    for (int k = 0; k < n * n; k++)
        pairs[k] = 0;
    for (int k = 0; k < n; k++)
        later[k] = gamma[(n_bins - 1) * n + k];
    for (int64_t t = n_bins - 1; t > 0; t--) {
        double *before = gamma + (t - 1) * n, stay = 0;
        for (int k = 0; k < n; k++)
            ratio[k] = before[0] * a[k];
        for (int j = 1; j < n; j++)
            for (int k = 0; k < n; k++)
                ratio[k] += before[j] * a[j * n + k];
        for (int k = 0; k < n; k++)
            ratio[k] = later[k] * (1 / ratio[k]);
        for (int j = 0; j < n; j++) {
            double weight = before[j], sum = a[j * n] * ratio[0];
            for (int k = 1; k < n; k++)
                sum += a[j * n + k] * ratio[k];
            for (int k = 0; k < n; k++)
                pairs[j * n + k] += weight * ratio[k];
            stay += weight * a[j * n + j] * ratio[j];
            before[j] = later[j] = weight * sum;
        }
        stays[t] = stay;
    }
    stays[0] = 1;
    for (int k = 0; k < n * n; k++)
        pairs[k] *= a[k];
}

NF_INLINE double forward_backward(int64_t n_bins, int n, const double *log_b, const double *initial,
                                  const double *a, double *gamma, double *pairs, double *stays)
{
    double evidence;
#define PASSES(n)                                                                                  \
    evidence = forward(n_bins, n, log_b, initial, a, gamma);                                       \
    backward(n_bins, n, a, gamma, pairs, stays);                                                   \
    return evidence
    /* A constant n lets the compiler keep a bin's values in registers. */
    switch (n) {
    case 2: PASSES(2);
    case 3: PASSES(3);
    case 4: PASSES(4);
    case 5: PASSES(5);
    default: PASSES(n);
    }
}

/* Eliminating from both ends towards the middle runs two independent chains of divisions. */
NF_INLINE double tridiagonal(int64_t n, const double *restrict diagonal, const double *restrict off,
                             const double *restrict rhs, double *restrict mean,
                             double *restrict variance, double *restrict covariance)
{
    const int64_t middle = n / 2, below = n - 1 - middle;
    log_sum determinant = {1, 0};
    double pivot_loss[2] = {0, 0}, rhs_loss[2] = {0, 0}, least = 1;
#define ELIMINATE(side, i, link)                                                                   \
    {                                                                                              \
        double pivot = diagonal[i] - pivot_loss[side], inverse = 1 / pivot;                        \
        double ratio = off[link] * inverse, value = rhs[i] - rhs_loss[side];                       \
        least = pivot < least ? pivot : least;                                                     \
        log_add(&determinant, pivot);                                                              \
        pivot_loss[side] = off[link] * ratio, rhs_loss[side] = ratio * value;                      \
        variance[i] = inverse, covariance[link] = ratio, mean[i] = value * inverse;                \
    }
#define SUBSTITUTE(side, i, link)                                                                  \
    {                                                                                              \
        double ratio = covariance[link];                                                           \
        covariance[link] = -ratio * spread[side];                                                  \
        mean[i] = centre[side] = mean[i] - ratio * centre[side];                                   \
        variance[i] = spread[side] = variance[i] + ratio * ratio * spread[side];                   \
    }
    for (int64_t k = 0; k < middle; k++) {
        ELIMINATE(0, k, k)
        if (k < below)
            ELIMINATE(1, n - 1 - k, n - 2 - k)
    }
    double last = diagonal[middle] - pivot_loss[0] - pivot_loss[1];
    if (!(least > 0 && last > 0))
        return NAN;
    log_add(&determinant, last);
    variance[middle] = 1 / last;
    mean[middle] = (rhs[middle] - rhs_loss[0] - rhs_loss[1]) / last;
    double centre[2] = {mean[middle], mean[middle]}, spread[2] = {1 / last, 1 / last};
    for (int64_t k = 1; k <= middle; k++) {
        SUBSTITUTE(0, middle - k, middle - k)
        if (k <= below)
            SUBSTITUTE(1, middle + k, middle + k - 1)
    }
    return log_total(determinant);
}

#define KERNELS(name, target)                                                                      \
    target static double markov_##name(int64_t m, int n, const double *b, const double *initial,   \
                                       const double *a, double *z, double *pairs, double *stays)   \
    { return forward_backward(m, n, b, initial, a, z, pairs, stays); }                             \
    target static double gaussian_##name(int64_t n, const double *d, const double *off,            \
                                         const double *rhs, double *x, double *var, double *cov)   \
    { return tridiagonal(n, d, off, rhs, x, var, cov); }                                           \
    static const nf_chain_kernels name = {markov_##name, gaussian_##name};

KERNELS(generic, )
KERNELS(avx2, NF_TARGET_AVX2)
KERNELS(avx512, NF_TARGET_AVX512)

const nf_chain_kernels *nf_chain_kernels_for(int simd_level)
{
    return simd_level == NF_AVX512 ? &avx512 : simd_level == NF_AVX2 ? &avx2 : &generic;
}
