"""A correlogram's cells: fine near zero, coarse far from it, and always whole ticks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

_FLANK = 30.0  # ms beyond the longest delay


@dataclass(frozen=True)
class Lags:
    """Cells on both sides of zero. The arguments are in seconds, and all else in milliseconds."""

    tick: float
    max_delay: float

    @property
    def tick_ms(self) -> float:
        return 1000 * self.tick

    @cached_property
    def sizes(self) -> IntArray:
        """[cell] in ticks. The central cell's is odd."""
        tick, longest = self.tick_ms, 1000 * self.max_delay
        ends = [1.5, 4.0, 8.0, max(longest + 4, 8), np.inf]
        widths = [0.1, 0.2, 0.5, 1.0, 2.0]
        centre = 2 * int(0.05 / tick + 1e-6) + 1
        side: list[int] = []
        edge = centre / 2 * tick
        while edge < longest + _FLANK or len(side) < 8:
            side.append(max(1, round(widths[np.searchsorted(ends, edge)] / tick + 1e-6)))
            edge += side[-1] * tick
        return np.array([*side[::-1], centre, *side])

    @cached_property
    def cell_of(self) -> NDArray[np.int32]:
        return np.repeat(np.arange(self.sizes.size, dtype=np.int32), self.sizes)

    @property
    def reach(self) -> int:
        """The longest lag, in ticks."""
        return self.cell_of.size // 2

    @cached_property
    def edges(self) -> FloatArray:
        return (np.append(0, np.cumsum(self.sizes)) - self.cell_of.size / 2) * self.tick_ms

    @cached_property
    def widths(self) -> FloatArray:
        return self.sizes.astype(float) * self.tick_ms

    @cached_property
    def centres(self) -> FloatArray:
        return np.round((self.edges[1:] + self.edges[:-1]) / 2, 9)

    @property
    def zero(self) -> int:
        return self.sizes.size // 2

    @cached_property
    def curvature(self) -> FloatArray:
        """[cell, cell] the matrix of a function's integrated squared second derivative."""
        x = self.centres
        slopes = np.diff(np.eye(x.size), axis=0) / np.diff(x)[:, None]
        bends = np.diff(slopes, axis=0) / np.sqrt((x[2:] - x[:-2]) / 2)[:, None]
        return bends.T @ bends

    @cached_property
    def penalty(self) -> FloatArray:
        """[band, cell] `curvature` at [cell, cell - band]."""
        return np.array([np.pad(self.curvature.diagonal(k), (k, 0)) for k in range(3)])

    def gather(self, lags: FloatArray, counts: FloatArray) -> FloatArray:
        """[cell] from the `counts` at evenly spaced `lags`."""
        half = (lags[1] - lags[0]) / 2
        edges, cumulative = np.append(lags - half, lags[-1] + half), np.append(0, counts.cumsum())
        return np.diff(np.interp(self.edges, edges, cumulative))


def even_cells(size: int, n_each_side: int) -> NDArray[np.int32]:
    """The `cell_of` of cells of `size` ticks, which must be odd."""
    return np.repeat(np.arange(2 * n_each_side + 1, dtype=np.int32), size)


def odd_ticks(milliseconds: float, tick_ms: float) -> int:
    """The odd number of ticks nearest to this time."""
    return 2 * int(milliseconds / tick_ms / 2) + 1
