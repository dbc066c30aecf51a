/* One body for every instruction set; curvature.h documents the functions. */
#include "curvature.h"

#include <math.h>
#include <string.h>

#include "triangles.h"

enum { STRIP = 32 }; /* pairs whose rows of Z are multiplied together, while they are in cache */

INLINE int64_t padded(int64_t n_pairs) { return (n_pairs + NF_TILE - 1) / NF_TILE * NF_TILE; }

/* Where entry 0 of the pair `first` lies, in tiles of `size` entries. */
INLINE int64_t in_tile(int64_t first, int size)
{
    return (first & -NF_TILE) * size + (first & (NF_TILE - 1));
}

INLINE void load_tile(vec *out, const double *tiles, int64_t first, int size)
{
    UNROLLED for (int k = 0; k < size; k++)
        out[k] = AT(tiles, in_tile(first, size) + k * NF_TILE);
}

INLINE void store_tile(double *tiles, const vec *values, int64_t first, int size)
{
    UNROLLED for (int k = 0; k < size; k++)
        AT(tiles, in_tile(first, size) + k * NF_TILE) = values[k];
}

/* From [pair][n]. Lanes beyond the last pair are `spare`. */
INLINE void load_rows(vec *out, const double *rows, int64_t first, int64_t n_pairs, int n,
                      double spare)
{
    rows += first * n;
    for (int k = 0; k < n; k++) {
        vec column = splat(spare);
        if (first + LANES <= n_pairs) {
            UNROLLED for (int lane = 0; lane < LANES; lane++)
                column[lane] = rows[lane * n + k];
        } else {
            for (int lane = 0; first + lane < n_pairs; lane++)
                column[lane] = rows[lane * n + k];
        }
        out[k] = column;
    }
}

INLINE void ideal(int n, const nf_lag_grid *grid, const vec *weights, vec *a, vec *inverse)
{
    const int n_lags = grid->n_lags;
    vec counts[NF_LAGS], sums[n];
    for (int lag = 0; lag < n_lags; lag++) {
        vec response = splat(0);
        for (int m = 0; m < n; m++)
            response += weights[m] * grid->basis[m * n_lags + lag];
        response = vec_max(response, splat(NF_LOWEST_RESPONSE));
        counts[lag] = vec_min(response, splat(NF_HIGHEST_RESPONSE)) * M_LOG2E;
    }
    for (int lag = 0; lag < n_lags; lag++)
        counts[lag] = grid->widths[lag] * vec_exp2(counts[lag]);
    UNROLLED for (int i = 0; i < n; i++) {
        for (int k = 0; k <= i; k++)
            sums[k] = splat(0);
        for (int lag = 0; lag < n_lags; lag++)
            for (int k = 0; k <= i; k++)
                sums[k] += counts[lag] * grid->products[(i * n + k) * n_lags + lag];
        for (int k = 0; k <= i; k++)
            a[ENTRY(i, k)] = sums[k];
    }
    factor(n, a, inverse);
}

INLINE void correct_pairs(int n, const nf_curvature *model, const double *weights,
                          double *correction)
{
    vec w[n], a[TRIANGLE(n)], inverse[n], r[TRIANGLE(n)];
    memset(w, 0, sizeof w);
    for (int64_t first = 0; first < padded(model->n_pairs); first += LANES) {
        if (weights)
            load_rows(w, weights, first, model->n_pairs, n, 0);
        if (weights || !first)
            ideal(n, model->grid, w, a, inverse);
        load_tile(r, model->factors, first, TRIANGLE(n));
        divide(n, a, inverse, r);
        store_tile(correction, r, first, TRIANGLE(n));
    }
}

static void correct(const nf_curvature *model, const double *weights, double *correction)
{
    WITH_CONSTANT_SIZE(model->n, correct_pairs, model, weights, correction);
}

INLINE void follow_pairs(int n, const nf_curvature *model, const double *correction,
                         const double *weights, const double *step, const double *change,
                         double *s, double *y)
{
    const int64_t n_pairs = model->n_pairs;
    vec a[TRIANGLE(n)], c[TRIANGLE(n)], midway[TRIANGLE(n)], x[n], inverse[n];
    for (int64_t first = 0; first < padded(n_pairs); first += LANES) {
        load_rows(x, weights, first, n_pairs, n, 0);
        ideal(n, model->grid, x, a, inverse);
        load_tile(c, correction, first, TRIANGLE(n));
        load_tile(midway, model->factors, first, TRIANGLE(n));
        LOWER_TRIANGLE(i, k, n) { /* in place: entry k of a row needs only those from k on */
            vec total = splat(0);
            for (int m = k; m <= i; m++)
                total += a[ENTRY(i, m)] * c[ENTRY(m, k)];
            a[ENTRY(i, k)] = total;
            midway[ENTRY(i, k)] = 0.5 * (midway[ENTRY(i, k)] + total);
        }
        store_tile(model->factors, a, first, TRIANGLE(n));
        load_rows(x, step, first, n_pairs, n, 0);
        UNROLLED for (int i = 0; i < n; i++) {
            x[i] *= midway[ENTRY(i, i)];
            for (int k = i + 1; k < n; k++)
                x[i] += midway[ENTRY(k, i)] * x[k];
        }
        store_tile(s, x, first, n);
        load_rows(x, change, first, n_pairs, n, 0);
        for (int i = 0; i < n; i++) { /* a spare lane's factor is zero */
            const vec diagonal = midway[ENTRY(i, i)];
            inverse[i] = 1 / choose((bits)(diagonal > splat(0)), diagonal, splat(1));
        }
        solve_lower(n, midway, inverse, x);
        store_tile(y, x, first, n);
    }
}

static void follow(const nf_curvature *model, const double *correction, const double *weights,
                   const double *step, const double *change, double *s, double *y)
{
    WITH_CONSTANT_SIZE(model->n, follow_pairs, model, correction, weights, step, change, s, y);
}

static void multiply_out(const nf_curvature *model, double *squares)
{
    const int n = model->n;
    vec r[TRIANGLE(n)];
    for (int64_t first = 0; first < model->n_pairs; first += LANES) {
        const int64_t count = smaller(LANES, model->n_pairs - first);
        load_tile(r, model->factors, first, TRIANGLE(n));
        for (int i = 0; i < n; i++)
            for (int k = 0; k <= i; k++) {
                const vec entry = square_entry(r, i, k);
                for (int lane = 0; lane < count; lane++) {
                    double *square = squares + (first + lane) * n * n;
                    square[i * n + k] = square[k * n + i] = entry[lane];
                }
            }
    }
}

/* Each vector of pairs keeps L, the inverse of its diagonal and L^-1 right. A strip of Z follows,
 * whose columns are a vector longer than they need be, so that they do not share cache sets. */
INLINE int kept_size(int n) { return TRIANGLE(n) + 2 * n; }
INLINE int strip_stride(int n) { return STRIP * n / LANES + 1; }
INLINE vec *aligned(double *work) { return (vec *)(((uintptr_t)work + 63) & ~(uintptr_t)63); }

static int64_t work_size(const nf_curvature *model)
{
    const int64_t strip = (model->rank + 1) * strip_stride(model->n) * LANES;
    return padded(model->n_pairs) * kept_size(model->n) + strip + 8;
}

/* The lower triangle of sums += z z', in rectangles whose sums stay in registers. */
static void add_products(int width, int length, int stride, const vec *z, double *sums)
{
    enum { ROWS = 3, COLUMNS = 3 };
    for (int i = 0; i < width; i += ROWS)
        for (int k = 0; k <= i; k += COLUMNS) {
            const vec *left[ROWS], *right[COLUMNS];
            vec total[ROWS][COLUMNS] = {0};
            for (int a = 0; a < ROWS; a++)
                left[a] = z + smaller(i + a, width - 1) * stride;
            for (int b = 0; b < COLUMNS; b++)
                right[b] = z + smaller(k + b, width - 1) * stride;
            for (int at = 0; at < length; at++)
                for (int a = 0; a < ROWS; a++)
                    for (int b = 0; b < COLUMNS; b++)
                        total[a][b] += left[a][at] * right[b][at];
            UNROLLED for (int a = 0; a < ROWS; a++)
                UNROLLED for (int b = 0; b < COLUMNS; b++)
                    if (i + a < width && k + b < width)
                        sums[(i + a) * width + k + b] += vec_sum(total[a][b]);
        }
}

INLINE void eliminate_pairs(int n, const nf_curvature *model, const double *precision,
                            const double *right, double *work, double *sums)
{
    const nf_curvature m = *model;
    const int stride = strip_stride(n);
    vec r[TRIANGLE(n)], v[n], *kept = aligned(work);
    vec *const strip = kept + padded(m.n_pairs) / LANES * kept_size(n);
    int length = 0;
    memset(sums, 0, (m.rank + 1) * (m.rank + 1) * sizeof *sums);
    for (int64_t first = 0; first < m.n_pairs; first += LANES, kept += kept_size(n)) {
        vec *const root = kept, *const inverse = root + TRIANGLE(n), *const x = inverse + n;
        load_tile(r, m.factors, first, TRIANGLE(n));
        load_rows(v, precision, first, m.n_pairs, n, 1);
        LOWER_TRIANGLE(i, k, n)
            root[ENTRY(i, k)] = m.scale * square_entry(r, i, k) + (i == k ? v[i] : splat(0));
        factor(n, root, inverse);
        load_rows(x, right, first, m.n_pairs, n, 0);
        solve_lower(n, root, inverse, x);
        if (!m.rank)
            continue;

        divide(n, root, inverse, r);
        for (int k = 0; k < m.rank; k++) {
            load_tile(v, m.columns[k], first, n);
            multiply_lower(n, r, v);
            for (int i = 0; i < n; i++)
                strip[k * stride + length + i] = v[i];
        }
        for (int i = 0; i < n; i++)
            strip[m.rank * stride + length++] = x[i];
        if (length == stride - 1 || first + LANES >= m.n_pairs) {
            add_products(m.rank + 1, length, stride, strip, sums);
            length = 0;
        }
    }
}

static void eliminate(const nf_curvature *model, const double *precision, const double *right,
                      double *work, double *sums)
{
    WITH_CONSTANT_SIZE(model->n, eliminate_pairs, model, precision, right, work, sums);
}

INLINE void substitute_pairs(int n, const nf_curvature *model, const double *u, double *work,
                             double *x)
{
    const nf_curvature m = *model;
    const vec *kept = aligned(work);
    vec r[TRIANGLE(n)], v[n];
    for (int64_t first = 0; first < m.n_pairs; first += LANES, kept += kept_size(n)) {
        const vec *const root = kept, *const inverse = root + TRIANGLE(n);
        for (int i = 0; i < n; i++)
            v[i] = splat(0);
        for (int k = 0; k < m.rank; k++)
            for (int i = 0; i < n; i++)
                v[i] += u[k] * AT(m.columns[k], in_tile(first, n) + i * NF_TILE);
        load_tile(r, m.factors, first, TRIANGLE(n));
        multiply_lower(n, r, v);
        solve_lower(n, root, inverse, v);
        for (int i = 0; i < n; i++)
            v[i] = inverse[n + i] - v[i];
        solve_upper(n, root, inverse, v);
        for (int lane = 0; lane < smaller(LANES, m.n_pairs - first); lane++)
            for (int i = 0; i < n; i++)
                x[(first + lane) * n + i] = v[i][lane];
    }
}

static void substitute(const nf_curvature *model, const double *u, double *work, double *x)
{
    WITH_CONSTANT_SIZE(model->n, substitute_pairs, model, u, work, x);
}

static double dot(int64_t size, const double *a, const double *b)
{
    enum { CHAINS = 4 };
    vec total[CHAINS] = {0};
    int64_t at = 0;
    for (; at + CHAINS * LANES <= size; at += CHAINS * LANES)
        for (int k = 0; k < CHAINS; k++)
            total[k] += AT(a, at + k * LANES) * AT(b, at + k * LANES);
    for (; at < size; at += LANES)
        total[0] += AT(a, at) * AT(b, at);
    return vec_sum((total[0] + total[1]) + (total[2] + total[3]));
}

static void add_columns(int64_t size, int n_columns, double *const *columns, const double *u,
                        double *out)
{
    for (int k = 0; k < n_columns; k++) {
        const double *column = columns[k], gain = u[k];
        for (int64_t at = 0; at < size; at += LANES)
            AT(out, at) += gain * AT(column, at);
    }
}

const nf_curvature_kernel NF_KERNEL = {
    correct, follow, multiply_out, work_size, eliminate, substitute, dot, add_columns,
};
