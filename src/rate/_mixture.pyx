"""Quantiles of the two-component posterior that `Partition.smooth` gives."""

import numpy as np
from scipy.special import ndtr, ndtri

from libc.math cimport copysign, exp, fabs, sqrt
from libc.stdint cimport int64_t

cdef enum:
    REACH = 8  # deviations either side in the table of the normal law
    PER_DEVIATION = 128
    BISECTIONS = 10

_TABLE = ndtr(np.arange(-REACH * PER_DEVIATION, REACH * PER_DEVIATION + 2) / float(PER_DEVIATION))


cdef inline double normal_cdf(const double* table, double z) noexcept nogil:
    cdef double position = (min(max(z, -REACH), REACH) + REACH) * PER_DEVIATION
    cdef int below = <int>position if position >= 0 else 0
    return table[below] + (position - below) * (table[below + 1] - table[below])


def rate_quantile(const double[:, :, ::1] mixture, const double[::1] excess, double probability):
    """[bin] quantile of the rate, whose logarithm is `mixture[bin, 2, (weight, mean, variance)]`
    plus noise of variance `excess[bin]`. It bisects between the components' own quantiles."""
    cdef int64_t n_bins = mixture.shape[0], t
    if mixture.shape[1] != 2 or mixture.shape[2] != 3 or excess.shape[0] != n_bins:
        raise ValueError("mixture must be [bin, 2, 3], and excess [bin].")
    result = np.empty(n_bins)
    cdef double[::1] out = result, table = _TABLE
    cdef double z = ndtri(probability), guess, step, below
    cdef double mean[2]
    cdef double own[2]
    cdef double sharpness[2]
    cdef int k, _
    with nogil:
        for t in range(n_bins):
            for k in range(2):
                # The logarithm of a gamma variable lies below the logarithm of its mean.
                mean[k] = mixture[t, k, 1] - min(mixture[t, k, 2], 2) / 2
                step = sqrt(max(mixture[t, k, 2] + excess[t], 1e-12))
                own[k], sharpness[k] = mean[k] + z * step, 1 / step
            guess = own[0]
            if mixture[t, 1, 0] > 0:
                guess, step = (own[0] + own[1]) / 2, fabs(own[1] - own[0]) / 4
                for _ in range(BISECTIONS):
                    if step < 1e-4:
                        break
                    below = 0
                    for k in range(2):
                        below += mixture[t, k, 0] * normal_cdf(
                            &table[0], (guess - mean[k]) * sharpness[k]
                        )
                    guess += copysign(step, probability - below)
                    step /= 2
            out[t] = exp(min(guess, 300))
    return result
