"""What the learnt prior needs compiled: the evidence of pairs, and each unit's own history."""

from libc.stdint cimport int64_t

from prior cimport NF_SCALES, nf_choose_prior, nf_mixture, nf_prior_kernel

import numpy as np

from neurofast import _simd


cdef class Mixture:
    """Gaussians with the variances scales[scale] profiles[profile, tau], for each pair's weights.

    The other arguments are those of `nf_mixture`.
    """

    cdef const nf_prior_kernel* kernel
    cdef nf_mixture arrays
    cdef const double[::1] scales
    cdef const double[:, :, ::1] variances, covariances, eigenvalues
    cdef const double[:, :, :, ::1] rotations

    def __init__(self, scales, profiles, covariances, rotations, eigenvalues):
        n_pairs, (n_profiles, n) = len(covariances), profiles.shape
        shapes = [array.shape for array in (scales, covariances, rotations, eigenvalues)]
        if shapes != [
            (NF_SCALES,), (n_pairs, n, n), (n_pairs, n, n_profiles, n), (n_pairs, n_profiles, n)
        ]:
            raise ValueError("The arrays of a mixture do not agree in shape.")
        self.kernel = nf_choose_prior(_simd.level())
        self.scales, self.covariances = scales, covariances
        self.variances = np.ascontiguousarray(profiles.T[:, :, None] * scales)
        self.rotations, self.eigenvalues = rotations, eigenvalues
        self.arrays = nf_mixture(
            n_pairs, n, n_profiles, &self.scales[0], &self.variances[0, 0, 0],
            &self.covariances[0, 0, 0], &self.rotations[0, 0, 0, 0], &self.eigenvalues[0, 0, 0],
        )

    cdef int check(self, const double[:, ::1] array, int64_t width) except -1:
        if array.shape[0] != self.arrays.n_pairs or array.shape[1] != width:
            raise ValueError(f"Expected an array of shape [pair, {width}].")

    def weigh(self, double n_spikes, const double[:, ::1] weights, const double[:, ::1] precision):
        """Each pair's evidence for each Gaussian, and the spikes that its curvature stands for."""
        self.check(weights, self.arrays.n)
        self.check(precision, self.arrays.n)
        n_pairs = self.arrays.n_pairs
        out = np.empty((n_pairs, self.arrays.n_profiles * NF_SCALES)), np.empty(n_pairs)
        cdef double[:, ::1] evidence = out[0]
        cdef double[::1] spikes = out[1]
        with nogil:
            self.kernel.weigh(
                &self.arrays, n_spikes, &weights[0, 0], &precision[0, 0], &evidence[0, 0],
                &spikes[0],
            )
        return out

    def shrink(
        self, const double[::1] shares, const double[:, ::1] evidence, const double[::1] spikes
    ):
        """[pair, tau] precisions that shrink as the posterior mixture does."""
        self.check(evidence, self.arrays.n_profiles * NF_SCALES)
        if shares.shape[0] != evidence.shape[1] or spikes.shape[0] != evidence.shape[0]:
            raise ValueError("Expected a share for each Gaussian, and spikes for each pair.")
        out = np.empty((self.arrays.n_pairs, self.arrays.n))
        cdef double[:, ::1] precision = out
        with nogil:
            self.kernel.shrink(
                &self.arrays, &shares[0], &evidence[0, 0], &spikes[0], &precision[0, 0]
            )
        return out


include "intervals.pxi"
