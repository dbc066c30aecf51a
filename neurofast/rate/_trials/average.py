"""One unit's mean rate over the trials of one condition, its band and its latency."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from neurofast._core.checks import FloatArray
from neurofast.rate._bank import Models
from neurofast.rate._grid import Train
from neurofast.rate._posterior import mean_rate, rate_band, segmentations
from neurofast.rate._renewal import local_shape
from neurofast.rate._trials.latency import first_departure, onset
from neurofast.rate._trials.resolution import resolve
from neurofast.rate._trials.variation import Variation, stretch_edges
from neurofast.rate._trials.windows import FineBins, Windows

_PRIOR_CHANGES = 1.0  # in a window, before the data speak


class Average(NamedTuple):
    factor: int  # fine bins in each of its own
    times: FloatArray
    rate: FloatArray
    band: FloatArray
    baseline: float
    latency: FloatArray  # the estimate and its two limits; infinite where none was sought
    n_iter: int
    converged: bool


@dataclass(frozen=True)
class Averager:
    """`adaptive` lets bins be wider than the fine ones. `tail` lies beyond each limit."""

    windows: Windows
    fine: FineBins
    adaptive: bool
    tail: float
    max_iter: int
    tol: float

    @cached_property
    def exposure(self) -> FloatArray:
        return self.windows.observed(self.fine.edges)

    def __call__(self, train: FloatArray, responsive: bool) -> Average:
        fine, (times, piece) = self.fine, self.windows.align(train)
        counts = np.where(self.exposure > 0, np.bincount(fine.index(times), None, fine.size), 0.0)
        stretches = stretch_edges(times, fine.edges[0], fine.edges[-1])
        variation = Variation.of(
            times, self.windows.trial[piece], stretches, self.windows.observed_by_trial(stretches)
        )
        dispersion = variation.dispersion(1 / min(local_shape([Train(times, piece)]), 1))
        factor, brief = resolve(counts, self.exposure, fine.step, fine.coarsest**self.adaptive)
        weight = np.where(brief, 1, 1 / dispersion)
        counts, exposure = weight * counts, weight * self.exposure

        borders = fine.borders(factor)
        centres = (fine.edges[borders[1:]] + fine.edges[borders[:-1]]) / 2
        y, e = (np.add.reduceat(each, borders[:-1])[None] for each in (counts, exposure))
        mixture, n_iter, converged = self._smooth(y, e, factor * fine.step)
        rate = mean_rate(mixture)
        before = fine.edges[1:] < fine.step / 2
        if exposure[before].sum() < 0.02 * exposure.sum():  # the window's start must stand in
            before = np.cumsum(exposure) - exposure <= 0.02 * exposure.sum()
        seen, spent = counts[before].sum(), max(exposure[before].sum(), 1e-100)
        latency = np.full(3, np.inf)
        if responsive:
            # A trial's gain scales baseline and response alike, so it is no part of this band.
            level = (seen + 0.5) / spent
            doubt = -ndtri(0.025) * level / np.sqrt(seen + 0.5)
            if found := first_departure(centres, rate, rate_band(mixture, 0.025), level, doubt):
                latency = onset(fine.edges, counts, exposure, level, found, self.tail)
        band = rate_band(mixture, self.tail, variation.excess(centres, dispersion, self.tail))
        return Average(factor, centres, rate, band, seen / spent, latency, n_iter, converged)

    def _smooth(
        self, counts: FloatArray, exposure: FloatArray, bin_size: float
    ) -> tuple[FloatArray, int, bool]:
        """The log rate's posterior, with the number of changes that makes the counts likeliest."""
        n_bins = counts.shape[1]
        typical = (counts.sum(axis=1) + 0.5) / max(exposure.sum(), 1e-100)
        bank = Models.spanning(bin_size, n_bins * bin_size).bank(bin_size, typical)
        expected = _PRIOR_CHANGES
        for n_iter in range(1, self.max_iter + 1):  # noqa: B007
            partition = segmentations(counts, exposure, bank, np.full(n_bins, expected / n_bins))
            found = (partition.change_probability[1:].sum() + 1) / (1 + 1 / _PRIOR_CHANGES)
            gain = (1 + 1 / _PRIOR_CHANGES) * (found * np.log(found / expected) - found + expected)
            expected = found
            if gain < self.tol:
                break
        return partition.smooth()[0][0], n_iter, bool(gain < self.tol)
