"""What spike sorting leaves at the centre of a [pair, cell] correlogram."""

from enum import IntFlag
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses.lags import Lags

Mask = NDArray[np.bool_]

# In milliseconds.
_NEEDLE_REACH, _NEEDLE_WIDTHS = 0.65, (0.1, 0.3, 0.5)
_LONGEST_LOCKOUT, _LONGEST_REFRACTORY, _SHORTEST_SPLIT = 2.3, 6.0, 1.55
_RAGGED_REACH = 1.2
_HOLE_SKEW = 0.8  # how much further a hole may reach on one side than on the other

_CLEAR_HOLE = 6.0  # as a log likelihood ratio
_NEEDLE_CONTRAST, _NEEDLE_Z = 2.0, 4.5
_DUPLICATE_CONTRAST, _DUPLICATE_SHARE = 4.0, 0.01
_SYNCHRONY_Z = 4.5


class Artefact(IntFlag):
    LOCKOUT = 1
    DUPLICATE = 2
    SPLIT = 4
    SYNCHRONY = 8


ONE_CELL = Artefact.DUPLICATE | Artefact.SPLIT
ARTEFACT_NAMES = {name.lower(): flag for name, flag in Artefact.__members__.items()}


class Centre(NamedTuple):
    """By pair."""

    seen: Mask  # [pair, cell] what can be trusted
    flags: NDArray[np.uint8]
    towers: Mask  # [pair, cell] see `towering`


def signed_deviance(observed: FloatArray, expected: FloatArray) -> FloatArray:
    """The z-score of a Poisson count."""
    expected = np.maximum(expected, 1e-9)
    deviance = 2 * (xlogy(observed, observed / expected) - observed + expected)
    return np.sign(observed - expected) * np.sqrt(np.maximum(deviance, 0))


def refractory_period(train: IntArray, lags: Lags) -> float:
    """The lag in milliseconds within which a unit all but never fires twice."""
    intervals = np.diff(train) * lags.tick_ms
    short = np.sort(intervals[intervals < 20])
    return float(short[int(0.02 * short.size)]) if short.size >= 10 else np.inf


def inspect_centre(
    counts: FloatArray, lags: Lags, dead_time: FloatArray, fewer: IntArray, refractory: FloatArray
) -> Centre:
    """Each pair comes with the lockout that is known of it in milliseconds, the spike count of
    its smaller unit, and the shorter of its refractory periods."""
    x = lags.centres
    needle, excess, contrast = _needle(counts, lags)
    duplicate = (contrast > _DUPLICATE_CONTRAST) & (excess > _DUPLICATE_SHARE * fewer)

    hole, reach = _hole(counts, lags, needle, _LONGEST_LOCKOUT, 0.35)
    # A lockout often ends raggedly.
    hole |= _hole(counts, lags, needle, _RAGGED_REACH, 0.7)[0] & (reach > 0)[:, None]
    empty, empty_reach = _hole(counts, lags, needle, _LONGEST_REFRACTORY, 0.05)
    # One cell never fires twice within its refractory period, whichever unit its spikes went to.
    split = (empty_reach > np.maximum(_SHORTEST_SPLIT, 0.6 * np.minimum(refractory, 3))) & (
        refractory > np.minimum(0.5 * empty_reach, _SHORTEST_SPLIT)
    )
    split &= ~_relayed(counts, lags)
    hole |= empty & ((empty_reach > reach) & (split | ~hole.any(axis=1)))[:, None]
    hole = _with_rim(hole, lags)
    hole |= np.abs(x) - lags.widths / 2 < dead_time[:, None] - 1e-6 + lags.tick_ms / 2 * (
        dead_time[:, None] > 0
    )
    hole[dead_time <= 0, lags.zero] &= (reach + empty_reach > 0)[dead_time <= 0]

    synchrony = (needle.any(axis=1) | _peaks_at_zero(counts, lags, ~hole)) & ~duplicate
    flags = (
        Artefact.LOCKOUT * (hole.any(axis=1) & ~split)
        + Artefact.DUPLICATE * duplicate
        + Artefact.SPLIT * split
        + Artefact.SYNCHRONY * (synchrony & ~split)
    )
    seen = ~(hole | needle | _reverse_peak(counts, lags))
    return Centre(seen, flags.astype(np.uint8), towering(counts, lags) & seen)


def _density(counts: FloatArray, lags: Lags, low: float, high: float) -> FloatArray:
    """Counts a millisecond between two lags, or in the nearest cell."""
    distance = np.abs(lags.centres - (low + high) / 2)
    cells = distance <= max((high - low) / 2, distance.min())
    return counts @ cells / (lags.widths @ cells)


def _needle(counts: FloatArray, lags: Lags) -> tuple[Mask, FloatArray, FloatArray]:
    """A sharp peak too early for a synapse: its cells, its excess, and its height over its rim."""
    x, reach = lags.centres, max(_NEEDLE_REACH, 0.6 * lags.tick_ms)
    spans = sorted({
        (c, max(int(c) + 1, int(np.searchsorted(x, x[c] + width - 0.05))))
        for c in np.flatnonzero(np.abs(x) <= reach)
        for width in _NEEDLE_WIDTHS
    })  # fmt: skip
    spans = [(a, b) for a, b in spans if abs(x[b - 1]) <= reach + 0.11]
    boxes, rims = np.zeros((2, x.size, len(spans)))
    for k, (a, b) in enumerate(spans):
        boxes[a:b, k] = 1
        distance = np.maximum(x[a] - x, x - x[b - 1])
        rims[:, k] = (distance > 0.15) & (distance < max(1.0, 2.1 * lags.tick_ms))
    inside, width = counts @ boxes, lags.widths @ boxes
    flank = np.maximum(_density(counts, lags, -6, -2), _density(counts, lags, 2, 6))
    level = np.maximum((counts @ rims + 1) / (lags.widths @ rims), flank[:, None])
    z = signed_deviance(inside, level * width)
    rows, best = np.arange(len(counts)), z.argmax(axis=1)
    contrast = (inside / (level * width))[rows, best]

    # The flank of a synapse's peak is no needle: there the counts still rise beyond the reach.
    around = np.abs(x - (x @ boxes / boxes.sum(axis=0))[best][:, None]) <= max(0.45, lags.tick_ms)
    above = np.maximum(counts - level[rows, best][:, None] * lags.widths, 0) * around
    centroid = above @ x / np.maximum(above.sum(axis=1), 1e-9)
    found = (z[rows, best] > _NEEDLE_Z) & (contrast > _NEEDLE_CONTRAST) & (np.abs(centroid) < reach)
    cells = _with_rim(boxes.T[best] > 0, lags) | (np.abs(x) <= np.abs(centroid)[:, None])
    return cells & found[:, None], above.sum(axis=1) * found, contrast * found


def _hole(
    counts: FloatArray, lags: Lags, needle: Mask, longest: float, depth: float
) -> tuple[Mask, FloatArray]:
    """Cells around zero that hold about `depth` of the flanks' counts or less; and the lesser of
    the hole's two reaches."""
    x, zero = lags.centres, lags.zero
    flanks = [(1.6, 5.6), (8, 20)]
    sides = [[_density(counts, lags, *sorted((s * a, s * b))) for s in (-1, 1)] for a, b in flanks]
    near, far = np.min(sides, axis=1)
    # The valley between two peaks is no hole.
    level = np.minimum(near, 1.5 * far) if longest <= _LONGEST_LOCKOUT else far
    gain = (counts * np.log(depth) + (1 - depth) * level[:, None] * lags.widths) * ~needle
    n = max(int((x[zero + 1 :] <= longest).sum()), 1)
    reaches = x[zero : zero + n + 1]
    left, right = (
        np.cumsum(np.pad(side[:, :n], ((0, 0), (1, 0))), axis=1)
        for side in (gain[:, zero - 1 :: -1], gain[:, zero + 1 :])
    )
    # Inhibition empties one side only.
    skew = _HOLE_SKEW if longest <= _LONGEST_LOCKOUT else longest
    limit = reaches[np.minimum(left.argmax(axis=1), right.argmax(axis=1))] + skew
    left, right = (np.where(reaches <= limit[:, None], side, -np.inf) for side in (left, right))
    before, after = reaches[left.argmax(axis=1)], reaches[right.argmax(axis=1)]
    lesser = np.minimum(before, after)
    if longest > _LONGEST_LOCKOUT:
        score = 2 * np.minimum(left.max(axis=1), right.max(axis=1)) + gain[:, zero]
    else:
        score = left.max(axis=1) + right.max(axis=1) + gain[:, zero]
    found = score > _CLEAR_HOLE
    cells = (x >= -before[:, None]) & (x <= after[:, None]) & found[:, None]
    return cells, (lesser + lags.widths[zero] / 2) * found


def _relayed(counts: FloatArray, lags: Lags) -> Mask:
    """A tall peak with a gap beyond it. A unit that does little but relay another inherits its
    refractory period around the peak, which can empty the centre too."""
    x, density = lags.centres, counts / lags.widths
    top = np.where(np.abs(x) < 8, (counts - 2 * np.sqrt(counts)) / lags.widths, 0).argmax(axis=1)
    beyond = np.abs(np.sign(x[top, None]) * (x - x[top, None]) - 1.3) <= max(0.5, lags.tick_ms / 2)
    level = np.median(density[:, np.abs(x) > 8], axis=1)
    after = (counts * beyond).sum(axis=1) / np.maximum(beyond @ lags.widths, 1e-9)
    return (density[np.arange(len(top)), top] > 5 * level + 10) & (after < 0.5 * level)


def _with_rim(cells: Mask, lags: Lags) -> Mask:
    """With the neighbours, which may be spoilt in part, unless that would cost too much."""
    grown = cells.copy()
    grown[:, 1:] |= cells[:, :-1]
    grown[:, :-1] |= cells[:, 1:]
    return cells | (grown & (lags.widths < 0.3))


def _peaks_at_zero(counts: FloatArray, lags: Lags, seen: Mask) -> Mask:
    """Both sides of zero stand above both flanks."""
    x, found = lags.centres, np.zeros(len(counts), bool)
    for reach in (0.6, 1.5):
        level = np.maximum(*(_density(counts, lags, s - 2, s + 2) for s in (-reach - 4, reach + 4)))
        boxes = [seen & (s * x >= 0) & (s * x <= reach) for s in (-1, 1)]
        z = [signed_deviance((counts * b).sum(axis=1), level * (b @ lags.widths)) for b in boxes]
        found |= np.minimum(*z) > _SYNCHRONY_Z / 2**0.5
    return found


def towering(counts: FloatArray, lags: Lags) -> Mask:
    """Cells after zero that hold far more than the flanks and their mirror image do.

    No shape fits such a peak within its noise, so what a fit leaves of it means nothing.
    """
    level = np.median((counts / lags.widths)[:, np.abs(lags.centres) > 4], axis=1, keepdims=True)
    usual = np.maximum(level * lags.widths, counts[:, ::-1]) + 0.5
    return (counts > 2 * usual + 6 * np.sqrt(usual)) & (lags.centres > 0)


def _reverse_peak(counts: FloatArray, lags: Lags) -> Mask:
    """Cells of a strong synapse the other way, which cannot be subtracted."""
    cells = towering(counts[:, ::-1], lags)[:, ::-1]
    cells = _with_rim(_with_rim(cells, lags), lags) & (lags.centres < 0)
    return cells & (cells @ lags.widths < 8)[:, None]
