"""The intervals between spikes, their slow drift, and passes over their stimulus."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads, progress_bar
from neurofast.prc._filters import GAP, LINE, START, SWEEP
from neurofast.prc._sweeps import PIECE, Sweep

Result = TypeVar("Result")

MIN_INTERVALS = 10  # for a fit, and for a sweep to have a period of its own
_USUAL = (0.4, 1.75)  # × the local median; beyond lie doublets, missed spikes and pauses
_UNSETTLED, _ONSET = 0.1, 60  # of the later intervals' length; intervals in which that is sought
_LARGEST = 1e60  # stimulus whose moments stay finite
_BATCH = 1000  # intervals whose features are in memory at once
_WAVE = 16  # batches whose results are


class Intervals:
    """The usable intervals of all sweeps, in order; times count samples.

    They are cut into segments of about `drift_window`, each with its own straight-line trend of
    the period. A long sweep has segments of its own, and neighbouring short ones share theirs.
    `events` flags where the series breaks; with `fixed_lines`, also where each segment begins.
    """

    def __init__(
        self,
        sweeps: list[Sweep],
        dt: float,
        drift_window: int,
        n_jobs: int | None = None,
        progress: bool | None = False,
        fixed_lines: bool = False,
    ) -> None:
        self.dt, self._n_jobs, self._progress = dt, n_jobs, progress
        self._sweeps = [sweep for sweep in sweeps if len(sweep.spikes) > 1]
        counts = np.array([len(sweep.spikes) - 1 for sweep in self._sweeps], np.int64)
        _require(int(counts.sum()), "intervals")
        lengths = np.concatenate([np.diff(sweep.spikes) for sweep in self._sweeps])
        usual = np.concatenate(
            [_is_usual(lengths[a:b]) for a, b in pairwise(_segments(counts, drift_window))]
        )
        settled = _is_settled(lengths, counts)
        self.n_unusual = int(np.count_nonzero(~usual & settled))
        self.n_unsettled, usual = int(np.count_nonzero(~settled)), usual & settled
        self.lengths = lengths[usual]
        self.starts = np.concatenate([sweep.spikes[:-1] for sweep in self._sweeps])[usual]
        _require(len(self), "intervals of about equal length")
        if self.lengths.mean() < 2:
            raise ValueError(
                f"The intervals last {self.lengths.mean():.2g} samples of the stimulus, too few to "
                "resolve a phase; check that spike_times and dt are both in seconds."
            )
        counts = np.add.reduceat(usual, np.cumsum(counts) - counts, dtype=np.int64)
        self._sweep_edges = np.concatenate([[0], np.cumsum(counts)])
        self._edges = _segments(counts, drift_window)
        self.n_segments, self.n_sweeps = len(self._edges) - 1, len(self._sweeps)
        self.events = np.where(np.append(False, usual[:-1])[usual], 0, GAP).astype(np.uint8)
        self.events[self._sweep_edges[:-1][counts > 0]] |= GAP | SWEEP
        self.events[self._edges[:-1]] |= LINE * fixed_lines
        self.events[0] |= int(START)
        self.periods = self.bounded(self.lengths - self.detrend(self.lengths))
        self._means, self._rests = np.zeros((2, len(counts)))
        self._n_pulsed, self.peak = 0, 0.0
        for first, last in pairwise(_runs(counts)):
            self._measure_levels(first, last)

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def is_pulsed(self) -> bool:
        """Whether in most sweeps the stimulus mostly rests. `peak` is its greatest range."""
        return 2 * self._n_pulsed > self.n_sweeps

    def require_stimulus(self) -> None:
        if not self.peak:
            raise ValueError("stimulus is constant between the spikes; a curve needs it to vary.")

    def bounded(self, periods: FloatArray) -> FloatArray:
        """`periods`, kept near the intervals that were seen."""
        return np.clip(periods, self.lengths / 3, self.lengths * 3)

    def trends(self, values: FloatArray, rows: slice | None = None) -> FloatArray:
        """[segment, 2, ...] mean and slope of values [interval, ...] over whole segments."""
        sizes, ramp = self._ramp(rows)
        table, firsts = values.reshape(len(values), -1), np.cumsum(sizes) - sizes
        means = np.add.reduceat(table, firsts) / sizes[:, None]
        slopes = np.add.reduceat(table * ramp[:, None], firsts)
        return np.stack([means, slopes], axis=1).reshape(len(sizes), 2, *values.shape[1:])

    def lines(self, trends: FloatArray, rows: slice | None = None) -> FloatArray:
        """The value of `trends` at each interval."""
        sizes, ramp = self._ramp(rows)
        return (trends[:, 1].repeat(sizes, axis=0).T * ramp).T + trends[:, 0].repeat(sizes, axis=0)

    def detrend(self, values: FloatArray) -> FloatArray:
        return values - self.lines(self.trends(values))

    def parts(self, n_parts: int, rows: slice) -> Iterator[tuple[int, slice]]:
        """Which of `n_parts` equal runs of intervals `rows` meets, and where within `rows`."""
        return _overlaps(self.part_edges(n_parts), rows)

    def part_edges(self, n_parts: int) -> IntArray:
        return np.arange(n_parts + 1) * len(self) // n_parts

    def batches(
        self, function: Callable[[slice], Result], label: str
    ) -> Iterator[tuple[slice, Result]]:
        """`function` of each batch of whole segments, in order."""
        cuts = self._edges[np.searchsorted(self._edges, np.arange(0, len(self), _BATCH))]
        batches = [slice(*pair) for pair in pairwise(np.union1d(cuts, len(self)))]
        with progress_bar(len(self), label, self._progress) as bar:
            for first in range(0, len(batches), _WAVE):
                wave = batches[first : first + _WAVE]
                yield from zip(wave, map_threads(function, wave, self._n_jobs), strict=True)
                bar.update(wave[-1].stop - wave[0].start)

    def pieces(
        self, rows: slice, starts: FloatArray, stops: FloatArray, *, from_rest: bool
    ) -> Iterator[tuple[slice, FloatArray, FloatArray, FloatArray]]:
        """Read one window for each interval in `rows`, several at a time.

        Yields their place within `rows`, the stimulus less its resting level or its mean, and
        their starts and stops within that piece.
        """
        levels = self._rests if from_rest else self._means
        for sweep, own in _overlaps(self._sweep_edges, rows):
            cuts = own.start + 1 + np.flatnonzero(np.diff(starts[own] // PIECE))
            for a, b in pairwise([own.start, *cuts, own.stop]):
                first = max(int(starts[a:b].min()), 0)
                piece = self._sweeps[sweep].read(first, int(stops[a:b].max()) + 1)
                yield slice(a, b), piece - levels[sweep], starts[a:b] - first, stops[a:b] - first

    def _ramp(self, rows: slice | None) -> tuple[IntArray, FloatArray]:
        """The segments' sizes, and within each a line of mean 0 and length 1."""
        first, last = (
            (0, None) if rows is None else self._edges.searchsorted([rows.start, rows.stop + 1])
        )
        sizes = np.diff(self._edges[first:last])
        ramp = np.arange(sizes.sum()) - (np.cumsum(sizes) - (sizes + 1) / 2).repeat(sizes)
        ramp /= np.sqrt(np.maximum(sizes * (sizes**2.0 - 1), 1) / 12).repeat(sizes)
        return sizes, ramp

    def _measure_levels(self, first: int, last: int) -> None:
        """The mean of a run of sweeps, and its resting level: the same, unless it is pulses."""
        total, count, probes = 0.0, 0, []
        for sweep in self._sweeps[first:last]:
            stride = 1 + int(sweep.spikes[-1] - sweep.spikes[0]) * (last - first) // 4000
            for piece in sweep.between_spikes():
                spread = np.ptp(piece)
                if spread > _LARGEST:
                    raise ValueError(f"stimulus varies by {spread:.1e}; rescale it to usual units.")
                total, count = total + piece.sum(), count + len(piece)
                self.peak = max(self.peak, float(spread))
                # Steps of the golden ratio do not lock to a periodic stimulus.
                places = np.arange(1 + len(piece) // stride) * 0.6180339887498949 % 1
                probes.append(piece[(places * len(piece)).astype(np.int64)])
        if not count:
            return
        probe = np.concatenate(probes)
        resting = np.abs(probe - np.median(probe)) <= 0.2 * probe.std()
        self._means[first:last] = self._rests[first:last] = total / count
        if resting.mean() > 0.7:
            self._rests[first:last] = probe[resting].mean()
            self._n_pulsed += last - first


def _require(count: int, what: str) -> None:
    if count < MIN_INTERVALS:
        raise ValueError(
            f"spike_times holds {count} {what}, and a phase response curve needs {MIN_INTERVALS} "
            "at the very least; record a regularly firing cell for longer."
        )


def _is_usual(lengths: FloatArray) -> Any:
    median = np.partition(lengths, len(lengths) // 2)[len(lengths) // 2]
    return (lengths > _USUAL[0] * median) & (lengths < _USUAL[1] * median)


def _is_settled(lengths: FloatArray, counts: IntArray) -> Any:
    """False where most sweeps are still adapting to their onset, which is no weak perturbation."""
    firsts, long = np.cumsum(counts) - counts, counts >= MIN_INTERVALS
    if np.count_nonzero(long) < 3:
        return np.ones(len(lengths), bool)
    size = min(int(np.median(counts[long])), _ONSET)
    openings = lengths[firsts[counts >= size, None] + np.arange(size)]
    ratios = np.median(openings / np.median(openings[:, size // 2 :], axis=1)[:, None], axis=0)
    n_early = np.append(np.abs(ratios[: size // 3] - 1) > _UNSETTLED, False).argmin()
    return np.arange(len(lengths)) - firsts.repeat(counts) >= n_early


def _runs(counts: IntArray) -> IntArray:
    """Edges of the runs of sweeps that share a trend: one long sweep, or short ones in a row."""
    long = np.flatnonzero(counts >= MIN_INTERVALS)
    return np.unique(np.concatenate([[0, len(counts)], long, long + 1]))


def _segments(counts: IntArray, size: int) -> IntArray:
    edges = np.concatenate([[0], np.cumsum(counts)])[_runs(counts)]
    cuts = [np.linspace(a, b, 1 + max(round((b - a) / size), 1)) for a, b in pairwise(edges)]
    return np.unique(np.concatenate(cuts).round().astype(np.int64))


def _overlaps(edges: IntArray, rows: slice) -> Iterator[tuple[int, slice]]:
    for part in range(edges.searchsorted(rows.start, "right") - 1, edges.searchsorted(rows.stop)):
        first, last = max(edges[part], rows.start), min(edges[part + 1], rows.stop)
        if first < last:
            yield part, slice(first - rows.start, last - rows.start)
