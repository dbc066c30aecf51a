"""A band pass without delay, on all channels at once."""
from libc.stdint cimport int64_t

import numpy as np

from neurofast import _simd

cdef extern from "sorting/detect/band.h" nogil:
    void band_pass(const double*, double*, int64_t, int64_t, const double*, double*, int)


def filter_both_ways(const double[:, ::1] raw, const double[:, ::1] sections):
    """[sample, channel] less its first row, through two sections forwards and then backwards."""
    if np.shape(sections) != (2, 6) or not raw.size:
        raise ValueError("The filter needs samples, and two second-order sections.")
    result = np.empty(np.shape(raw))
    cdef double[:, ::1] out = result
    cdef double[::1] state = np.empty(5 * raw.shape[1])
    cdef int simd = _simd.level()
    with nogil:
        band_pass(
            &raw[0, 0], &out[0, 0], raw.shape[0], raw.shape[1], &sections[0, 0], &state[0], simd
        )
    return result
