"""All covariates on one recording, as a matrix of bins by weights that is never built."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.connectivity._covariates.term import Track
from neurofast.connectivity._design._sweep import Offset, SpanReader, SpanSums, Sweep, lane_count

_CHUNK = 8192  # bins
_FOLDS, _ROUNDS, _SHORTEST_PIECE = 16, 4, 1000  # a fold is several pieces, of so many bins or more


def slices(sizes: Sequence[int]) -> list[slice]:
    return [slice(a, b) for a, b in pairwise(np.cumsum([0, *sizes]).tolist())]


@dataclass(frozen=True, eq=False)
class Regressors:
    tracks: list[Track]
    n_bins: int

    @cached_property
    def places(self) -> list[slice]:
        """Of each track's weights among all."""
        return slices([track.to_rows.shape[1] for track in self.tracks])

    @property
    def size(self) -> int:
        return self.places[-1].stop if self.tracks else 0

    def drive(self, sweep: Sweep, weights: FloatArray) -> None:
        """Add the covariates to a sweep's model, with these [post, weight]."""
        tables = zip(self.tracks, self._tables(weights, sweep.lanes), strict=True)
        sweep.offset_by([Offset(sweep, track.spans, table) for track, table in tables])

    def summers(self, sweep: Sweep) -> list[SpanSums]:
        return [SpanSums(sweep, track.spans) for track in self.tracks]

    def by_weight(self, by_row: Sequence[FloatArray], lanes: int) -> FloatArray:
        """[lane, weight] from each track's [row, lane] sums."""
        sums = [track.to_rows.T @ rows for track, rows in zip(self.tracks, by_row, strict=True)]
        return np.vstack([np.empty((0, lanes)), *sums]).T

    def offsets(self, weights: FloatArray, start: int, n_bins: int) -> FloatArray:
        """[bin, unit] what the covariates add to the log rates."""
        lanes, out = lane_count(False), np.empty((n_bins, len(weights)))
        for first in range(0, len(weights), lanes):
            some, values = weights[first : first + lanes], np.zeros((n_bins, lanes))
            for track, table in zip(self.tracks, self._tables(some, lanes), strict=True):
                SpanReader(track.spans, False).add(table, values, start)
            out[:, first : first + lanes] = values[:, : len(some)]
        return out

    @cached_property
    def pieces(self) -> IntArray:
        """The edges of stretches of bins that go to the folds in turn."""
        n = int(np.clip(self.n_bins // _SHORTEST_PIECE, 1, _FOLDS * _ROUNDS))
        return np.linspace(0, self.n_bins, n + 1).astype(np.int64)

    @cached_property
    def fold_bins(self) -> FloatArray:
        sizes = np.diff(self.pieces)
        return np.bincount(np.arange(sizes.size) % _FOLDS, sizes).astype(float)

    def exposures(self) -> list[FloatArray]:
        """Each track's [fold, cell] sum over the bins."""
        return [(t.to_cells @ s.T).T for t, s in zip(self.tracks, self._row_sums, strict=True)]

    @cached_property
    def totals(self) -> FloatArray:
        """[weight] sums over the bins."""
        return self.by_weight([sums.sum(axis=0)[:, None] for sums in self._row_sums], 1)[0]

    @cached_property
    def _row_sums(self) -> list[FloatArray]:
        return [sums[..., 0].copy() for sums in self._fold_sums(lambda _, values: values.fill(1))]

    def at_spikes(self, bins: IntArray, lanes: IntArray) -> tuple[FloatArray, FloatArray]:
        """[lane, fold, weight] sums at spikes in these ascending bins; and [lane, fold] counts."""
        width, n_folds = lane_count(False), self.fold_bins.size

        def count(start: int, values: FloatArray) -> None:
            at = slice(*np.searchsorted(bins, [start, start + len(values)]))
            values.fill(0)
            np.add.at(values.ravel(), (bins[at] - start) * width + lanes[at], 1.0)

        sums = self._fold_sums(count)
        folds = (np.searchsorted(self.pieces, bins, side="right") - 1) % _FOLDS
        counts = np.bincount(lanes * n_folds + folds, minlength=width * n_folds)
        by_fold = [self.by_weight([rows[fold] for rows in sums], width) for fold in range(n_folds)]
        return np.stack(by_fold, axis=1), counts.reshape(width, n_folds).astype(float)

    def gram(self, n_threads: int) -> FloatArray:
        """[weight, weight] sums over the bins of products of regressors, each less its mean."""
        lanes, gram = lane_count(False), np.zeros((self.size, self.size))
        readers = [SpanReader(track.spans, False) for track in self.tracks]

        def columns(job: tuple[int, int]) -> None:
            k, first = job
            at, values = self.places[k], np.empty((_CHUNK, lanes))
            n = min(lanes, at.stop - at.start - first)
            table = self.tracks[k].to_rows @ np.eye(at.stop - at.start, lanes, -first)
            sums = [np.zeros((track.spans.n_rows, lanes)) for track in self.tracks]
            for start in range(0, self.n_bins, _CHUNK):
                values.fill(0)
                readers[k].add(table, values, start)
                for reader, rows in zip(readers[k:], sums[k:], strict=True):
                    reader.collect(values, rows, start)
            gram[at.start + first :][:n] = self.by_weight(sums, lanes)[:n]

        jobs = [(k, j) for k, at in enumerate(self.places) for j in range(0, at.stop - at.start, lanes)]
        if not jobs:
            return gram
        map_threads(columns, jobs, n_threads)
        return np.triu(gram) + np.triu(gram, 1).T - np.outer(self.totals, self.totals) / self.n_bins

    def _tables(self, weights: FloatArray, lanes: int) -> Iterator[FloatArray]:
        # Always a full vector, so that no unit's rounding depends on its neighbours.
        padded = np.zeros((self.size, lanes))
        padded[:, : len(weights)] = weights.T
        return (t.to_rows @ padded[at] for t, at in zip(self.tracks, self.places, strict=True))

    def _fold_sums(self, fill: Callable[[int, FloatArray], None]) -> list[FloatArray]:
        """Each track's [fold, row, lane] sums of the values that `fill` writes from a bin on."""
        lanes, n_folds = lane_count(False), self.fold_bins.size
        readers = [SpanReader(track.spans, False) for track in self.tracks]
        sums = [np.zeros((n_folds, track.spans.n_rows, lanes)) for track in self.tracks]
        buffer = np.empty((_CHUNK, lanes))
        for piece, (first, stop) in enumerate(pairwise(self.pieces.tolist())):
            for start in range(first, stop, _CHUNK):
                fill(start, values := buffer[: stop - start])
                for reader, rows in zip(readers, sums, strict=True):
                    reader.collect(values, rows[piece % _FOLDS], start)
        return sums
