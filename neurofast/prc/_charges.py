"""Each interval as a row of a regression: its charges, its response and its past."""

from collections.abc import Iterator

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import N_LEGENDRE, bin_centres, full_basis
from neurofast.prc._charge import binned_charge
from neurofast.prc._filters import GAP, START
from neurofast.prc._intervals import Intervals
from neurofast.prc._memory import Memory, Past, Whitener
from neurofast.prc._memory_search import Sample
from neurofast.prc._oscillator import max_step, n_cells
from neurofast.prc._phase import final_phase

_KEPT = 1_500_000  # charges that stay in memory between passes
_STRETCHES, _STRETCH = 4, 1000  # of a long recording, on which its memory is chosen


class Charges:
    """The integral of each interval's stimulus against each function of `full_basis`.

    Without `curve`, the phase is taken to grow evenly through each interval. With it, the phase
    follows that curve at the rate 1 / `periods`, and a row is the Gauss-Newton linearisation of
    the phase at the next spike. The response is the advance in cycles, less the log of the period.
    """

    def __init__(
        self,
        intervals: Intervals,
        n_harmonics: int,
        periods: FloatArray,
        curve: FloatArray | None = None,
    ) -> None:
        self.intervals, self.periods, self._curve = intervals, periods, curve
        self._n_bins, self._max_step = n_cells(n_harmonics), max_step(n_harmonics)
        nodes = np.linspace(0, 1, self._n_bins + 1)
        phases = bin_centres(self._n_bins) if curve is None else nodes
        self._basis = full_basis(phases, n_harmonics) * intervals.dt
        self.width, self._unit = self._basis.shape[1], intervals.lengths.mean()
        self._kept: list[tuple[slice, FloatArray]] = []
        if len(intervals) * self.width <= _KEPT:
            self._kept = list(intervals.batches(self._integrate, "Regressing"))

    def rows(self, memory: Memory) -> Iterator[tuple[slice, FloatArray]]:
        """[interval, column] of the charges, the past and the response, a batch at a time."""
        past = Past(memory)
        for rows, z in self._kept or self.intervals.batches(self._integrate, "Regressing"):
            charges, response, rates, usual, events = self._sample(rows, z)
            earlier = past.columns(rates, usual, charges, events)
            yield rows, np.column_stack([z[:, :-1], earlier, response])

    def sample(self) -> Sample:
        """All intervals, or a few stretches of a long recording."""
        n = len(self.intervals)
        firsts = np.linspace(0, n - _STRETCH, _STRETCHES).astype(int)
        stretches = [slice(first, first + _STRETCH) for first in firsts]
        whole = np.concatenate([z for _, z in self._kept]) if self._kept else None
        parts = []
        for rows in stretches if n > _STRETCHES * _STRETCH else [slice(0, n)]:
            part = self._sample(rows, self._integrate(rows) if whole is None else whole[rows])
            part.events[0] |= START | GAP
            parts.append(part)
        return Sample(*map(np.concatenate, zip(*parts, strict=True)))

    def free_periods(self, memory: Memory, coef: FloatArray) -> FloatArray:
        """The length that its past predicts for each interval, had it no stimulus of its own.

        `coef` weighs the columns of `rows`. Where the past says little, as at the start of a
        sweep, the interval itself has to tell its period.
        """
        whiten, (own, surprise, variances) = Whitener(memory, 1), np.empty((3, len(self.periods)))
        for rows, z in self.rows(memory):
            residual = z[:, -1:] - z[:, :-1] @ coef[:, None]
            white, variances[rows] = whiten(residual, self.intervals.events[rows])
            own[rows] = z[:, -1] - z[:, : self.width] @ coef[: self.width]
            surprise[rows] = white[:, 0] / np.sqrt(variances[rows])
        own -= surprise * np.minimum(np.median(variances), variances)
        return self.intervals.bounded(self._unit * np.exp(-np.clip(own, -50, 50)))

    def _sample(self, rows: slice, z: FloatArray) -> Sample:
        intervals, periods = self.intervals, self.periods[rows]
        advance = 1 - intervals.lengths[rows] / periods if self._curve is None else z[:, -1]
        return Sample(
            z[:, -1 - N_LEGENDRE : -1],
            advance - np.log(periods / self._unit),
            -np.log(intervals.lengths[rows] / self._unit),
            -np.log(intervals.periods[rows] / self._unit),
            intervals.events[rows].copy(),
        )

    def _integrate(self, rows: slice) -> FloatArray:
        """The charges, and in a last column the advance that `curve` has to explain."""
        intervals, curve = self.intervals, self._curve
        starts, rates = intervals.starts[rows], 1 / self.periods[rows]
        stops, z = starts + intervals.lengths[rows], np.zeros((len(starts), self.width + 1))
        for own, piece, first, last in intervals.pieces(rows, starts, stops, from_rest=True):
            if curve is None:
                z[own, :-1] = binned_charge(piece, first, last, self._n_bins) @ self._basis
            else:
                phase, gradient = final_phase(
                    piece, first, last, rates[own], self._basis @ curve, self._max_step
                )
                z[own, :-1] = gradient @ self._basis
                z[own, -1] = 1 - phase + z[own, :-1] @ curve
        return z
