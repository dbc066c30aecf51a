"""The observed time around events, and the spikes in it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray

FINEST_BIN = 5e-4
_FEWEST_BINS, _MOST_BINS = 200, 20_000


class Aligned(NamedTuple):
    """Spikes as seconds after their event, in order of piece and then of time."""

    times: FloatArray
    piece: IntArray


@dataclass(frozen=True)
class Windows:
    """Pieces of observed time, each within one trial and one epoch, in order of trial.

    `events[trial]` is on the recording's clock, and `spans[piece, 2]` in seconds after the event.
    """

    events: FloatArray
    trial: IntArray
    spans: FloatArray

    @classmethod
    def around(
        cls,
        events: FloatArray,
        start: FloatArray | float,
        stop: FloatArray | float,
        epochs: FloatArray,
    ) -> "Windows":
        # Epochs that touch are one stretch of observed time.
        opens = np.append(True, epochs[1:, 0] > epochs[:-1, 1])
        epochs = np.column_stack([epochs[opens, 0], epochs[np.roll(opens, -1), 1]])
        start, stop = np.full(events.size, start), np.full(events.size, stop)
        trial, epoch = _ranges(
            np.searchsorted(epochs[:, 1], events + start, "right"),
            np.searchsorted(epochs[:, 0], events + stop),
        )
        spans = np.clip(epochs[epoch] - events[trial, None], start[trial, None], stop[trial, None])
        kept = spans[:, 1] - spans[:, 0] > 1e-6 * (stop - start)[trial]
        return cls(events, trial[kept], spans[kept])

    @classmethod
    def apart(
        cls, events: FloatArray, start: float, stop: float, margin: float, epochs: FloatArray
    ) -> "Windows":
        """Windows with a `margin` on each side, that share no time. Where two would overlap the
        margins give way first, and then each side of the event by the same share."""
        gaps = np.diff(events, prepend=-np.inf, append=np.inf)
        kept, spare = np.minimum(gaps / (stop - start), 1), (gaps - (stop - start)) / 2
        pivot, spare = min(max(start, 0), stop), spare.clip(0, margin)
        first = pivot + (start - pivot) * kept[:-1] - spare[:-1]
        return cls.around(events, first, pivot + (stop - pivot) * kept[1:] + spare[1:], epochs)

    def align(self, train: FloatArray) -> Aligned:
        origin = self.events[self.trial]
        # A spike on the clock's tick at an edge must fall on one side, whatever the rounding.
        ends = self.spans + (origin - 4 * np.spacing(np.abs(origin) + 1))[:, None]
        piece, spike = _ranges(*np.searchsorted(train, ends.T))
        return Aligned(train[spike] - origin[piece], piece)

    def observed(self, edges: FloatArray) -> FloatArray:
        """[bin] seconds that were observed between `edges`, summed over the trials."""
        total = np.zeros(edges.size)
        for sign, ends in zip((1, -1), np.sort(self.spans, axis=0).T, strict=True):
            passed = np.searchsorted(ends, edges)
            total += sign * (passed * edges - np.append(0, np.cumsum(ends))[passed])
        seconds = np.diff(total)
        return np.where(seconds > 1e-6 * np.diff(edges), seconds, 0)

    def observed_by_trial(self, edges: FloatArray) -> FloatArray:
        """[trial, bin] seconds, for a few bins."""
        seconds = np.zeros((self.events.size, edges.size - 1))
        np.add.at(seconds, self.trial, np.diff(np.clip(edges, *self.spans.T[..., None])))
        return seconds


@dataclass(frozen=True)
class FineBins:
    """The finest bins that a window gets. Bin k starts `first + k` steps after the event."""

    step: float
    first: int
    size: int
    tick: float

    @classmethod
    def over(cls, start: float, stop: float, tick: float, step: float | None) -> "FineBins":
        """Whole ticks of the spikes' clock, which would otherwise beat with the bins."""
        if step is None:
            step = min(FINEST_BIN, (stop - start) / _FEWEST_BINS)
            step *= 2 ** max(math.ceil(math.log2((stop - start) / step / _MOST_BINS)), 0)
            step = tick * max(round(step / tick), 1) if tick else step
        first = math.floor(start / step + 1e-6)
        return cls(step, first, max(math.ceil(stop / step - 1e-6) - first, 1), tick)

    @cached_property
    def edges(self) -> FloatArray:
        return np.arange(self.first, self.first + self.size + 1, dtype=np.float64) * self.step

    @property
    def coarsest(self) -> int:
        """How many of these make a bin, where nothing asks for finer ones: a power of two."""
        return 1 << max(self.size // _FEWEST_BINS, 1).bit_length() - 1

    def index(self, times: FloatArray) -> IntArray:
        nudge = max(0.05 * min(self.tick, self.step), 1e-4 * self.step)
        index = np.floor((times + nudge) / self.step).astype(np.int64) - self.first
        return index.clip(0, self.size - 1)

    def borders(self, factor: int) -> IntArray:
        """Indices of the edges of bins `factor` times as wide, one of which is at the event."""
        inner = np.arange(-self.first % factor or factor, self.size, factor)
        return np.concatenate([[0], inner, [self.size]])


def clock_tick(times: FloatArray) -> float:
    """The step of the clock on which aligned spikes lie, or 0 if it is too fine to matter."""
    gaps = np.diff(np.sort(times))
    distinct = gaps[gaps > 2e-6]
    if distinct.size < 20 or distinct.size == gaps.size or distinct.min() < FINEST_BIN / 20:
        return 0.0
    tick = np.median(distinct[distinct < 1.5 * distinct.min()])
    ticks = np.round(distinct / tick)
    if np.abs(distinct / tick - ticks).max() > 0.1 or np.median(ticks) > 20:
        return 0.0
    return float(f"{distinct.sum() / ticks.sum():.9g}")


def _ranges(first: IntArray, stop: IntArray) -> tuple[IntArray, IntArray]:
    """Every (k, j) with first[k] <= j < stop[k]."""
    sizes = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(sizes.size), sizes)
    return owner, np.arange(owner.size) - (np.cumsum(sizes) - sizes - first)[owner]
