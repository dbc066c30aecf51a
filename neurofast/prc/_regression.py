"""Regression of each interval's phase advance on its own stimulus."""

import numpy as np
from scipy.linalg import block_diag

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import bin_centres, fourier_basis, penalty_weights, shapes
from neurofast.prc._charge import binned_charge
from neurofast.prc._intervals import Intervals
from neurofast.prc._oscillator import max_step, n_cells, node_basis
from neurofast.prc._phase import final_phase
from neurofast.prc._selection import Grid, Selection, clearly_less, select

_LEAK = 0.5  # see RegressionProblem.least_lam
_INVISIBLE = 1e-4  # share of the stimulus's power in its strongest direction
_WEAK_ADVANCE = 0.03  # cycles, RMS; below it, refining the phase gains next to nothing
_PERIOD_SHIFT = 0.005


class Moments:
    """Each block's sum of zz', for z an interval's Fourier charges and advance, detrended.

    Without `coef`, the phase is taken to grow evenly through each interval. With it, the phase
    follows that curve, and z is the Gauss-Newton linearisation of the phase at the next spike.
    """

    def __init__(
        self,
        intervals: Intervals,
        n_harmonics: int,
        n_blocks: int,
        periods: FloatArray,
        coef: FloatArray | None = None,
    ) -> None:
        self._intervals, self._periods = intervals, periods
        n_bins, width = n_cells(n_harmonics), 2 + 2 * n_harmonics
        bins = fourier_basis(bin_centres(n_bins), n_harmonics) * intervals.dt
        nodes = node_basis(n_harmonics, intervals.dt)

        def batch(rows: slice) -> tuple[FloatArray, list[tuple[int, FloatArray]]]:
            starts, lengths, period = intervals.starts[rows], intervals.lengths[rows], periods[rows]
            z = np.empty((len(starts), width))
            for own, piece, first, last in intervals.pieces(
                rows, starts, starts + lengths, from_rest=True
            ):
                if coef is None:
                    z[own, :-1] = binned_charge(piece, first, last, n_bins) @ bins
                    z[own, -1] = 1 - lengths[own] / period[own]
                else:
                    phase, gradient = final_phase(
                        piece, first, last, 1 / period[own], nodes @ coef, max_step(n_harmonics)
                    )
                    z[own, :-1] = gradient @ nodes
                    z[own, -1] = 1 - phase + z[own, :-1] @ coef
            trends = intervals.trends(z, rows)
            z -= intervals.lines(trends, rows)
            return trends, [(b, z[part].T @ z[part]) for b, part in intervals.parts(n_blocks, rows)]

        self.sizes = np.diff(intervals.part_edges(n_blocks)).astype(float)
        self.sums, trends = np.zeros((n_blocks, width, width)), []
        for _, (trend, sums) in intervals.batches(batch, "Regressing"):
            trends.append(trend)
            for block, products in sums:
                self.sums[block] += products
        self._trends = trends

    def free_periods(self, coef: FloatArray) -> FloatArray:
        """Each interval's period without the stimulus, if the curve is `coef`."""
        unexplained = np.concatenate([trend @ np.append(-coef, 1) for trend in self._trends])
        return self._intervals.bounded(self._periods * (1 - self._intervals.lines(unexplained)))

    def blindness(self) -> float:
        """Near 1 if some curve in the basis is all but invisible to the stimulus, else near 0."""
        powers = np.linalg.eigvalsh(self.sums.sum(axis=0)[:-1, :-1])
        return 1 / (1 + powers[0] / (_INVISIBLE * powers[-1])) if powers[0] > 0 else 1.0


class RegressionProblem:
    """The advance on the Fourier charges, and on two shapes that need not join up at the spike."""

    def __init__(self, moments: Moments, zero_at_spike: bool) -> None:
        n_harmonics = moments.sums.shape[1] // 2 - 1
        self.shapes = shapes(n_harmonics, zero_at_spike)
        self.orders = np.append(penalty_weights(n_harmonics, 1)[1:], [1, 1])
        self.sizes = moments.sizes
        lift = block_diag(self.shapes, 1)
        self._sums = lift.T @ moments.sums @ lift
        self._charge = np.sqrt(moments.sums[:, 0, 0].sum() / self.sizes.sum())
        self._blindness = moments.blindness()

    def training(self, counts: FloatArray, r: float = 1) -> FloatArray:
        return np.tensordot(counts / (counts @ self.sizes)[:, None], self._sums, 1)

    def testing(self, counts: FloatArray) -> FloatArray:
        return self.training(counts)

    def least_lam(self, error: float) -> float:
        # An interval's charges depend on its own length, so its jitter correlates with them by
        # up to about error × charge. More data do not shrink that, and held-out folds share it.
        # It does harm only in curves that the stimulus itself barely reaches.
        return _LEAK * error * self._charge * self._blindness


def regress(
    intervals: Intervals,
    n_harmonics: int,
    n_blocks: int,
    grid: Grid,
    zero_at_spike: bool | None,
    max_iter: int,
    tol: float,
    n_jobs: int | None,
) -> tuple[Selection, FloatArray, int]:
    """The fit, each interval's period without the stimulus, and the refinements tried."""

    def fit_to(periods: FloatArray, coef: FloatArray | None) -> tuple[Selection, FloatArray]:
        moments = Moments(intervals, n_harmonics, n_blocks, periods, coef)
        fit = select(RegressionProblem(moments, bool(zero_at_spike)), grid, n_jobs)
        if zero_at_spike is None and moments.blindness() > 0.5:
            pinned = select(RegressionProblem(moments, True), grid, n_jobs)
            fit = min(pinned, fit, key=lambda one: one.error.mean())
        return fit, moments.free_periods(fit.coef)

    even, periods = fit_to(intervals.periods, None)
    if abs(periods.mean() / intervals.periods.mean() - 1) > _PERIOD_SHIFT:
        even, periods = fit_to(periods, None)  # pulses of one sign moved the mean interval
    variance = even.problem.testing(np.ones((1, n_blocks)))[0, -1, -1]
    if variance - even.error.mean() < _WEAK_ADVANCE**2 or max_iter == 0:
        return even, periods, 0

    fit, free, n_iter = even, periods, 0
    for n_iter in range(1, max_iter + 1):
        refined, next_free = fit_to(free, fit.coef)
        if n_iter > 1 and refined.error.mean() >= fit.error.mean():
            break
        change = np.linalg.norm(refined.coef - fit.coef)
        fit, free = refined, next_free
        if change <= tol * np.linalg.norm(fit.coef):
            break
    else:
        fit.converged = False
    return (fit, free, n_iter) if clearly_less(fit.error, even.error) else (even, periods, n_iter)
