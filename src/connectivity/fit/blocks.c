/* One body for every instruction set; blocks.h documents the functions. */
#include "blocks.h"

#include <math.h>
#include <string.h>

#include "triangles.h"

INLINE void load_triangles(int n, vec *out, const double *squares, int64_t count)
{
    for (int lane = 0; lane < LANES; lane++)
        LOWER_TRIANGLE(i, k, n)
            ((double *)out)[ENTRY(i, k) * LANES + lane] =
                squares[(smaller(lane, count - 1) * n + i) * n + k];
}

INLINE void store_triangles(int n, double *squares, const vec *values, int64_t count)
{
    for (int lane = 0; lane < smaller(count, LANES); lane++)
        for (int i = 0; i < n; i++)
            for (int k = 0; k < n; k++)
                *squares++ = k > i ? 0 : ((const double *)values)[ENTRY(i, k) * LANES + lane];
}

static void cholesky(int64_t n_pairs, int n, double *blocks)
{
    vec a[TRIANGLE(n)], inverse[n];
    for (int64_t first = 0; first < n_pairs; first += LANES) {
        load_triangles(n, a, blocks + first * n * n, n_pairs - first);
        factor(n, a, inverse);
        store_triangles(n, blocks + first * n * n, a, n_pairs - first);
    }
}

static void invert(int64_t n_pairs, int n, double *factors)
{
    vec a[TRIANGLE(n)], b[TRIANGLE(n)], inverse[n];
    for (int64_t first = 0; first < n_pairs; first += LANES) {
        load_triangles(n, a, factors + first * n * n, n_pairs - first);
        LOWER_TRIANGLE(i, k, n)
            b[ENTRY(i, k)] = splat(i == k);
        invert_diagonal(n, a, inverse);
        divide(n, a, inverse, b);
        store_triangles(n, factors + first * n * n, b, n_pairs - first);
    }
}

/* The E-step of one pair, whose weights lie `stride` apart. Whether any precision changed much. */
INLINE int expect(int n, const nf_ard *ard, const double *w, int stride, double *precision)
{
    int changed = 0;
    for (int i = 0; i < n; i++) {
        double updated = (ard->a0 + 0.5) / (ard->a0 + 0.5 * w[i * stride] * w[i * stride]);
        updated = updated > ard->least_precision ? updated : ard->least_precision;
        changed |= fabs(updated - precision[i]) > ard->tol * precision[i];
        precision[i] = updated;
    }
    return changed;
}

/* Pairs take very different numbers of iterations, so a lane is refilled as soon as it is free. */
static void ard(int64_t n_pairs, int n, const nf_ard *ard, const double *blocks,
                const double *weights, double *precision)
{
    vec block[TRIANGLE(n)], system[TRIANGLE(n)], pull[n], phi[n], w[n], inverse[n];
    double before[n];
    int64_t pair[LANES], next = 0;
    int left[LANES] = {0};
    memset(block, 0, sizeof block), memset(pull, 0, sizeof pull);
    for (int i = 0; i < n; i++)
        phi[i] = splat(1);
    for (int busy = 1; busy;) {
        busy = 0;
        for (int lane = 0; lane < LANES; lane++) {
            if (left[lane]) {
                double *own = precision + pair[lane] * n;
                left[lane] = expect(n, ard, (double *)w + lane, LANES, own) ? left[lane] - 1 : 0;
            }
            for (; !left[lane] && next < n_pairs; next++) {
                const double *start = weights + next * n, *h = blocks + next * n * n;
                memcpy(before, precision + next * n, sizeof before);
                if (!expect(n, ard, start, 1, precision + next * n))
                    continue;
                pair[lane] = next, left[lane] = ard->max_iter - 1;
                for (int i = 0; i < n; i++) {
                    double total = before[i] * start[i];
                    for (int k = 0; k < n; k++)
                        total += h[i * n + k] * start[k];
                    for (int k = 0; k <= i; k++)
                        block[ENTRY(i, k)][lane] = h[i * n + k];
                    pull[i][lane] = total;
                }
            }
            for (int i = 0; left[lane] && i < n; i++)
                phi[i][lane] = precision[pair[lane] * n + i];
            busy |= left[lane];
        }
        memcpy(system, block, sizeof block);
        for (int i = 0; i < n; i++)
            system[ENTRY(i, i)] += phi[i], w[i] = pull[i];
        factor(n, system, inverse);
        solve_lower(n, system, inverse, w);
        solve_upper(n, system, inverse, w);
    }
}

const nf_block_kernel NF_KERNEL = {cholesky, invert, ard};
