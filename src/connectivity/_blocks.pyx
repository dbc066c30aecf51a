"""Small dense algebra on each pair's block of weights, for all presynaptic units at once."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t

import numpy as np


cdef void factor(double* a, int64_t n) noexcept nogil:
    """Cholesky in place. A direction that rounding left without curvature is cut loose."""
    cdef int64_t i, j, k
    cdef double total, least, inverse
    for j in range(n):
        total = a[j * n + j]
        least = 1e-12 * fabs(total) + 1e-20
        for k in range(j):
            total -= a[j * n + k] * a[j * n + k]
        a[j * n + j] = sqrt(total if total > least else max(-total, least))
        inverse = 1 / a[j * n + j] if total > least else 0
        for i in range(j + 1, n):
            total = a[i * n + j]
            for k in range(j):
                total -= a[i * n + k] * a[j * n + k]
            a[i * n + j], a[j * n + i] = total * inverse, 0


cdef void solve_lower(const double* a, double* x, int64_t n, int64_t width) noexcept nogil:
    """x[n, width] = a^-1 x"""
    cdef int64_t i, k, c
    cdef double inverse
    for i in range(n):
        for k in range(i):
            for c in range(width):
                x[i * width + c] -= a[i * n + k] * x[k * width + c]
        inverse = 1 / a[i * n + i]
        for c in range(width):
            x[i * width + c] *= inverse


cdef void solve_upper(const double* a, double* x, int64_t n) noexcept nogil:
    """x = a'^-1 x, for a lower-triangular a"""
    cdef int64_t i, k
    for i in range(n - 1, -1, -1):
        x[i] /= a[i * n + i]
        for k in range(i):
            x[k] -= a[i * n + k] * x[i]


def cholesky(blocks):
    """Lower factors of [block, n, n] matrices, which may be singular."""
    out = np.array(blocks, order="C")
    cdef double[:, :, ::1] a = out
    cdef int64_t block
    with nogil:
        for block in range(a.shape[0]):
            factor(&a[block, 0, 0], a.shape[1])
    return out


def invert_lower(const double[:, :, ::1] a):
    """Inverses of [block, n, n] lower-triangular matrices."""
    out = np.tile(np.eye(a.shape[1]), (a.shape[0], 1, 1))
    cdef double[:, :, ::1] x = out
    cdef int64_t block
    with nogil:
        for block in range(a.shape[0]):
            solve_lower(&a[block, 0, 0], &x[block, 0, 0], a.shape[1], a.shape[1])
    return out


def ard_precisions(
    const double[:, :, ::1] blocks, const double[:, ::1] weights, const double[:, ::1] precision,
    double a0, double least_precision, int max_iter, double tol,
):
    """EM for each pair alone, on the quadratic model whose Hessian has these diagonal blocks.

    `weights` minimise the model under `precision`. A pair stops when no precision changes by more
    than the fraction `tol`, so those that the prior has switched off cost one iteration.
    """
    out = np.array(precision)
    cdef double[:, ::1] phi = out
    cdef int64_t pair, i, k, n = weights.shape[1]
    cdef double[::1] system = np.empty(n * n), pull = np.empty(n), w = np.empty(n)
    cdef double change, updated
    cdef int iteration
    with nogil:
        for pair in range(weights.shape[0]):
            for i in range(n):
                w[i] = weights[pair, i]
                pull[i] = phi[pair, i] * w[i]
                for k in range(n):
                    pull[i] += blocks[pair, i, k] * weights[pair, k]
            for iteration in range(max_iter):
                change = 0
                for i in range(n):
                    updated = max((a0 + 0.5) / (a0 + 0.5 * w[i] * w[i]), least_precision)
                    change = max(change, fabs(updated / phi[pair, i] - 1))
                    phi[pair, i] = updated
                if change <= tol or iteration == max_iter - 1:
                    break
                for i in range(n):
                    for k in range(i + 1):
                        system[i * n + k] = blocks[pair, i, k]
                    system[i * n + i] += phi[pair, i]
                    w[i] = pull[i]
                factor(&system[0], n)
                solve_lower(&system[0], &w[0], n, 1)
                solve_upper(&system[0], &w[0], n)
    return out


include "lag_grid.pxi"
include "quasi_newton.pxi"
