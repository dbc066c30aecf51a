"""Histograms of trials that were each rotated in time, and their distances from flat."""

import numpy as np

from neurofast import _simd

from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset


cdef extern from "scan.h" nogil:
    void nf_scan(int simd_level, float* counts, const float* roots, int64_t n, float* spare,
                 float* out)


def rotated_scans(
    const int64_t[::1] bins,
    const int64_t[::1] first_spike,
    const int64_t[:, ::1] spans,
    const double[:, ::1] turns,
    const float[:, ::1] windows,
    int64_t first,
    int64_t event,
    int64_t stop,
):
    """[rotation, scale, (greatest, sum)] of weighted squared differences from the expected roots.

    Piece p covers the bins spans[p, 0] up to spans[p, 1], and holds the spikes first_spike[p] up
    to first_spike[p + 1] of `bins`. In rotation r they move on by the share turns[r, p] of the
    piece, and wrap around. The bins `first` up to `stop` are then laid on a circle that starts at
    `event`, for which `windows` holds the roots and the weights of scan.h.
    """
    cdef int64_t n = (windows.shape[1] + 4) // 2, n_pieces = spans.shape[0]
    if n < 4 or n & (n - 1) or windows.shape[0] != 2 or windows.shape[1] != 2 * n - 4:
        raise ValueError("windows must hold twice n, n / 2, ... 4 values, with n a power of two.")
    if spans.shape[1] != 2 or first_spike.shape[0] != n_pieces + 1 or turns.shape[1] != n_pieces:
        raise ValueError("spans, first_spike and turns must agree on the number of pieces.")
    if not 0 <= first <= event <= stop <= first + n:
        raise ValueError("first, event and stop must be in order, and fit on the circle.")
    cdef int64_t r, p, k, low, high, shift, moved, n_bins = stop
    for p in range(n_pieces):
        low, high = spans[p, 0], spans[p, 1]
        if not (0 <= low < high and 0 <= first_spike[p] <= first_spike[p + 1] <= len(bins)):
            raise ValueError("A piece lies outside the bins or the spikes.")
        n_bins = max(n_bins, high)
        for k in range(first_spike[p], first_spike[p + 1]):
            if not low <= bins[k] < high:
                raise ValueError("A spike lies outside its piece.")
    result = np.empty((turns.shape[0], int(np.log2(n)) - 1, 2), np.float32)
    cdef float[:, :, ::1] out = result
    cdef float[:, ::1] work = np.empty((3, max(n, n_bins) + 1), np.float32)
    cdef float* counts = &work[0, 0]
    cdef float* circle = &work[1, 0]
    cdef int level = _simd.level()
    with nogil:
        for r in range(turns.shape[0]):
            memset(counts, 0, n_bins * sizeof(float))
            for p in range(n_pieces):
                low, high = spans[p, 0], spans[p, 1]
                shift = min(max(<int64_t>(turns[r, p] * (high - low)), 0), high - low)
                for k in range(first_spike[p], first_spike[p + 1]):
                    moved = bins[k] + shift
                    counts[moved - (high - low) * (moved >= high)] += 1
            memset(circle, 0, n * sizeof(float))
            memcpy(circle, counts + event, (stop - event) * sizeof(float))
            memcpy(circle + n - (event - first), counts + first, (event - first) * sizeof(float))
            nf_scan(level, circle, &windows[0, 0], n, &work[2, 0], &out[r, 0, 0])
    return result
