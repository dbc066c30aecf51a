"""The paper's estimates, which average the stimulus before each spike."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import FloatArray, whole_number
from neurofast.prc._basis import (
    MAX_POINTS,
    bin_centres,
    fourier_basis,
    fourier_derivative,
    penalty_weights,
)
from neurofast.prc._charge import binned_charge
from neurofast.prc._intervals import Intervals
from neurofast.prc._sweeps import as_sweeps

_PROBED_HARMONICS = 10  # at which the noise's intensity is measured


def spike_triggered_average(
    stimulus: Any,
    spike_times: Any,
    dt: float | None = None,
    *,
    n_points: int = 100,
    t_start: ArrayLike | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The mean stimulus before a spike; equation (7).

    Parameters
    ----------
    stimulus : array-like, signal object, or a list of them
        The injected current, as for `PhaseResponse.fit`.
    spike_times : array-like, spike object, signal object, or a list of them
        Seconds on the clock of the stimulus, or the voltage.
    dt : float, optional
        The seconds that each sample lasts. An array needs it.
    n_points : int, default=100
        The points in one mean period.
    t_start : float or array-like, optional
        When the first sample begins, for all sweeps or for each. An array starts at 0.

    Returns
    -------
    tau : ndarray of shape (n_points,)
        Seconds before a spike.
    average : ndarray of shape (n_points,)
        The mean at each, in the unit of the stimulus.
    """
    tau, averages = _averages(stimulus, spike_times, dt, n_points, t_start)
    return tau, averages.sta.sum(axis=0)[::-1] / averages.sizes.sum()


def weighted_spike_triggered_average(
    stimulus: Any,
    spike_times: Any,
    dt: float | None = None,
    *,
    n_points: int = 100,
    t_start: ArrayLike | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The mean stimulus of the intervals, weighted by how early each ends; equation (8).

    Each interval, of length Tᵢ, is stretched to the mean period T and weighted by (T − Tᵢ) / Tᵢ.
    Under white noise of intensity σ², T / σ² times the result is the time that a unit charge gains;
    equation (9).

    Parameters
    ----------
    stimulus : array-like, signal object, or a list of them
        The injected current, as for `PhaseResponse.fit`.
    spike_times : array-like, spike object, signal object, or a list of them
        Seconds on the clock of the stimulus, or the voltage.
    dt : float, optional
        The seconds that each sample lasts. An array needs it.
    n_points : int, default=100
        The points in one mean period.
    t_start : float or array-like, optional
        When the first sample begins, for all sweeps or for each. An array starts at 0.

    Returns
    -------
    tau : ndarray of shape (n_points,)
        Seconds before a spike.
    average : ndarray of shape (n_points,)
        The weighted mean at each, in the unit of the stimulus.
    """
    tau, averages = _averages(stimulus, spike_times, dt, n_points, t_start)
    return tau, averages.wsta.sum(axis=0)[::-1] / averages.sizes.sum()


def _averages(
    stimulus: Any, spike_times: Any, dt: Any, n_points: int, t_start: Any
) -> tuple[FloatArray, Averages]:
    intervals = Intervals(*as_sweeps(stimulus, spike_times, dt, t_start), drift_window=2**62)
    n_points = whole_number(n_points, "n_points", maximum=MAX_POINTS)
    averages = Averages(intervals, n_points, n_blocks=1, own_interval=False)
    return bin_centres(n_points) * intervals.lengths.mean() * intervals.dt, averages


class Averages:
    """The sums of equations (7) and (8) [block, point] in forward phase, and the noise's power.

    `own_interval` keeps the STA from reaching past the previous spike, where (12) does not hold.
    """

    def __init__(
        self, intervals: Intervals, n_points: int, n_blocks: int, own_interval: bool
    ) -> None:
        self._own_interval = own_interval
        self._intervals, self._n_points, self._n_blocks = intervals, n_points, n_blocks
        # Higher harmonics would feel the width of a sample or of a point.
        n_probes = int(np.clip(min(intervals.lengths.mean(), n_points) / 8, 1, _PROBED_HARMONICS))
        self._probes = fourier_basis(bin_centres(n_points), n_probes)
        self._probes[:, 1:] *= np.sqrt(2)
        self.sizes = np.diff(intervals.part_edges(n_blocks)).astype(float)
        self.wsta, self.sta = np.zeros((2, n_blocks, n_points))
        power = np.zeros(2 * n_probes + 2)
        for _, pieces in intervals.batches(self._sum_batch, "Averaging"):
            for block, weighted, plain, squares in pieces:
                self.wsta[block] += weighted
                self.sta[block] += plain
                power += squares
        # The trends of the period take two degrees of freedom each out of the weights.
        self.wsta /= max(1 - 2 * intervals.n_segments / len(intervals), 0.5)
        power *= intervals.dt / intervals.lengths.sum()
        self._intensities, self._broadband = power[:-1], power[-1]
        self.intensity = self._intensities.mean() or 1.0

    def is_white(self) -> bool:
        """Whether the power is level over the low harmonics, and no greater above them."""
        levels = self._intensities[1:].reshape(2, -1).mean(axis=0)
        allowed = 1.5 * np.exp(6 / np.sqrt(self.sizes.sum()))
        return bool(max(levels.max(), self._broadband) < allowed * levels.min())

    def points(self) -> FloatArray:
        """Equation (9) on each block's sum, with σ² as measured in each low Fourier component.

        That a component's power is off its expectation by chance is the WSTA's largest error.
        """
        own = np.maximum(self._intensities, self.intensity / 100)
        corrections = self.wsta @ self._probes / self._n_points * (self.intensity / own - 1)
        return (self.wsta + corrections @ self._probes.T) / self.intensity

    def _sum_batch(self, rows: slice) -> list[tuple[int, FloatArray, FloatArray, FloatArray]]:
        intervals, n, sums = self._intervals, self._n_points, []
        lengths, periods = intervals.lengths[rows], intervals.periods[rows]
        stops = intervals.starts[rows] + lengths
        earliest = stops - np.maximum(lengths, periods)
        for own, piece, _, ends in intervals.pieces(rows, earliest, stops, from_rest=False):
            length, period = lengths[own], periods[own]
            stretched = binned_charge(piece, ends - length, ends, n)
            plain = binned_charge(piece, ends - period, ends, n)
            if self._own_interval:
                plain *= np.clip(np.arange(1, n + 1) - n * (1 - length / period)[:, None], 0, 1)
            weights = (period - length) / length * n / period
            place = slice(rows.start + own.start, rows.start + own.stop)
            for block, part in intervals.parts(self._n_blocks, place):
                charges = stretched[part]
                squares = np.append(
                    np.square(charges @ self._probes).sum(axis=0), np.vdot(charges, charges)
                )
                sums.append(
                    (block, weights[part] @ charges, n / period[part] @ plain[part], squares)
                )
        return sums


class AveragingProblem:
    """Equations (11) and (14), in the units of `PhaseResponse.predict`.

    The STA is scaled to have the noise of the WSTA, so that r = 0.5 weighs them by precision.
    """

    def __init__(self, intervals: Intervals, averages: Averages, n_harmonics: int) -> None:
        phase = bin_centres(averages.wsta.shape[1])
        spread = np.std(1 - intervals.lengths / intervals.periods)
        self.sizes, self.n_free, self.is_centred = averages.sizes, 1, False
        self.shapes = np.eye(1 + 2 * n_harmonics)
        self.orders = penalty_weights(n_harmonics, 1)[1:]
        self.points = averages.points()
        # τ runs against the phase, so equation (12) changes its sign.
        slopes = -spread * averages.sta / averages.intensity
        self._data = np.hstack([self.points, slopes])
        basis = fourier_basis(phase, n_harmonics)
        derivative = spread * fourier_derivative(phase, n_harmonics)
        self._design = np.vstack([basis, derivative])
        self._grams = basis.T @ basis / len(phase), derivative.T @ derivative / len(phase)

    def centres(self, counts: FloatArray, rng: np.random.Generator | None = None) -> FloatArray:
        return np.zeros((len(counts), len(self.shapes)))

    def training(
        self, counts: FloatArray, r: float, centres: FloatArray | None = None
    ) -> FloatArray:
        data = counts @ self._data / (counts @ self.sizes)[:, None]
        n_points, width = self.points.shape[1], len(self.shapes) + 1
        weighted = data * np.repeat([r, 1 - r], n_points) / n_points
        moments = np.empty((len(counts), width, width))
        moments[:, :-1, :-1] = r * self._grams[0] + (1 - r) * self._grams[1]
        moments[:, -1, :-1] = moments[:, :-1, -1] = weighted @ self._design
        moments[:, -1, -1] = np.einsum("ij,ij->i", weighted, data)
        return moments

    def testing(self, counts: FloatArray) -> FloatArray:
        return self.training(counts, 1)

    def least_lam(self, error: float) -> float:
        return 0.0
