"""The k^α lasso on blocks of intervals: cross-validation over r, α and λ, and the bootstrap."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.threads import map_threads
from neurofast.lasso._moments import MomentLassos

GAP = 1e-8  # of each solve, as a share of the mean square of its data
_LAM_SHARES = np.geomspace(1, 1e-6, 61)
_CENTRED_LAMS = 21  # of those, for the little that a smooth curve leaves
_REFITS = 25  # whose moments are in memory at once
_BOOTSTRAP_LAM = 0.25  # at the full λ, replicates would share the fit's shrinkage and hide it


class Problem(Protocol):
    """Least squares on consecutive blocks of intervals, which can be left out or repeated."""

    sizes: FloatArray  # [block] intervals
    shapes: FloatArray  # [coefficient, column]
    n_free: int  # the first columns, which are not penalised
    orders: FloatArray  # the k of each later column
    is_centred: bool  # whether the penalty draws towards a curve other than 0

    def centres(self, counts: FloatArray, rng: np.random.Generator | None = None) -> FloatArray:
        """That curve [fit, coefficient], each block taken counts[fit] times; with `rng`, a draw."""

    def training(
        self, counts: FloatArray, r: float, centres: FloatArray | None = None
    ) -> FloatArray:
        """Second moments [fit, :, :] of the columns and of what the centres leave of the data."""

    def testing(self, counts: FloatArray) -> FloatArray:
        """The same, for the error by which every r is judged."""

    def least_lam(self, error: float) -> float:
        """The λ below which, at α = 1, a fit with this held-out error cannot be trusted."""


class Grid(NamedTuple):
    rs: FloatArray
    alphas: FloatArray
    lams: FloatArray | None  # None: down from the λ that leaves only the free columns
    n_folds: int


@dataclass
class Selection:
    problem: Problem
    lams: FloatArray
    errors: FloatArray  # [fold, r, α, λ]
    r: float
    alpha: float
    lam: float
    least_lam: float  # that can be trusted at this α
    error: FloatArray  # [fold] at the choice
    coef: FloatArray
    fold_coefs: FloatArray  # [fold, coefficient], each fitted without its fold
    converged: bool


def fold_blocks(n_blocks: int, n_folds: int) -> FloatArray:
    """[fold, block] 1 where the fold holds the block."""
    return np.eye(n_folds).repeat(n_blocks // n_folds, axis=1)


def cross_validate(
    problem: Problem, grid: Grid, lams: FloatArray, n_jobs: int | None
) -> tuple[FloatArray, bool]:
    """Held-out error [fold, r, α, λ], and whether every solve converged."""
    weights = problem.orders ** grid.alphas[:, None]
    held = fold_blocks(len(problem.sizes), grid.n_folds)
    tests, errors, converged = problem.testing(held), [], True
    for r in grid.rs:
        lassos = MomentLassos(problem.training(1 - held, r), GAP, problem.n_free)
        errors.append(lassos.errors(tests, weights, lams, n_jobs))
        converged &= lassos.converged
    return np.stack(errors, axis=1), converged


def lam_grid(problem: Problem, grid: Grid) -> FloatArray:
    if grid.lams is not None:
        return grid.lams
    everything = np.ones((1, len(problem.sizes)))
    moments = np.concatenate([problem.training(everything, r) for r in grid.rs])
    lassos = MomentLassos(moments, GAP, problem.n_free)
    shares = _LAM_SHARES[: _CENTRED_LAMS if problem.is_centred else None]
    return (lassos.largest_lam(problem.orders ** grid.alphas[:, None]) or 1.0) * shares


def select(problem: Problem, grid: Grid, n_jobs: int | None) -> Selection:
    """Cross-validate, choose, and fit all blocks and each fold's complement with that choice."""
    lams = lam_grid(problem, grid)
    errors, converged = cross_validate(problem, grid, lams, n_jobs)
    floor = problem.least_lam(errors.mean(axis=0).min()) if grid.lams is None else 0
    # Every column's λ k^α must reach k × the floor.
    floors = floor * np.max(problem.orders ** (1 - grid.alphas[:, None]), axis=1)
    i, j, k = _choose(errors, grid.rs, lams >= floors[:, None])
    if problem.is_centred and not clearly_less(errors[:, i, j, k], errors[:, i, j, 0]):
        k = 0
    r, alpha, lam = float(grid.rs[i]), float(grid.alphas[j]), float(lams[k])
    training = 1 - fold_blocks(len(problem.sizes), grid.n_folds)
    counts = np.vstack([np.ones(len(problem.sizes)), training])
    coefs, done = refit(problem, counts, r, alpha, lam, n_jobs)
    return Selection(
        problem=problem,
        lams=lams,
        errors=errors,
        r=r,
        alpha=alpha,
        lam=lam,
        least_lam=min(floors[j], lam),
        error=errors[:, i, j, k],
        coef=coefs[0],
        fold_coefs=coefs[1:],
        converged=converged and done,
    )


def _choose(errors: FloatArray, rs: FloatArray, allowed: np.ndarray) -> tuple[int, ...]:
    """The index of (r, α, λ) among those `allowed` [α, λ]; the greatest λ if none is."""
    mean = np.where(allowed, errors.mean(axis=0), np.inf)
    best = [(i, *divmod(int(surface.argmin()), mean.shape[2])) for i, surface in enumerate(mean)]
    least = min(best, key=lambda index: mean[index])
    # The error is nearly flat in r, so its minimum is mostly chance; theory puts it at 0.5.
    balanced = best[np.abs(rs - 0.5).argmin()]
    return least if clearly_less(errors[:, *least], errors[:, *balanced]) else balanced


def clearly_less(errors: FloatArray, others: FloatArray) -> bool:
    """Whether errors [fold] are below `others` by two standard errors of the difference."""
    gain = others - errors
    return bool(gain.mean() > 2 * gain.std(ddof=1) / np.sqrt(len(gain)))


def bootstrap(
    fit: Selection, count: int, rng: np.random.Generator, n_jobs: int | None
) -> tuple[FloatArray, bool]:
    """Refits [replicate, coefficient] to blocks drawn with replacement."""
    n_blocks = len(fit.problem.sizes)
    counts = rng.multinomial(n_blocks, np.full(n_blocks, 1 / n_blocks), count)
    lam = max(fit.lam * _BOOTSTRAP_LAM, fit.least_lam)
    return refit(fit.problem, counts.astype(float), fit.r, fit.alpha, lam, n_jobs, rng)


def refit(
    problem: Problem,
    counts: FloatArray,
    r: float,
    alpha: float,
    lam: float,
    n_jobs: int | None,
    rng: np.random.Generator | None = None,
) -> tuple[FloatArray, bool]:
    """Coefficients for each row of counts [fit, block], and whether all converged."""
    if not len(counts):
        return np.empty((0, len(problem.shapes))), True
    weights, centres = problem.orders[None] ** alpha, problem.centres(counts, rng)
    # The fits are alike, so one is reached along a path and all start from it.
    first = MomentLassos(problem.training(counts[:1], r), GAP, problem.n_free)
    near = first.paths(weights, lam * np.array([27.0, 9, 3, 1]))[0, 0, -1]

    def solve(rows: slice) -> tuple[FloatArray, bool]:
        lassos = MomentLassos(problem.training(counts[rows], r, centres[rows]), GAP, problem.n_free)
        return lassos.paths(weights, np.array([lam]), near)[:, 0, 0], lassos.converged

    parts = [slice(first, first + _REFITS) for first in range(0, len(counts), _REFITS)]
    coefs, converged = zip(*map_threads(solve, parts, n_jobs), strict=True)
    return centres + np.concatenate(coefs) @ problem.shapes.T, all(converged)
