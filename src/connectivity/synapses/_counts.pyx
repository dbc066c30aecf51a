"""Histograms of exact spike-time differences, in ticks of the recording's clock.

`cell_of[lag + reach]` is the cell that counts a lag, for lags from -reach to reach.
"""

from libc.stdint cimport int32_t, int64_t

import numpy as np


cdef int64_t reach_of(const int32_t[::1] cell_of) except -1:
    cdef int64_t last = cell_of.shape[0] - 1
    if last < 0 or last % 2 or cell_of[0] != 0:
        raise ValueError("cell_of must rise from 0, and have an odd length.")
    return last // 2


def count_pair(const int64_t[::1] pre, const int64_t[::1] post, const int32_t[::1] cell_of):
    """[cell] counts of post - pre, for sorted ticks."""
    cdef int64_t reach = reach_of(cell_of), k, s, at, first = 0, sign = 1
    result = np.zeros(cell_of[2 * reach] + 1)
    cdef double[::1] counts = result
    if pre.shape[0] > post.shape[0]:
        pre, post, sign = post, pre, -1
    cdef int64_t n = post.shape[0]
    with nogil:
        for k in range(pre.shape[0]):
            at = pre[k]
            while first + 8 < n and post[first + 8] < at - reach:
                first += 8
            while first < n and post[first] < at - reach:
                first += 1
            s = first
            while s < n and post[s] <= at + reach:
                counts[cell_of[reach + sign * (post[s] - at)]] += 1
                s += 1
    return result


def count_inputs(
    const int64_t[::1] stream, int shift, int64_t n_units, const int64_t[::1] post,
    const int32_t[::1] cell_of,
):
    """[pre, cell] counts around every unit's spikes. `stream` is sorted tick << shift | unit."""
    cdef int64_t reach = reach_of(cell_of), n_cells = cell_of[2 * reach] + 1
    result = np.zeros((n_units, n_cells), np.int32)
    cdef int32_t[:, ::1] table = result
    cdef int32_t* counts = &table[0, 0]
    cdef const int64_t[::1] firsts = np.searchsorted(stream, np.subtract(post, reach) << shift)
    cdef int64_t k, s, key, last, end, mask = (<int64_t>1 << shift) - 1, n = stream.shape[0]
    with nogil:
        for k in range(post.shape[0]):
            last = post[k] + reach
            end = (last + 1) << shift
            for s in range(firsts[k], n):
                key = stream[s]
                if key >= end:
                    break
                counts[(key & mask) * n_cells + cell_of[last - (key >> shift)]] += 1
    return result
