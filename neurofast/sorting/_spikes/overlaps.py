"""Waveforms that share a window: finding them, and shifting one into another's time."""

from collections.abc import Iterator

import numpy as np

from neurofast._core.checks import FloatArray, IntArray

_MAX_NEIGHBOURS = 8


def close_pairs(times: FloatArray, window: float) -> Iterator[tuple[IntArray, IntArray]]:
    """Batches of (spike, other spike within `window`); no spike is twice in a batch's first."""
    for step in range(1, _MAX_NEIGHBOURS + 1):
        early = np.flatnonzero(times[step:] - times[:-step] < window)
        if not early.size:
            return
        yield early, early + step
        yield early + step, early


def nearest_gaps(times: FloatArray) -> FloatArray:
    """The time from each spike to the nearest other."""
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    return np.minimum(gaps[:-1], gaps[1:])


def shifted(waveforms: FloatArray, delay: FloatArray) -> FloatArray:
    """Each of [spike, channel, sample] later by `delay` samples, and zero outside its window."""
    n_samples = waveforms.shape[-1]
    return resample(waveforms, np.arange(n_samples) - delay[:, None])


def resample(waveforms: FloatArray, where: FloatArray) -> FloatArray:
    """[spike, channel, sample] at the fractional samples `where` [spike, point], by cubics."""
    padded = np.pad(waveforms, ((0, 0), (0, 0), (1, 1)))
    whole = np.floor(where).astype(np.int64)[:, None]
    u = where[:, None] - whole
    a, b, c, d = (
        np.take_along_axis(padded, np.clip(whole + tap, 0, padded.shape[-1] - 1), axis=2)
        for tap in range(4)
    )
    return b + u / 2 * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))
