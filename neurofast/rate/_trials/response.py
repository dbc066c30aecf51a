"""Whether a unit's spikes are locked to the events at all.

Each trial, with a margin of the time around it, is rotated by a random amount. That keeps its
count, its bursts and its slow swells, and loses only the timing relative to the event. The
statistic is the pooled histogram's distance from flat, at the scales where it stands out most from
the rotations'. Brief responses are expected early, and broad ones at any time.
"""

import math

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.rate._rotations import rotated_scans
from neurofast.rate._trials.windows import FineBins, Windows

_MOST_BINS = 2048
_MARGIN = 0.25  # of the window, on each side
_LATENESS = 0.08  # loss of weight as the delay, in widths of the response, doubles
_BEFORE = 0.6  # weight of the time before the event
_ROUNDS = (200, 800)  # rotations; the second round only where the first leaves p small
_SMALL = 0.2
_TAIL = 40  # rotations from which p is extrapolated, where fewer than _FEW reach the data
_FEW = 5
_COARSE_BONUS = 0.25  # deviations for each doubling of the scale: most responses are broad
_TURNS_AT_ONCE = 2_000_000


class ResponseTest:
    """Of one condition's `events`, for spikes on a clock with this `tick`."""

    def __init__(
        self, events: FloatArray, start: float, stop: float, epochs: FloatArray, tick: float
    ) -> None:
        margin = _MARGIN * (stop - start)
        self._windows = Windows.apart(events, start, stop, margin, epochs)
        step = FineBins.over(start, stop, tick, None).step
        step *= math.ceil((stop - start) / step / (_MOST_BINS - 2))
        self._bins = FineBins.over(start - margin, stop + margin, tick, step)
        ends = self._windows.spans / step - self._bins.first
        whole = np.column_stack([np.ceil(ends[:, 0] - 1e-4), np.floor(ends[:, 1] + 1e-4)])
        self._spans = whole.astype(np.int64).clip(0, self._bins.size)
        # Where few trials reach, the bursts of one would count for too much.
        depth = _coverage(np.sort(self._spans), np.ones(len(ends)), self._bins.size)
        inner = self._bins.index(np.array([start, stop - step / 2]))
        depth[: inner[0]] = depth[inner[1] + 1 :] = -1
        reached = np.flatnonzero(depth >= depth.max() / 3)
        first, last = int(reached[0]), int(reached[-1]) + 1
        self._marks = first, min(max(-self._bins.first, first), last), last
        self._weights = _weights(*self._marks)

    def pvalue(self, train: FloatArray, rng: np.random.Generator) -> float:
        times, piece = self._windows.align(train)
        bins = self._bins.index(times)
        inside = (self._spans[piece, 0] <= bins) & (bins < self._spans[piece, 1])
        pieces, sizes = np.unique(piece[inside], return_counts=True)
        if pieces.size < 2:
            return 1.0
        spans = self._spans[pieces]
        expected = _coverage(spans, sizes / (spans[:, 1] - spans[:, 0]), self._bins.size)
        windows = np.array([expected_roots(expected, *self._marks), self._weights], np.float32)
        spikes = bins[inside], np.append(0, np.cumsum(sizes)), spans
        scans = [rotated_scans(*spikes, np.zeros((1, pieces.size)), windows, *self._marks)]
        at_once = max(_TURNS_AT_ONCE // pieces.size, 1)
        for size in _ROUNDS:
            for done in range(0, size, at_once):
                turns = rng.random((min(at_once, size - done), pieces.size))
                scans.append(rotated_scans(*spikes, turns, windows, *self._marks))
            pvalue = _pvalue(np.concatenate(scans))
            if not 1e-8 < pvalue < _SMALL:
                break
        return pvalue


def _coverage(spans: IntArray, heights: FloatArray, n_bins: int) -> FloatArray:
    """[bin] the sum of the heights of the spans that cover it."""
    steps = np.bincount(spans.ravel(), np.outer(heights, [1, -1]).ravel(), n_bins + 1)
    return np.cumsum(steps[:-1], dtype=np.float64).clip(0)


def _circumference(first: int, stop: int) -> int:
    return max(1 << (stop - first - 1).bit_length(), 4)


def expected_roots(expected: FloatArray, first: int, event: int, stop: int) -> FloatArray:
    """What `rotated_scans` compares each window of each scale with."""
    spare = np.zeros(_circumference(first, stop) - (stop - first))
    circle, windows = np.concatenate([expected[event:stop], spare, expected[first:event]]), []
    while circle.size >= 4:
        windows.append(circle + np.concatenate([circle[1:], circle[:1]]))
        circle = circle[::2] + circle[1::2]
    return np.sqrt(np.concatenate(windows) + 0.375)


def _weights(first: int, event: int, stop: int) -> FloatArray:
    n_bins, weights = _circumference(first, stop), []
    for scale in range(n_bins.bit_length() - 2):
        place = np.arange(n_bins >> scale)
        after = place << scale < stop - event
        delay = np.where(after, place, place[::-1])
        side = np.where(after | (stop == event), 1, _BEFORE)
        weights.append(side / (1 + _LATENESS * np.log2(1 + delay / 2)))
    return np.concatenate(weights)


def _pvalue(scans: NDArray[np.float32]) -> float:
    """From [the data and then each rotation, scale, statistic]."""
    distance = np.sqrt(scans, dtype=np.float64)
    # The floor keeps a scale at which the rotations hardly differ from deciding alone.
    spread = np.maximum(distance[1:].std(axis=0), 0.05)
    bonus = _COARSE_BONUS * np.arange(scans.shape[1])[:, None]
    scores = (distance - distance[1:].mean(axis=0)) / spread
    # Each rotation is measured against the others, as the data are against all.
    scores[1:] /= np.sqrt(np.maximum(1 - (2 + scores[1:] ** 2) / len(scans), 0.1))
    scores += bonus
    top = scores.max(axis=(1, 2), keepdims=True)
    scores = top.ravel() + np.log(np.exp(scores - top).sum(axis=(1, 2)))
    found, null = scores[0], np.sort(scores[1:])
    reached = np.count_nonzero(null >= found - 1e-6)
    counted = (reached + 1) / (null.size + 1)
    if reached >= _FEW:
        return counted
    scale = max(null[-_TAIL:].mean() - null[-_TAIL - 1], 0.4)
    tail = _TAIL / null.size * math.exp(-(found - null[-_TAIL - 1]) / scale)
    return min(counted, max(tail, reached / (null.size + 1), 1e-300))
