"""Peaks of a trace [channel, sample], and which of them are no side lobes of larger ones."""
from cython cimport floating
from libc.stdint cimport int64_t

import numpy as np


def crossings(const floating[:, ::1] trace, double above, double below):
    """The flat indices of maxima over `above` and minima under `below`.

    Of a clipped spike's flat top, only the first sample counts.
    """
    cdef int64_t c, t, start, count = 0, n = trace.shape[1]
    cdef int64_t[::1] found = np.empty(trace.shape[0] * n + 1, np.int64)
    cdef floating x, high = <floating> above, low = <floating> below
    cdef const floating* row
    cdef int any_beyond
    with nogil:
        for c in range(trace.shape[0] if n > 2 else 0):
            row = &trace[c, 0]
            for start in range(1, n - 1, 32):
                any_beyond = 0
                for t in range(start, min(start + 32, n - 1)):
                    any_beyond |= (row[t] > high) | (row[t] < low)
                for t in range(start, min(start + 32, n - 1) if any_beyond else 0):
                    x = row[t]
                    found[count] = c * n + t
                    count += (
                        (x > high and x > row[t - 1] and x >= row[t + 1])
                        or (x < low and x < row[t - 1] and x <= row[t + 1])
                    )
    return np.array(found[:count])


def are_main_lobes(
    const int64_t[::1] samples,
    const int64_t[::1] channels,
    const double[::1] heights,
    const unsigned char[:, ::1] neighbours,
    const double[:, ::1] rules,
):
    """Whether each peak, in order of time, is not hidden by one on a neighbouring channel.

    A rule (samples, ratio) hides a peak so near another that is so many times higher. Rules
    rise in both numbers. Of two equal peaks, the later is hidden.
    """
    cdef int64_t i, j, rule, n = samples.shape[0], last = rules.shape[0] - 1
    if (
        channels.shape[0] != n or heights.shape[0] != n or last < 0 or rules.shape[1] != 2
        or np.min(channels, initial=0) < 0
        or np.max(channels, initial=0) >= min(np.shape(neighbours))
    ):
        raise ValueError("Each peak needs a sample, a height and a channel of neighbours.")
    result = np.ones(n, np.uint8)
    cdef unsigned char[::1] kept = result
    with nogil:
        for i in range(n):
            j, rule = i - 1, 0
            while kept[i] and j >= 0 and samples[i] - samples[j] <= rules[last, 0]:
                while samples[i] - samples[j] > rules[rule, 0]:
                    rule += 1
                if neighbours[channels[i], channels[j]]:
                    kept[i] = heights[j] < rules[rule, 1] * heights[i]
                j -= 1
            j, rule = i + 1, 0
            while kept[i] and j < n and samples[j] - samples[i] <= rules[last, 0]:
                while samples[j] - samples[i] > rules[rule, 0]:
                    rule += 1
                if neighbours[channels[i], channels[j]]:
                    kept[i] = heights[j] <= rules[rule, 1] * heights[i]
                j += 1
    return result.view(bool)
