"""How much bursts widen a score.

One spike is counted around every spike of the other unit's burst, so a correlogram's noise is
correlated as the two autocorrelograms are.
"""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses._counts import count_pair
from neurofast.connectivity._synapses.lags import Lags
from neurofast.connectivity._synapses.shapes import KINDS

_STEP, _BASELINE = 0.1, 10.0  # ms


@cache
def _overlaps() -> FloatArray:
    """[kind, step] the autocorrelation of each shape, beyond what a baseline takes of it."""
    since = np.arange(-600, 601, dtype=float) * _STEP
    curves = np.array([kind.at(since) for kind in KINDS])
    curves -= gaussian_filter1d(curves, _BASELINE / _STEP)
    overlap = np.fft.irfft(np.abs(np.fft.rfft(curves, 4096)) ** 2)[:, : since.size]
    return overlap / overlap[:, :1]


def burst_excess(train: IntArray, lags: Lags) -> FloatArray:
    """[kind] what this unit adds to the variance of 1 that Poisson spikes give a score."""
    own = count_pair(train, train, lags.cell_of)
    own[lags.zero] -= train.size
    own -= lags.widths * own[-4:].sum() / lags.widths[-4:].sum()
    overlaps = _overlaps()
    at = np.minimum(np.rint(np.abs(lags.centres) / _STEP).astype(int), overlaps.shape[1] - 1)
    return np.maximum(overlaps[:, at] @ own / max(train.size, 1), 0)
