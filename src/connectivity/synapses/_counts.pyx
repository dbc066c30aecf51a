"""Histograms of exact spike-time differences, in ticks of the recording's clock.

`cell_of[lag + reach]` is the cell that counts a lag, for lags from -reach to reach.
"""

from libc.stdint cimport int32_t, int64_t

import numpy as np

include "differences.pxi"
include "curves.pxi"


cdef int64_t reach_of(const int32_t[::1] cell_of) except -1:
    cdef int64_t last = cell_of.shape[0] - 1
    if last < 0 or last % 2 or cell_of[0] != 0:
        raise ValueError("cell_of must rise from 0, and have an odd length.")
    return last // 2


def count_pair(const int64_t[::1] pre, const int64_t[::1] post, const int32_t[::1] cell_of):
    """[cell] counts of post - pre, for sorted ticks."""
    cdef int64_t k, size, reach = reach_of(cell_of)
    result = np.zeros(cell_of[2 * reach] + 1)
    cdef double[::1] counts = result
    cdef Walk walk = Walk(pre, post, reach)
    cdef int64_t sign = walk.sign
    with nogil:
        while size := walk.advance():
            for k in range(size):
                counts[cell_of[reach + sign * (walk.batch[k] - reach)]] += 1
    return result


def count_evenly(const int64_t[::1] pre, const int64_t[::1] post, int64_t ticks, int64_t n):
    """The same in 2 n + 1 cells of an odd number of `ticks`."""
    if ticks < 1 or ticks % 2 == 0 or n < 0:
        raise ValueError("Cells must hold an odd number of ticks.")
    cdef int64_t k, size, reach = n * ticks + ticks // 2
    result = np.zeros(2 * n + 1)
    cdef double[::1] counts = result
    cdef Walk walk = Walk(pre, post, reach)
    cdef double slope = <double>walk.sign / ticks
    cdef double shift = ((1 - walk.sign) * reach + 0.5) / ticks
    with nogil:
        while size := walk.advance():
            for k in range(size):
                counts[<int64_t>(walk.batch[k] * slope + shift)] += 1
    return result


cdef object lower_bounds(const int64_t[::1] stream, const int64_t[::1] keys):
    """searchsorted, with many searches in step so that their cache misses overlap."""
    result = np.zeros(keys.shape[0], np.int64)
    cdef int64_t[::1] found = result
    cdef int64_t k, half, length = stream.shape[0]
    with nogil:
        while length:
            half = (length + 1) // 2
            for k in range(keys.shape[0]):
                found[k] += half * (stream[found[k] + half - 1] < keys[k])
            length -= half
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
    cdef const int64_t[::1] firsts = lower_bounds(stream, np.subtract(post, reach) << shift)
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
