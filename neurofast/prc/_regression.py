"""Regression of each interval's phase advance on its own stimulus and on its past."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import N_LEGENDRE, penalty_weights, shapes, to_legendre
from neurofast.prc._charges import Charges
from neurofast.prc._intervals import Intervals
from neurofast.prc._memory import Memory, Whitener
from neurofast.prc._memory_search import RIDGE, choose_memory, widened
from neurofast.prc._selection import Grid, Selection, clearly_less, select
from neurofast.prc._smooth import SmoothCurve, shrunk_terms

_LEAK = 0.5  # see RegressionProblem.least_lam
_INVISIBLE = 1e-4  # share of the stimulus's power in its strongest direction
_ABSENT = 1e-6  # the same, for a stimulus that has nothing above some frequency, as sines
_LEAKY = 2.0  # intervals × the jitter's variance, at which a leak outgrows the sampling error
_CARRIED_IF_LEAKY = 2  # a sine repeats, so G and Z would trade their detail
_UNPINNED = 0.9  # of the held-out error; a leak alone gains a few percent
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
        # Whether jitter would pass for a response in harmonics that the stimulus lacks.
        ridge = RIDGE * self.mean.diagonal()[:-1] + 1e-300
        b = self.mean[:-1, -1]
        jitter = self.mean[-1, -1] - b @ np.linalg.solve(self.mean[:-1, :-1] + np.diag(ridge), b)
        self.leaks = bool(least < _ABSENT * most and len(intervals) * jitter > _LEAKY)


class RegressionProblem:
    """The advance on the curve's shapes, and on the terms of `memory`, which are not penalised.

    With `smooth`, the shapes explain only what that curve leaves.
    """

    def __init__(
        self, moments: Moments, memory: Memory, zero_at_spike: bool, smooth: SmoothCurve | None
    ) -> None:
        n_harmonics, held = (moments.n_charges - N_LEGENDRE) // 2, moments.memory
        self.moments, self.zero_at_spike, self.sizes = moments, zero_at_spike, moments.sizes
        self.smooth, self.is_centred = smooth, smooth is not None
        own = shapes(n_harmonics, zero_at_spike)
        self.n_free = 1 + memory.n_past + memory.n_carried
        self.shapes = np.roll(block_diag(own, _terms(held, memory)), self.n_free - 1, axis=1)
        self.orders = np.ones(own.shape[1] - 1)
        self.orders[: 2 * n_harmonics] = penalty_weights(n_harmonics, 1)[1:]

    def centres(self, counts: FloatArray, rng: np.random.Generator | None = None) -> FloatArray:
        centres = np.zeros((len(counts), len(self.shapes)))
        if self.smooth is not None:
            centres[:, : self.moments.n_charges] = self.smooth.refits(counts, rng)
        return centres

    def training(
        self, counts: FloatArray, r: float = 1, centres: FloatArray | None = None
    ) -> FloatArray:
        lifts = np.tile(block_diag(self.shapes, 1), (len(counts), 1, 1))
        lifts[:, :-1, -1] = -(self.centres(counts) if centres is None else centres)
        means = np.tensordot(counts / (counts @ self.sizes)[:, None], self.moments.sums, 1)
        return lifts.swapaxes(1, 2) @ means @ lifts

    def testing(self, counts: FloatArray) -> FloatArray:
        return self.training(counts, centres=self.centres(1 - counts))

    def least_lam(self, error: float) -> float:
        # An interval's charges depend on its own length, so its jitter correlates with them by
        # up to about error × charge. More data do not shrink that, and held-out folds share it.
        # It does harm only in curves that the stimulus itself barely reaches.
        return _LEAK * error * np.sqrt(self.moments.mean[0, 0]) * self.moments.blindness


def _terms(held: Memory, used: Memory) -> FloatArray:
    """[term of `held`, term of `used`]"""
    return block_diag(np.eye(held.n_past, used.n_past), np.eye(held.n_carried, used.n_carried))


def _smooth_curve(moments: Moments, memory: Memory, zero_at_spike: bool) -> SmoothCurve:
    columns = block_diag(np.eye(moments.n_charges), _terms(moments.memory, memory), 1)
    used, n_harmonics = np.flatnonzero(columns.any(axis=1)), (moments.n_charges - N_LEGENDRE) // 2
    sums, leak = moments.sums[:, used[:, None], used], _LEAK * moments.blindness**0.5
    return SmoothCurve(sums, moments.sizes.sum(), n_harmonics, zero_at_spike, leak)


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

    def shrunk(self) -> FloatArray:
        """The coefficients, with a G that is shrunk by its evidence rather than cut off.

        The first-order curve hardly depends on G, but the lasting shift takes it in whole.
        """
        moments, memory, coef = self.problem.moments, self.memory, self.fit.coef.copy()
        if not (memory.n_past or memory.n_carried) or moments.leaks:
            return coef
        terms = _terms(self.wide, self.wide._replace(n_past=memory.n_past))
        lift = np.pad(terms, ((moments.n_charges, 1), (0, 1)))
        lift[: moments.n_charges, -1], lift[-1, -1] = -self.curve, 1
        sums = lift.T @ moments.sums.sum(axis=0) @ lift
        # Jitter that is a noisy current is carried over as the stimulus is. Then h takes up the
        # part of G that has the shape of Z.
        shape = (
            to_legendre((moments.n_charges - N_LEGENDRE) // 2)[: self.wide.n_carried] @ self.curve
        )
        found = shrunk_terms(sums, moments.sizes.sum(), memory.n_past, shape)
        coef[moments.n_charges :] = terms @ found
        return coef

    def for_bands(self) -> Selection:
        """The same choices, with more terms: one that was too weak to choose may yet be real."""
        own, n_carried = self.problem, min(max(self.memory.n_carried + 2, 3), self.wide.n_carried)
        problem = RegressionProblem(
            own.moments, self.wide._replace(n_carried=n_carried), own.zero_at_spike, own.smooth
        )
        return replace(self.fit, problem=problem)


class Options(NamedTuple):
    n_harmonics: int
    depth: int | None
    zero_at_spike: bool | None
    smooth: bool  # whether the lasso may start from a smooth curve
    max_iter: int
    tol: float
    n_jobs: int | None


def regress(intervals: Intervals, n_blocks: int, grid: Grid, options: Options) -> Regression:
    """Choose the memory, fit with an even phase, and refine the phase if that may pay."""
    n_harmonics, depth, zero_at_spike, smooth, max_iter, tol, n_jobs = options
    leaks = False

    def fit_to(charges: Charges, memory: Memory) -> Regression:
        nonlocal leaks
        wide = widened(memory, len(intervals), depth)
        moments = Moments(charges, wide, n_blocks)
        # Once seen, it holds: a refined phase can make up harmonics that the stimulus lacks.
        leaks |= moments.leaks
        if leaks:
            moments.blindness, moments.leaks = 1.0, True
            memory = memory._replace(n_carried=min(memory.n_carried, _CARRIED_IF_LEAKY))

        def solve(pinned: bool) -> tuple[Selection, RegressionProblem]:
            is_smooth = smooth and not leaks
            start = _smooth_curve(moments, memory, pinned) if is_smooth else None
            problem = RegressionProblem(moments, memory, pinned, start)
            return select(problem, grid, n_jobs), problem

        fit, problem = solve(bool(zero_at_spike))
        if zero_at_spike is None and leaks:
            pinned = solve(True)  # as real cells are, unless the data say otherwise
            if fit.error.mean() > _UNPINNED * pinned[0].error.mean():
                fit, problem = pinned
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
