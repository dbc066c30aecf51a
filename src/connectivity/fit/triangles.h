/* Lower-triangular matrices packed by rows, with one pair in each lane of a vector. */
#ifndef NF_TRIANGLES_H
#define NF_TRIANGLES_H

#include "connectivity/vector.h"

#define TRIANGLE(n) ((n) * ((n) + 1) / 2)
#define ENTRY(i, k) (TRIANGLE(i) + (k))
#define LOWER_TRIANGLE(i, k, n)          \
    UNROLLED for (int i = 0; i < n; i++) \
        UNROLLED for (int k = 0; k <= i; k++)

INLINE void invert_diagonal(int n, const vec *a, vec *inverse)
{
    for (int i = 0; i < n; i++)
        inverse[i] = 1 / a[ENTRY(i, i)];
}

/* Cholesky in place, with the inverse of its diagonal. A direction that rounding left without
 * curvature is cut loose. */
INLINE void factor(int n, vec *a, vec *inverse)
{
    UNROLLED for (int j = 0; j < n; j++) {
        vec total = a[ENTRY(j, j)];
        const vec least = 1e-12 * vec_max(total, -total) + 1e-20;
        for (int k = 0; k < j; k++)
            total -= a[ENTRY(j, k)] * a[ENTRY(j, k)];
        const bits curved = (bits)(total > least);
        a[ENTRY(j, j)] = vec_sqrt(choose(curved, total, vec_max(-total, least)));
        inverse[j] = 1 / a[ENTRY(j, j)];
        const vec gain = choose(curved, inverse[j], splat(0));
        for (int i = j + 1; i < n; i++) {
            total = a[ENTRY(i, j)];
            for (int k = 0; k < j; k++)
                total -= a[ENTRY(i, k)] * a[ENTRY(j, k)];
            a[ENTRY(i, j)] = total * gain;
        }
    }
}

/* x = a x */
INLINE void multiply_lower(int n, const vec *a, vec *x)
{
    UNROLLED for (int i = n - 1; i >= 0; i--) {
        vec total = a[ENTRY(i, i)] * x[i];
        for (int k = 0; k < i; k++)
            total += a[ENTRY(i, k)] * x[k];
        x[i] = total;
    }
}

/* x = a^-1 x */
INLINE void solve_lower(int n, const vec *a, const vec *inverse, vec *x)
{
    UNROLLED for (int i = 0; i < n; i++) {
        vec total = x[i];
        for (int k = 0; k < i; k++)
            total -= a[ENTRY(i, k)] * x[k];
        x[i] = total * inverse[i];
    }
}

/* x = a'^-1 x */
INLINE void solve_upper(int n, const vec *a, const vec *inverse, vec *x)
{
    UNROLLED for (int i = n - 1; i >= 0; i--) {
        x[i] *= inverse[i];
        for (int k = 0; k < i; k++)
            x[k] -= a[ENTRY(i, k)] * x[i];
    }
}

/* b = a^-1 b */
INLINE void divide(int n, const vec *a, const vec *inverse, vec *b)
{
    LOWER_TRIANGLE(i, column, n) {
        vec total = b[ENTRY(i, column)];
        for (int k = column; k < i; k++)
            total -= a[ENTRY(i, k)] * b[ENTRY(k, column)];
        b[ENTRY(i, column)] = total * inverse[i];
    }
}

/* An entry of a a' */
INLINE vec square_entry(const vec *a, int i, int k)
{
    vec total = a[ENTRY(i, 0)] * a[ENTRY(k, 0)];
    for (int m = 1; m <= k; m++)
        total += a[ENTRY(i, m)] * a[ENTRY(k, m)];
    return total;
}

#endif
