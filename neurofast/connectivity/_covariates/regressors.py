"""All covariates on one recording, as a matrix of bins by weights that is never built."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy import sparse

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

    def at_spikes(
        self, bins: IntArray, units: IntArray, n_units: int
    ) -> tuple[FloatArray, FloatArray]:
        """[unit, fold, weight] sums at spikes in these ascending bins; and [unit, fold] counts."""
        n_folds, in_pieces = self.fold_bins.size, np.diff(np.searchsorted(bins, self.pieces))
        columns = units * n_folds + (np.arange(in_pieces.size) % _FOLDS).repeat(in_pieces)
        width = n_units * n_folds
        sums = [reader.collect_spikes(bins, columns, width) for reader in self._readers()]
        counts = np.bincount(columns, minlength=width).reshape(n_units, n_folds).astype(float)
        return self.by_weight(sums, width).reshape(n_units, n_folds, self.size), counts

    def gram(self, n_threads: int) -> FloatArray:
        """[weight, weight] sums over the bins of products of regressors, each less its mean."""
        lanes, gram, readers = lane_count(False), np.zeros((self.size, self.size)), self._readers()
        covered = [track.spans.covered() for track in self.tracks]
        costs = [
            np.diff(c).sum() * t.to_rows.shape[1] for c, t in zip(covered, self.tracks, strict=True)
        ]
        jobs = []
        # Of two tracks, the cheaper is drawn, a vector of its weights at a time.
        for k, j in combinations_with_replacement(np.argsort(costs, kind="stable").tolist(), 2):
            track, at = self.tracks[k], self.places[k]
            if k == j and track.spans.kind == "mixed":
                gram[at, at] = _own_products(track)
            else:
                jobs += [(k, j, first) for first in range(at.start, at.stop, lanes)]

        def columns(job: tuple[int, int, int]) -> None:
            k, j, first = job
            source, target, at = self.tracks[k], self.tracks[j], self.places[k]
            table = source.to_rows @ np.eye(at.stop - at.start, lanes, at.start - first)
            sums = np.zeros((target.spans.n_rows, lanes))
            readers[j].collect_product(readers[k], table, sums, covered[k])
            some = slice(first, min(first + lanes, at.stop))
            gram[self.places[j], some] = (target.to_rows.T @ sums)[:, : some.stop - first]
            if j != k:
                gram[some, self.places[j]] = gram[self.places[j], some].T

        map_threads(columns, jobs, n_threads)
        return (gram + gram.T) / 2 - np.outer(self.totals, self.totals) / self.n_bins

    def _readers(self) -> list[SpanReader]:
        return [SpanReader(track.spans, False) for track in self.tracks]

    def _tables(self, weights: FloatArray, lanes: int) -> Iterator[FloatArray]:
        # Always a full vector, so that no unit's rounding depends on its neighbours.
        padded = np.zeros((self.size, lanes))
        padded[:, : len(weights)] = weights.T
        return (t.to_rows @ padded[at] for t, at in zip(self.tracks, self.places, strict=True))

    @cached_property
    def _row_sums(self) -> list[FloatArray]:
        """Each track's [fold, row] sum over the bins."""
        ones, found = np.ones((_CHUNK, lane_count(False))), []
        for track, reader in zip(self.tracks, self._readers(), strict=True):
            sums = np.zeros((self.fold_bins.size, track.spans.n_rows, ones.shape[1]))
            for piece, (first, stop) in enumerate(pairwise(self.pieces.tolist())):
                for start in range(first, stop, _CHUNK):
                    reader.collect(ones[: stop - start], sums[piece % _FOLDS], start)
            found.append(sums[..., 0].copy())
        return found


def _own_products(track: Track) -> FloatArray:
    """Of spans that hold one value each, and do not overlap."""
    spans = track.spans
    taps = spans.weights * np.sqrt(spans.stop - spans.first)[:, None]
    entries = taps.ravel(), spans.rows.ravel(), np.arange(0, taps.size + 1, spans.n_taps)
    matrix = sparse.csr_array(entries, shape=(len(taps), spans.n_rows))
    return track.to_rows.T @ (matrix.T @ matrix @ track.to_rows)
