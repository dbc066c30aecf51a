"""Posteriors of the two kinds of Markov chain: discrete, and Gaussian."""

import numpy as np

from neurofast import _simd

from libc.math cimport isfinite
from libc.stdint cimport int64_t

from chains cimport NF_MAX_STATES, nf_chain_kernels, nf_chain_kernels_for


def forward_backward(
    const double[:, ::1] log_emission, const double[::1] initial, const double[:, ::1] transition
):
    """The marginals [bin, state], transition counts [from, to], each bin's probability of keeping
    the state before it, and the log normaliser. The weights need not sum to one."""
    cdef int64_t n_bins = log_emission.shape[0], n = log_emission.shape[1]
    if n_bins < 1 or not 1 <= n <= NF_MAX_STATES:
        raise ValueError(f"log_emission needs at least one bin, and 1 to {NF_MAX_STATES} states.")
    if initial.shape[0] != n or transition.shape[0] != n or transition.shape[1] != n:
        raise ValueError(f"initial and transition must have the shapes ({n},) and ({n}, {n}).")
    marginals, pairs, stays = np.empty((n_bins, n)), np.empty((n, n)), np.empty(n_bins)
    cdef double[:, ::1] gamma = marginals, counts = pairs
    cdef double[::1] stay = stays
    cdef double log_normaliser
    cdef const nf_chain_kernels* kernels = nf_chain_kernels_for(_simd.level())
    with nogil:
        log_normaliser = kernels.forward_backward(
            n_bins, n, &log_emission[0, 0], &initial[0], &transition[0, 0],
            &gamma[0, 0], &counts[0, 0], &stay[0],
        )
    return marginals, pairs, stays, log_normaliser


def tridiagonal_posterior(
    const double[::1] diagonal, const double[::1] off_diagonal, const double[::1] rhs
):
    """W⁻¹ rhs, the diagonal and first off-diagonal of W⁻¹, and log|W|."""
    cdef int64_t n = diagonal.shape[0]
    if n < 1 or off_diagonal.shape[0] != n - 1 or rhs.shape[0] != n:
        raise ValueError("diagonal and rhs must have one length, and off_diagonal one less.")
    result = np.empty((3, n))
    cdef double[:, ::1] out = result
    cdef double log_determinant
    cdef const nf_chain_kernels* kernels = nf_chain_kernels_for(_simd.level())
    with nogil:
        log_determinant = kernels.tridiagonal(
            n, &diagonal[0], &off_diagonal[0], &rhs[0], &out[0, 0], &out[1, 0], &out[2, 0]
        )
    if not isfinite(log_determinant):
        raise ValueError("diagonal and off_diagonal must form a finite, positive definite matrix.")
    if not isfinite(out[0, n // 2]):
        raise ValueError("rhs holds NaN or infinite values; remove them first.")
    return result[0], result[1], result[2, :n - 1], log_determinant
