"""Filtering a trace [channel, sample], cutting waveforms out of it and adding templates to it.

A position is a time in units of 1/N_PHASES of a sample.
"""
from libc.stdint cimport int64_t

import numpy as np

from neurofast import _simd

cdef extern from "sorting/matching/filters.h" nogil:
    enum: PHASES, TAPS, LEAD
    void correlate(float*, const float*, int64_t, const float*, int64_t, float, int)

N_PHASES = PHASES


def _weights():
    """[phase, tap]: a sinc in a Kaiser window, true to 0.2% up to a quarter of the rate."""
    distance = np.arange(TAPS) - LEAD - np.arange(PHASES)[:, None] / <double> PHASES
    weights = np.sinc(distance) * np.i0(6 * np.sqrt(1 - (2 * distance / TAPS) ** 2))
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


WEIGHTS = _weights()


def filter_rows(const float[:, ::1] rows, const float[::1] taps):
    """Each row's product with the taps centred on each sample; zero where they reach outside."""
    cdef int64_t r, n_taps = taps.shape[0], n = rows.shape[1] - n_taps + 1
    if n_taps % 2 == 0:
        raise ValueError("The taps need a middle one.")
    result = np.zeros(np.shape(rows), np.float32)
    cdef float[:, ::1] out = result
    cdef int simd = _simd.level()
    with nogil:
        for r in range(rows.shape[0] if n > 0 else 0):
            correlate(&out[r, n_taps // 2], &rows[r, 0], n, &taps[0], n_taps, 1, simd)
    return result


def cut(
    const float[:, ::1] trace,
    const int64_t[::1] starts,
    const int64_t[::1] channels,
    int64_t length,
):
    """[spike, channel, sample] from the positions `starts` on; zero beyond the trace's ends."""
    if length < 1 or not all(0 <= channel < trace.shape[0] for channel in channels):
        raise ValueError("channels must be rows of the trace, and length positive.")
    result = np.zeros((starts.shape[0], channels.shape[0], length), np.float32)
    cdef float[:, :, ::1] out = result
    cdef const float[:, ::1] weights = WEIGHTS
    cdef int64_t i, c, phase, first, low, high
    cdef int simd = _simd.level()
    with nogil:
        for i in range(starts.shape[0]):
            phase = starts[i] & (PHASES - 1)
            first = (starts[i] - phase) // PHASES - LEAD
            low, high = max(-first, 0), min(length, trace.shape[1] - first - TAPS + 1)
            for c in range(channels.shape[0] if low < high else 0):
                correlate(
                    &out[i, c, low], &trace[channels[c], first + low], high - low,
                    &weights[phase, 0], TAPS, 1, simd,
                )
    return result


def sum_of_cuts(
    const float[:, ::1] trace, const int64_t[::1] starts, const double[::1] sizes, int64_t length
):
    """[channel, sample]: the sum of `cut`'s waveforms on all channels, each times its size."""
    if length < 1 or starts.shape[0] != sizes.shape[0]:
        raise ValueError("Each start needs a size, and length must be positive.")
    result = np.zeros((trace.shape[0], length), np.float32)
    cdef float[:, ::1] out = result
    cdef const float[:, ::1] weights = WEIGHTS
    cdef int64_t i, c, phase, first, low, high
    cdef int simd = _simd.level()
    with nogil:
        for i in range(starts.shape[0]):
            phase = starts[i] & (PHASES - 1)
            first = (starts[i] - phase) // PHASES - LEAD
            low, high = max(-first, 0), min(length, trace.shape[1] - first - TAPS + 1)
            for c in range(trace.shape[0] if low < high else 0):
                correlate(
                    &out[c, low], &trace[c, first + low], high - low, &weights[phase, 0], TAPS,
                    <float> sizes[i], simd,
                )
    return result


def add_templates(
    float[:, ::1] trace,
    templates,
    const int64_t[::1] starts,
    const int64_t[::1] units,
    const double[::1] sizes,
):
    """Add templates[units[i]], [channel, sample], times sizes[i], from position starts[i] on."""
    if (
        np.shape(templates)[1] != trace.shape[0]
        or not starts.shape[0] == units.shape[0] == sizes.shape[0]
        or not np.isin(units, np.arange(len(templates))).all()
    ):
        raise ValueError("Each spike needs a start, a size and a template of the trace's channels.")
    cdef const float[:, :, ::1] padded = np.pad(
        np.asarray(templates, np.float32), ((0, 0), (0, 0), (TAPS - 1, TAPS - 1))
    )
    cdef const unsigned char[:, ::1] used = np.any(templates, axis=2).view(np.uint8)
    cdef const float[:, ::1] mirrored = WEIGHTS[:, ::-1].copy()
    cdef int64_t i, c, phase, first, low, high, length = padded.shape[2] - TAPS + 1
    cdef int simd = _simd.level()
    with nogil:
        for i in range(starts.shape[0]):
            phase = starts[i] & (PHASES - 1)
            first = (starts[i] - phase) // PHASES - LEAD
            low, high = max(-first, 0), min(length, trace.shape[1] - first)
            for c in range(trace.shape[0] if low < high else 0):
                if used[units[i], c]:
                    correlate(
                        &trace[c, first + low], &padded[units[i], c, low], high - low,
                        &mirrored[phase, 0], TAPS, <float> sizes[i], simd,
                    )
