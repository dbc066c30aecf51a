"""What spike sorting leaves at the centre of a [pair, lag] correlogram."""

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses.roots import stabilise

_CLEAR_Z = 3.5
# At lags 0, ±1 and ±2, the share of the flanks' level below which a lag is part of a hole. A dead
# time shorter than a bin empties lag 0 only in part.
_HOLE_DEPTHS = np.array([0.7, 0.4, 0.4])
_FLANK = slice(4, 12)
_NEEDLE_BLIND_LAGS = 3


def _sides(observed: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Counts from zero onwards, from zero backwards, and the lower of the two flanks' levels."""
    centre = observed.shape[1] // 2
    after, before = observed[:, centre:], observed[:, centre::-1]
    return after, before, np.minimum(after[:, _FLANK].mean(axis=1), before[:, _FLANK].mean(axis=1))


def has_needle(observed: FloatArray) -> NDArray[np.bool_]:
    """A peak one lag wide at zero: the same events were detected in both units."""
    after, before, level = _sides(observed)
    peak, rim = after[:, 0], np.max([after[:, 1], before[:, 1], level], axis=0)
    return (peak > 1.5 * rim) & (stabilise(peak) - stabilise(rim) > 2 * _CLEAR_Z)


def blind_lags(observed: FloatArray, needle: NDArray[np.bool_]) -> IntArray:
    """How many lags from zero on a needle or an electrode's dead time spoils, with their rim."""
    after, before, level = _sides(observed)
    folded = (after[:, : _HOLE_DEPTHS.size] + before[:, : _HOLE_DEPTHS.size]) / 2
    empty = np.cumprod(folded < _HOLE_DEPTHS * level[:, None], axis=1)
    missing = (stabilise(level)[:, None] - stabilise(folded)) * empty
    # A dead time of d < 1 lags leaves (1 - d)^2 of lag 0, and takes d^2 / 2 of its neighbours.
    dead = 1 - np.sqrt(folded[:, 0] / np.maximum(level, 1e-9))
    spills = dead**2 / 2 * np.sqrt(level) > 1
    hole = np.where(missing**2 @ [1, 2, 2] > _CLEAR_Z**2, empty.sum(axis=1) + spills, 0)
    return np.where(needle, _NEEDLE_BLIND_LAGS, hole)
