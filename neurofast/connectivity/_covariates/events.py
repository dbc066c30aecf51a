"""Responses to events: a curve over the window for each label, straight between its knots."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.signal import lfilter

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.trains import listing
from neurofast.connectivity._covariates.blocks import Block, EventBlock, LinearBlock, Smoothness
from neurofast.connectivity._covariates.term import Curves, Track, neighbourhoods
from neurofast.connectivity._covariates.timeline import Timeline
from neurofast.connectivity._design.spans import Spans
from neurofast.covariates import Events

# Knots lie a share of their lag apart, as latencies are the less precise the longer they are.
_FINEST, _GROWTH, _GROWTH_BEFORE, _LEAST_KNOTS = 0.0005, 0.04, 0.12, 50
_KNOTS_OF_ALL_LABELS, _KNOTS_OF_A_LABEL = 1600, (12, 200)
_RISE, _FALL = 0.5, 0.9  # what is left of each from one knot to the next
_MOST_ROWS = 1 << 19


def happened(events: Events) -> tuple[FloatArray, NDArray[Any], FloatArray]:
    """Times, labels and amplitudes, without the events whose time is NaN."""
    n = events.times.size
    labels = np.zeros(n, bool) if events.labels is None else events.labels
    amplitudes = np.ones(n) if events.amplitudes is None else events.amplitudes
    for name, column in (("labels", labels), ("amplitudes", amplitudes)):
        if column.size != n:
            raise ValueError(f"it has {n} times, but {column.size} {name}.")
    real = ~np.isnan(events.times)
    return events.times[real], labels[real], amplitudes[real]


def unobserved_windows(events: Events) -> FloatArray:
    times, _, amplitudes = happened(events)
    return times[np.isnan(amplitudes), None] + np.array(events.window)


@dataclass(frozen=True, eq=False)
class EventTerm:
    """Lag j is the bin that begins j bins after the event."""

    knots: IntArray  # lags, from the window's first to its last
    labels: NDArray[Any] | None
    amplitude: float | None  # the typical one, which counts as 1
    signed: bool

    @classmethod
    def of(cls, events: Events, timeline: Timeline) -> "EventTerm":
        times, labels, amplitudes = happened(events)
        if not times.size:
            raise ValueError("it holds no event.")
        kinds = np.unique(labels)
        first = math.floor(events.window[0] / timeline.bin_size + 1e-6)
        last = max(math.ceil(events.window[1] / timeline.bin_size - 1e-6) - 1, first)
        if kinds.size * (last - first + 3) > _MOST_ROWS:
            raise ValueError(
                f"{kinds.size} label(s) with a window of {last - first + 1} bins are too many. "
                "Check that the window is in seconds, or use wider bins or fewer labels."
            )
        sizes = np.abs(np.nan_to_num(amplitudes))
        if not sizes.any():
            raise ValueError("it does not vary: every amplitude is 0 or NaN.")
        most = int(np.clip(_KNOTS_OF_ALL_LABELS // kinds.size, *_KNOTS_OF_A_LABEL))
        relative = sizes / sizes.max()
        typical = float(sizes.max() * (relative @ relative) / relative.sum())
        term = cls(
            _knots(first, last, timeline.bin_size, most),
            None if events.labels is None else kinds,
            None if events.amplitudes is None else typical,
            bool((amplitudes < 0).any()),
        )
        if not term.track(events, timeline).spans.first.size:
            raise ValueError(no_overlap(times.min(), times.max(), timeline))
        return term

    @property
    def n_labels(self) -> int:
        return 1 if self.labels is None else self.labels.size

    @property
    def size(self) -> int:
        return self.n_labels * self.knots.size

    def track(self, events: Events, timeline: Timeline) -> Track:
        times, labels, amplitudes = happened(events)
        for name, fitted in (("labels", self.labels), ("amplitudes", self.amplitude)):
            if (fitted is None) != (getattr(events, name) is None):
                raise ValueError(f"it was fitted {'without' if fitted is None else 'with'} {name}.")
        kinds, sizes = self._numbered(labels), np.nan_to_num(amplitudes) / (self.amplitude or 1)
        step, (starts, stops) = timeline.bin_size, timeline.epochs.T
        n_lags = int(self.knots[-1] - self.knots[0]) + 1
        # Each event with each epoch that its window touches.
        low = np.searchsorted(stops, times + self.knots[0] * step)
        count = np.maximum(np.searchsorted(starts, times + (self.knots[-1] + 1) * step) - low, 0)
        event = np.repeat(np.arange(times.size), count)
        epoch = low[event] + np.arange(event.size) - (np.cumsum(count) - count)[event]
        whole, fraction = np.divmod((times[event] - starts[epoch]) / step, 1)
        begin = timeline.edges[epoch] + whole.astype(np.int64) + self.knots[0]
        first = np.maximum(begin, timeline.edges[epoch])
        stop = np.minimum(begin + n_lags + 1, timeline.edges[epoch + 1])
        # A row of zeros on each side serves the bins that a window covers in part.
        rows = kinds[event] * (n_lags + 2) + first - begin
        weights = sizes[event, None] * np.column_stack([fraction, 1 - fraction])
        spans = Spans.of("sliding", first, stop, rows, weights, self.n_labels * (n_lags + 2))
        to_rows = self._interpolation(np.arange(self.knots[0] - 1, self.knots[-1] + 2))
        return Track(spans, to_rows, to_rows.T)

    def blocks(self, gram: FloatArray, exposure: FloatArray, n_bins: int) -> list[Block]:
        n, kind = self.knots.size, LinearBlock if self.signed else EventBlock
        # The prior's coordinates are pushes, after each of which the curve rises and falls back.
        root = lfilter([1 - _RISE], np.poly([_RISE, _FALL]), np.eye(n), axis=0)
        smoothness = Smoothness(root, neighbourhoods(np.arange(n, dtype=float), 3), 0.02)
        each = [slice(k, k + n) for k in range(0, self.size, n)]
        return [kind(smoothness, gram[at, at], exposure[:, at], n_bins) for at in each]

    def curves(self, bin_size: float, exposure: FloatArray) -> Curves:
        lags = self.knots.size if self.labels is None else (self.n_labels, self.knots.size)
        matrix = sparse.eye_array(self.size, format="csr") / (self.amplitude or 1)
        seen = np.where(exposure.sum(axis=0) != 0, 0.0, np.nan)
        return Curves(((self.knots + 0.5) * bin_size,), np.empty(lags).shape, matrix, seen)

    def _numbered(self, labels: NDArray[Any]) -> IntArray:
        if self.labels is None:
            return np.zeros(labels.size, np.int64)
        number = {label: k for k, label in enumerate(self.labels.tolist())}
        if unknown := [label for label in labels.tolist() if label not in number]:
            raise ValueError(f"the label {unknown[0]!r} is not among {listing(self.labels)}.")
        return np.array([number[label] for label in labels.tolist()], np.int64)

    def _interpolation(self, lags: IntArray) -> Any:
        hats = [np.interp(lags, self.knots, top, 0, 0) for top in np.eye(self.knots.size)]
        return sparse.block_diag([sparse.csr_array(np.array(hats).T)] * self.n_labels, "csr")


def no_overlap(start: float, stop: float, timeline: Timeline) -> str:
    return (
        f"its times, {start:g} to {stop:g} s, do not overlap the spikes' {timeline.epochs[0, 0]:g} "
        f"to {timeline.epochs[-1, 1]:g} s. Give both in seconds, on one clock."
    )


def _knots(first: int, last: int, bin_size: float, most: int) -> IntArray:
    lags = np.arange(first, last + 1)
    spacing = np.where(lags < 0, 2 - _GROWTH_BEFORE * lags, _GROWTH * lags)
    spacing = np.maximum(np.minimum(spacing, lags.size / _LEAST_KNOTS), max(_FINEST / bin_size, 1))
    place = np.cumsum(1 / spacing) - 1 / spacing[0]
    wanted = np.linspace(0, place[-1], min(math.ceil(place[-1]) + 1, most))
    return np.unique(np.rint(np.interp(wanted, place, lags))).astype(np.int64)
