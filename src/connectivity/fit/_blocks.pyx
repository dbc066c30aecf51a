"""Small dense algebra on each pair's block of weights, for all presynaptic units at once."""

from libc.stdint cimport int64_t

from blocks cimport nf_ard, nf_block_kernel, nf_choose_blocks

import numpy as np

from neurofast import _simd


cdef object square_blocks(blocks):
    out = np.array(blocks, np.float64, order="C")
    if out.ndim != 3 or out.shape[1] != out.shape[2] or not out.size:
        raise ValueError("Expected an array of shape [block, n, n].")
    return out


def cholesky(blocks):
    """Lower factors of [block, n, n] matrices, which may be singular."""
    out = square_blocks(blocks)
    cdef double[:, :, ::1] a = out
    cdef const nf_block_kernel* kernel = nf_choose_blocks(_simd.level())
    with nogil:
        kernel.cholesky(a.shape[0], a.shape[1], &a[0, 0, 0])
    return out


def invert_lower(factors):
    """Inverses of [block, n, n] lower-triangular matrices."""
    out = square_blocks(factors)
    cdef double[:, :, ::1] a = out
    cdef const nf_block_kernel* kernel = nf_choose_blocks(_simd.level())
    with nogil:
        kernel.invert(a.shape[0], a.shape[1], &a[0, 0, 0])
    return out


def ard_precisions(
    const double[:, :, ::1] blocks, const double[:, ::1] weights, precision,
    double a0, double least_precision, int max_iter, double tol,
):
    """EM for each pair alone, on the quadratic model whose Hessian has these diagonal blocks.

    `weights` minimise the model under `precision`. A pair stops when no precision changes by more
    than the fraction `tol`, so those that the prior has switched off cost one iteration.
    """
    out = np.array(precision, np.float64, order="C")
    cdef double[:, ::1] phi = out
    cdef int64_t n_pairs = weights.shape[0], n = weights.shape[1]
    if (
        out.shape != (n_pairs, n) or max_iter < 1
        or (blocks.shape[0], blocks.shape[1], blocks.shape[2]) != (n_pairs, n, n)
    ):
        raise ValueError("Expected blocks [pair, n, n], and weights and precisions [pair, n].")
    cdef nf_ard ard = nf_ard(a0, least_precision, tol, max_iter)
    cdef const nf_block_kernel* kernel = nf_choose_blocks(_simd.level())
    with nogil:
        kernel.ard(n_pairs, n, &ard, &blocks[0, 0, 0], &weights[0, 0], &phi[0, 0])
    return out


include "lag_grid.pxi"
include "quasi_newton.pxi"
