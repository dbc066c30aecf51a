"""Stretching windows of a stimulus onto a common grid, with their charge conserved."""

import numpy as np


def binned_charge(
    const double[::1] stimulus, const double[::1] starts, const double[::1] stops,
    Py_ssize_t n_bins,
):
    """[window, bin] integrals of the stimulus over equal parts of each window.

    Times count samples. Sample j lasts from j to j + 1, and the stimulus is 0 beyond its ends.
    """
    cdef Py_ssize_t i, j, k, n = stimulus.shape[0]
    if starts.shape[0] != stops.shape[0] or n_bins < 1 or n == 0:
        raise ValueError("Give a stimulus, one stop for each start, and one bin or more.")
    charges = np.empty((starts.shape[0], n_bins))
    cdef double[:, ::1] out = charges
    cdef double[::1] total = np.empty(n)
    cdef double width, t, before = 0, after = 0
    with nogil:
        for j in range(n):
            total[j] = after
            after += stimulus[j]
        for i in range(starts.shape[0]):
            width = (stops[i] - starts[i]) / n_bins
            for k in range(n_bins + 1):
                t = starts[i] + k * width
                t = min(t, <double>n) if t > 0 else 0
                j = min(<Py_ssize_t>t, n - 1)
                after = total[j] + (t - j) * stimulus[j]
                if k:
                    out[i, k - 1] = after - before
                before = after
    return charges
