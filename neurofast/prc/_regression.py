"""Regression of each interval's phase advance on its own stimulus and on its past."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import N_LEGENDRE, penalty_weights, shapes
from neurofast.prc._charges import Charges
from neurofast.prc._intervals import Intervals
from neurofast.prc._memory import Memory, Whitener
from neurofast.prc._memory_search import RIDGE, choose_memory, widened
from neurofast.prc._selection import Grid, Selection, clearly_less, select

_LEAK = 0.5  # see RegressionProblem.least_lam
_INVISIBLE = 1e-4  # share of the stimulus's power in its strongest direction
_WEAK_ADVANCE = 0.03  # cycles, RMS; below it, refining the phase gains next to nothing
_PERIOD_SHIFT = 0.01  # RMS


class Moments:
    """Each block's sum of zz', for z a row of `Charges` less what the drift predicts of it."""

    def __init__(self, charges: Charges, memory: Memory, n_blocks: int) -> None:
        intervals, self.memory, self.n_charges = charges.intervals, memory, charges.width
        width = charges.width + memory.n_past + memory.n_carried + 1
        whiten, variances = Whitener(memory, width), np.empty(len(intervals))
        self.sizes = np.diff(intervals.part_edges(n_blocks)).astype(float)
        self.sums = np.zeros((n_blocks, width, width))
        for rows, z in charges.rows(memory):
            white, variances[rows] = whiten(z, intervals.events[rows])
            for block, part in intervals.parts(n_blocks, rows):
                self.sums[block] += white[part].T @ white[part]
        self.sums *= np.median(variances)  # back to cycles
        self.mean = self.sums.sum(axis=0) / len(intervals)
        carried = np.arange(width - 1 - memory.n_carried, width - 1)
        self.sums[:, carried, carried] += RIDGE * self.mean[0, 0] * self.sizes[:, None]

        # Near 1 if some Fourier series is all but invisible to the stimulus, else near 0.
        n_fourier = charges.width - N_LEGENDRE
        least, *_, most = np.linalg.eigvalsh(self.mean[:n_fourier, :n_fourier])
        self.blindness = 1 / (1 + least / (_INVISIBLE * most)) if least > 0 else 1.0


class RegressionProblem:
    """The advance on the curve's shapes, and on the terms of `memory`, which are not penalised."""

    def __init__(self, moments: Moments, memory: Memory, zero_at_spike: bool) -> None:
        n_harmonics, held = (moments.n_charges - N_LEGENDRE) // 2, moments.memory
        self.moments, self.zero_at_spike, self.sizes = moments, zero_at_spike, moments.sizes
        own = shapes(n_harmonics, zero_at_spike)
        past = np.eye(held.n_past, memory.n_past), np.eye(held.n_carried, memory.n_carried)
        self.n_free = 1 + memory.n_past + memory.n_carried
        self.shapes = np.roll(block_diag(own, *past), self.n_free - 1, axis=1)
        self.orders = np.ones(own.shape[1] - 1)
        self.orders[: 2 * n_harmonics] = penalty_weights(n_harmonics, 1)[1:]
        lift = block_diag(self.shapes, 1)
        self._sums = lift.T @ moments.sums @ lift

    def training(self, counts: FloatArray, r: float = 1) -> FloatArray:
        return np.tensordot(counts / (counts @ self.sizes)[:, None], self._sums, 1)

    def testing(self, counts: FloatArray) -> FloatArray:
        return self.training(counts)

    def least_lam(self, error: float) -> float:
        # An interval's charges depend on its own length, so its jitter correlates with them by
        # up to about error × charge. More data do not shrink that, and held-out folds share it.
        # It does harm only in curves that the stimulus itself barely reaches.
        return _LEAK * error * np.sqrt(self.moments.mean[0, 0]) * self.moments.blindness


class Regression(NamedTuple):
    """A fit, whose coefficients weigh `full_basis` and then the terms of `wide`."""

    fit: Selection
    problem: RegressionProblem
    periods: FloatArray  # of each interval, without its own stimulus
    memory: Memory  # whose terms were fitted; the others are 0
    refined: bool = False
    n_iter: int = 0

    @property
    def wide(self) -> Memory:
        return self.problem.moments.memory

    @property
    def curve(self) -> FloatArray:
        return self.fit.coef[: self.problem.moments.n_charges]

    def for_bands(self) -> Selection:
        """The same choices, with every term of `wide`."""
        problem = RegressionProblem(self.problem.moments, self.wide, self.problem.zero_at_spike)
        return replace(self.fit, problem=problem)


class Options(NamedTuple):
    n_harmonics: int
    depth: int | None
    zero_at_spike: bool | None
    max_iter: int
    tol: float
    n_jobs: int | None


def regress(intervals: Intervals, n_blocks: int, grid: Grid, options: Options) -> Regression:
    """Choose the memory, fit with an even phase, and refine the phase if that may pay."""
    n_harmonics, depth, zero_at_spike, max_iter, tol, n_jobs = options

    def fit_to(charges: Charges, memory: Memory) -> Regression:
        wide = widened(memory, len(intervals), depth)
        moments = Moments(charges, wide, n_blocks)
        undecided = zero_at_spike is None and moments.blindness > 0.5
        pins = [True, False] if undecided else [bool(zero_at_spike)]
        problems = [RegressionProblem(moments, memory, pinned) for pinned in pins]
        fits = [(select(problem, grid, n_jobs), problem) for problem in problems]
        fit, problem = min(fits, key=lambda one: one[0].error.mean())
        return Regression(fit, problem, charges.free_periods(wide, fit.coef), memory)

    charges = Charges(intervals, n_harmonics, intervals.periods)
    even = fit_to(charges, choose_memory(charges.sample(), depth))
    if np.mean((even.periods / intervals.periods - 1) ** 2) > _PERIOD_SHIFT**2:
        charges.periods = even.periods
        even = fit_to(charges, choose_memory(charges.sample(), depth, even.memory))
    width = charges.width
    driven = even.curve @ even.problem.moments.mean[:width, :width] @ even.curve
    if max_iter == 0 or (driven < _WEAK_ADVANCE**2 and not intervals.is_pulsed):
        return even

    best, n_iter = even, 0
    for n_iter in range(1, max_iter + 1):
        refined = fit_to(Charges(intervals, n_harmonics, best.periods, best.curve), even.memory)
        if n_iter > 1 and refined.fit.error.mean() >= best.fit.error.mean():
            break
        change = np.linalg.norm(refined.curve - best.curve)
        best = refined._replace(refined=True)
        if change <= tol * np.linalg.norm(best.curve):
            break
    else:
        best.fit.converged = False
    return (best if clearly_less(best.fit.error, even.fit.error) else even)._replace(n_iter=n_iter)
