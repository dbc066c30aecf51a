"""The posterior of a fast gain on a slow rate."""

import numpy as np

from neurofast import _simd

from libc.stdint cimport int64_t

from subnormals cimport nf_flush_subnormals, nf_restore_subnormals


cdef extern from "gain.h" nogil:
    enum:
        NF_GAINS

    double nf_gain_passes(
        int simd_level, int64_t n_bins, const double* counts, const double* expected,
        const float* gain, const float* initial, const float* transition, float* marginals,
        double* pairs,
    )


def gain_posterior(
    const double[::1] counts, const double[::1] expected, gains, initial, transition,
    float[:, ::1] marginals,
):
    """Fill `marginals[bin, gain]`, for Poisson counts of mean `expected` times one of 8 rising
    `gains`, which follow a Markov chain. Returns the transition counts [from, to], and the
    log-likelihood less the sum of counts × log expected."""
    cdef const float[::1] gain = np.ascontiguousarray(gains, np.float32)
    cdef const float[::1] first = np.ascontiguousarray(initial, np.float32).clip(1e-9)
    cdef const float[:, ::1] a = np.ascontiguousarray(transition, np.float32).clip(1e-9)
    cdef int64_t n_bins = counts.shape[0]
    if n_bins < 1 or expected.shape[0] != n_bins or marginals.shape[0] != n_bins:
        raise ValueError("counts, expected and marginals must share one or more bins.")
    if {gain.shape[0], first.shape[0], a.shape[0], a.shape[1], marginals.shape[1]} != {NF_GAINS}:
        raise ValueError(f"There must be {NF_GAINS} gains.")
    pairs = np.empty((NF_GAINS, NF_GAINS))
    cdef double[:, ::1] moves = pairs
    cdef double evidence
    cdef int level = _simd.level()
    cdef unsigned mode = nf_flush_subnormals()
    with nogil:
        evidence = nf_gain_passes(
            level, n_bins, &counts[0], &expected[0], &gain[0], &first[0], &a[0, 0],
            &marginals[0, 0], &moves[0, 0],
        )
    nf_restore_subnormals(mode)
    return pairs, evidence
