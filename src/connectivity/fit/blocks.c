/* One body for every instruction set; blocks.h documents the functions. */
#include "blocks.h"

#include <math.h>
#include <string.h>

#include "connectivity/vector.h"

#define EACH_TILE(first, count, n_pairs)                                                 \
    for (int64_t first = 0, count; (count = smaller(n_pairs - first, LANES)) > 0; first += LANES)
#define LOWER_TRIANGLE(i, k, n) \
    for (int i = 0; i < n; i++) \
        for (int k = 0; k <= i; k++)

/* Lanes from `count` on repeat the last pair, so that they hold nothing that traps or is slow. */
INLINE void load(vec *out, const double *source, int size, int count)
{
    for (int lane = 0; lane < LANES; lane++)
        for (int k = 0; k < size; k++)
            ((double *)out)[k * LANES + lane] = source[smaller(lane, count - 1) * size + k];
}

INLINE void store(double *target, const vec *values, int size, int count)
{
    for (int lane = 0; lane < count; lane++)
        for (int k = 0; k < size; k++)
            target[lane * size + k] = ((const double *)values)[k * LANES + lane];
}

static void factor(int n, vec *a)
{
    for (int j = 0; j < n; j++) {
        vec total = a[j * n + j];
        const vec least = 1e-12 * vec_max(total, -total) + 1e-20;
        for (int k = 0; k < j; k++)
            total -= a[j * n + k] * a[j * n + k];
        const bits curved = (bits)(total > least);
        a[j * n + j] = vec_sqrt(choose(curved, total, vec_max(-total, least)));
        const vec inverse = choose(curved, 1 / a[j * n + j], splat(0));
        for (int i = j + 1; i < n; i++) {
            total = a[i * n + j];
            for (int k = 0; k < j; k++)
                total -= a[i * n + k] * a[j * n + k];
            a[i * n + j] = total * inverse;
            a[j * n + i] = splat(0);
        }
    }
}

/* x = a^-1 x */
static void solve_lower(int n, const vec *a, vec *x)
{
    for (int i = 0; i < n; i++) {
        vec total = x[i];
        for (int k = 0; k < i; k++)
            total -= a[i * n + k] * x[k];
        x[i] = total * (1 / a[i * n + i]);
    }
}

/* x = a'^-1 x */
static void solve_upper(int n, const vec *a, vec *x)
{
    for (int i = n - 1; i >= 0; i--) {
        x[i] *= 1 / a[i * n + i];
        for (int k = 0; k < i; k++)
            x[k] -= a[i * n + k] * x[i];
    }
}

/* b = a^-1 b, for two factors */
static void divide(int n, const vec *a, vec *b)
{
    for (int i = 0; i < n; i++) {
        const vec inverse = 1 / a[i * n + i];
        for (int column = 0; column <= i; column++) {
            vec total = b[i * n + column];
            for (int k = column; k < i; k++)
                total -= a[i * n + k] * b[k * n + column];
            b[i * n + column] = total * inverse;
        }
    }
}

static void cholesky(int64_t n_pairs, int n, double *blocks)
{
    vec a[n * n];
    EACH_TILE(first, count, n_pairs) {
        load(a, blocks + first * n * n, n * n, count);
        factor(n, a);
        store(blocks + first * n * n, a, n * n, count);
    }
}

static void invert(int64_t n_pairs, int n, double *factors)
{
    vec a[n * n], b[n * n];
    EACH_TILE(first, count, n_pairs) {
        load(a, factors + first * n * n, n * n, count);
        for (int k = 0; k < n * n; k++)
            b[k] = splat(k % (n + 1) == 0);
        divide(n, a, b);
        store(factors + first * n * n, b, n * n, count);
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
    vec block[n * n], system[n * n], pull[n], phi[n], w[n];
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
                        total += (block[i * n + k][lane] = h[i * n + k]) * start[k];
                    pull[i][lane] = total;
                }
            }
            for (int i = 0; left[lane] && i < n; i++)
                phi[i][lane] = precision[pair[lane] * n + i];
            busy |= left[lane];
        }
        LOWER_TRIANGLE(i, k, n)
            system[i * n + k] = block[i * n + k];
        for (int i = 0; i < n; i++)
            system[i * n + i] += phi[i], w[i] = pull[i];
        factor(n, system);
        solve_lower(n, system, w);
        solve_upper(n, system, w);
    }
}

static void ideal(int64_t n_pairs, int n, const nf_lag_grid *grid, const double *weights,
                  double *factors)
{
    const int n_lags = grid->n_lags;
    vec w[n], counts[n_lags], a[n * n];
    EACH_TILE(first, count, n_pairs) {
        load(w, weights + first * n, n, count);
        for (int lag = 0; lag < n_lags; lag++) {
            vec response = splat(0);
            for (int m = 0; m < n; m++)
                response += w[m] * grid->basis[m * n_lags + lag];
            response = vec_max(response, splat(NF_LOWEST_RESPONSE));
            response = -vec_max(-response, splat(-NF_HIGHEST_RESPONSE));
            counts[lag] = grid->widths[lag] * vec_exp2(response * M_LOG2E);
        }
        LOWER_TRIANGLE(i, k, n) {
            vec total = splat(0);
            for (int lag = 0; lag < n_lags; lag++)
                total += counts[lag] * grid->products[(i * n + k) * n_lags + lag];
            a[i * n + k] = total;
        }
        factor(n, a);
        store(factors + first * n * n, a, n * n, count);
    }
}

static void follow(int64_t n_pairs, int n, const double *ideal, const double *correction,
                   double *factors, double *s, double *y)
{
    vec a[n * n], c[n * n], midway[n * n], x[n];
    EACH_TILE(first, count, n_pairs) {
        load(a, ideal + first * n * n, n * n, count);
        load(c, correction + first * n * n, n * n, count);
        load(midway, factors + first * n * n, n * n, count);
        LOWER_TRIANGLE(i, k, n) { /* in place: entry k of a row needs only those from k on */
            vec total = splat(0);
            for (int m = k; m <= i; m++)
                total += a[i * n + m] * c[m * n + k];
            a[i * n + k] = total;
            midway[i * n + k] = 0.5 * (midway[i * n + k] + total);
        }
        store(factors + first * n * n, a, n * n, count);
        load(x, s + first * n, n, count);
        for (int i = 0; i < n; i++) {
            x[i] *= midway[i * n + i];
            for (int k = i + 1; k < n; k++)
                x[i] += midway[k * n + i] * x[k];
        }
        store(s + first * n, x, n, count);
        load(x, y + first * n, n, count);
        solve_lower(n, midway, x);
        store(y + first * n, x, n, count);
    }
}

/* The lower triangle of core += z'z, in squares whose sums stay in registers. */
static void add_products(int n_rows, int width, const double *z, double *core)
{
    for (int i = 0; i < width; i += NF_PAD)
        for (int k = 0; k < i + NF_PAD; k += LANES) {
            vec sums[NF_PAD] = {0};
            for (const double *row = z; row < z + n_rows * width; row += width)
                for (int m = 0; m < NF_PAD; m++)
                    sums[m] += *(const vec *)(row + k) * row[i + m];
            for (int m = 0; m < NF_PAD; m++)
                AT(core, (i + m) * width + k) += sums[m];
        }
}

static void add_projection(int64_t n_rows, const nf_columns *q, const double *s, double *out)
{
    enum { ROWS = 32 }; /* that stay in the first-level cache */
    for (int64_t first = 0; first < n_rows; first += ROWS)
        for (int k = 0; k < q->width; k += LANES) {
            vec total = splat(0);
            for (int64_t row = first; row < smaller(first + ROWS, n_rows); row++)
                total += AT(q->values, row * q->stride + k) * s[row];
            AT(out, k) += total;
        }
}

static void project(int64_t n_rows, const nf_columns *q, const double *s, double *out)
{
    memset(out, 0, q->width * sizeof *out);
    add_projection(n_rows, q, s, out);
}

static void combine(int64_t n_rows, const nf_columns *q, const double *u, double *out)
{
    for (int64_t row = 0; row < n_rows; row++) {
        vec total = splat(0);
        for (int k = 0; k < q->width; k += LANES)
            total += AT(q->values, row * q->stride + k) * AT(u, k);
        out[row] = vec_sum(total);
    }
}

static void eliminate(int64_t n_pairs, int n, double scale, const double *factors,
                      const double *precision, const nf_columns *q, double *roots, double *x,
                      double *core, double *u)
{
    const int n_vectors = q->width / LANES;
    vec r[n * n], root[n * n], v[n], z[LANES * n * n_vectors + 1];
    EACH_TILE(first, count, n_pairs) {
        load(r, factors + first * n * n, n * n, count);
        load(v, precision + first * n, n, count);
        LOWER_TRIANGLE(i, k, n) {
            vec total = splat(0);
            for (int m = 0; m <= k; m++)
                total += r[i * n + m] * r[k * n + m];
            root[i * n + k] = scale * total + (i == k ? v[i] : splat(0));
        }
        factor(n, root);
        memcpy(roots + first * n * n, root, sizeof root);
        load(v, x + first * n, n, count);
        solve_lower(n, root, v);
        store(x + first * n, v, n, count);
        if (!n_vectors)
            continue;

        divide(n, root, r);
        for (int lane = 0; lane < count; lane++)
            for (int i = 0; i < n; i++)
                for (int k = 0; k < n_vectors; k++) {
                    const double *column = q->values + (first + lane) * n * q->stride + k * LANES;
                    vec total = splat(0);
                    for (int m = 0; m <= i; m++)
                        total += AT(column, m * q->stride)
                            * ((const double *)r)[(i * n + m) * LANES + lane];
                    z[(lane * n + i) * n_vectors + k] = total;
                }
        const nf_columns tile = {(const double *)z, q->width, q->width};
        add_products(count * n, q->width, tile.values, core);
        add_projection(count * n, &tile, x + first * n, u);
    }
}

static void substitute(int64_t n_pairs, int n, const double *factors, const double *roots,
                       const double *v, double *x)
{
    vec r[n * n], root[n * n], shift[n], solution[n];
    EACH_TILE(first, count, n_pairs) {
        load(r, factors + first * n * n, n * n, count);
        memcpy(root, roots + first * n * n, sizeof root);
        load(shift, v + first * n, n, count);
        for (int i = n - 1; i >= 0; i--) {
            shift[i] *= r[i * n + i];
            for (int k = 0; k < i; k++)
                shift[i] += r[i * n + k] * shift[k];
        }
        solve_lower(n, root, shift);
        load(solution, x + first * n, n, count);
        for (int i = 0; i < n; i++)
            solution[i] -= shift[i];
        solve_upper(n, root, solution);
        store(x + first * n, solution, n, count);
    }
}

const nf_block_kernel NF_KERNEL = {
    cholesky, invert, ard, ideal, follow, eliminate, substitute, combine, project,
};
