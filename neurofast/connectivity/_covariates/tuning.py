"""Tuning curves: a Gaussian process over one or two variables, straight between a grid's nodes.

The basis is the process's leading components where the animal has been. So a narrow track through
a camera's field gets all of the resolution.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._covariates.blocks import Block, Smoothness, TuningBlock
from neurofast.connectivity._covariates.samples import held
from neurofast.connectivity._covariates.stimulus import observed_values
from neurofast.connectivity._covariates.term import Curves, Track, neighbourhoods
from neurofast.connectivity._covariates.timeline import Timeline
from neurofast.connectivity._design.spans import Spans
from neurofast.covariates import Tuning

# By the number of variables: grids from the finest down, and the size of the basis.
_GRIDS, _COMPONENTS = {1: [160], 2: [64, 48, 36, 26]}, {1: 48, 2: 144}
_MOST_VISITED, _MOST_SAMPLES = 700, 60_000
_LENGTH = 0.08  # of the Matérn 3/2 covariance, as a share of each variable's range
_OUTLIERS = 0.0005  # the share of time, on each side, whose values are clipped to the range


@dataclass(frozen=True, eq=False)
class TuningTerm:
    low: FloatArray  # [variable]
    span: FloatArray  # [variable] the range, or the period
    circular: FloatArray  # [variable] 1 or 0
    side: int  # nodes along each variable
    basis: FloatArray  # [node, weight]

    @classmethod
    def of(cls, tuning: Tuning, timeline: Timeline) -> "TuningTerm":
        values, time = observed_values(held(tuning), timeline)
        n = values.shape[1]
        if n > 2 or len(tuning.period) != n:
            raise ValueError(
                f"it has {n} variable(s) and {len(tuning.period)} period(s). Give values as "
                "[sample] or [sample, 2], and one period or None for each variable."
            )
        if not all(map(np.ptp, values.T)):
            raise ValueError("a variable of it does not vary while spikes were recorded.")
        extremes = np.array([(column.min(), column.max()) for column in values.T]).T
        some = slice(None, None, -(-time.size // _MOST_SAMPLES))
        values, time = values[some], time[some]
        low, high = np.quantile(values, [_OUTLIERS, 1 - _OUTLIERS], axis=0)
        low, high = np.where(high > low, [low, high], extremes)
        period = np.array([size or 0 for size in tuning.period], float)
        low = np.where(period > 0, np.where(low < 0, -period / 2, 0), low)
        for side in _GRIDS[n]:
            grid = cls(low, np.where(period > 0, period, high - low), np.sign(period), side, low)
            nodes, weights = grid._corners(values)
            occupancy = np.bincount(nodes.ravel(), (weights * time[:, None]).ravel(), side**n)
            if np.count_nonzero(occupancy) <= _MOST_VISITED:
                break
        return replace(grid, basis=grid._components(occupancy.astype(float)))

    @property
    def size(self) -> int:
        return self.basis.shape[1]

    def track(self, tuning: Tuning, timeline: Timeline) -> Track:
        samples = held(tuning)
        if samples.values.shape[1] != self.low.size:
            raise ValueError(
                f"it has {samples.values.shape[1]} variables, but was fitted with {self.low.size}."
            )
        first, stop = timeline.nearest_edge(samples.start), timeline.nearest_edge(samples.stop)
        kept = stop > first
        nodes, weights = self._corners(samples.values[kept])
        used = np.bincount(nodes.ravel(), minlength=len(self.basis)) > 0
        rows = (np.cumsum(used) - 1)[nodes]
        spans = Spans.of("mixed", first[kept], stop[kept], rows, weights, int(used.sum()))
        to_cells = sparse.eye_array(used.size, format="csr")[np.flatnonzero(used)].T
        return Track(spans, self.basis[used], to_cells)

    def blocks(self, gram: FloatArray, exposure: FloatArray, n_bins: int) -> list[Block]:
        # Components of a like rank are alike in roughness, so the spectrum is learnt too.
        pool = neighbourhoods(np.log(np.arange(self.size) + 3.0), 0.5)
        visited = exposure.any(axis=0)
        smoothness = Smoothness(np.eye(self.size), pool, 1.0)
        return [TuningBlock(smoothness, gram, exposure[:, visited], n_bins, self.basis[visited])]

    def curves(self, bin_size: float, exposure: FloatArray) -> Curves:
        steps = self.span / (self.side - 1 + self.circular)
        axes = tuple(a + b * np.arange(self.side) for a, b in zip(self.low, steps, strict=True))
        share = exposure.sum(axis=0) / exposure.sum()
        seen = np.where(share > 0, share, np.nan)
        return Curves(axes, (self.side,) * len(axes), self.basis - share @ self.basis, seen)

    def _corners(self, values: FloatArray) -> tuple[IntArray, FloatArray]:
        """[sample, corner] the nodes around each value, and their shares of it."""
        place = (values - self.low) / self.span
        place = np.where(self.circular, place % 1, place.clip(0, 1))
        place *= self.side - 1 + self.circular
        below = np.minimum(np.floor(place), self.side - 2 + self.circular)
        sides = [
            [(node, 1 - fraction), ((node + 1) % self.side, fraction)]
            for node, fraction in zip(below.T.astype(np.int64), (place - below).T, strict=True)
        ]
        if len(sides) == 2:
            sides = [[(i * self.side + j, a * b) for (i, a), (j, b) in product(*sides)]]
        nodes, shares = zip(*sides[0], strict=True)
        return np.column_stack(nodes), np.column_stack(shares)

    def _components(self, occupancy: FloatArray) -> FloatArray:
        visited = np.flatnonzero(occupancy)
        grid = np.indices((self.side,) * self.low.size).reshape(self.low.size, -1)
        squares = np.zeros((occupancy.size, visited.size))
        for nodes, circular in zip(grid, self.circular, strict=True):
            gaps = np.arange(self.side) / (self.side - 1 + circular)
            gaps = np.sin(np.pi * gaps) / np.pi if circular else gaps
            squares += (gaps**2)[np.abs(np.subtract.outer(nodes, nodes[visited]))]
        distance = np.sqrt(3 * squares) / _LENGTH
        covariance = (1 + distance) * np.exp(-distance)
        # Capped, so that a resting place does not take the whole basis.
        weight = np.sqrt(np.minimum(occupancy[visited], np.median(occupancy[visited])))
        values, vectors = eigh(weight[:, None] * covariance[visited] * weight, driver="evd")
        kept = np.flatnonzero(values > 1e-10 * values[-1])[::-1][: _COMPONENTS[self.low.size]]
        return covariance @ (weight[:, None] * vectors[:, kept] / np.sqrt(values[kept]))
