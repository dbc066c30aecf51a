"""Lasso paths on a design matrix: by sweeps, by its Gram matrix or by working sets."""

from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.lasso._dal import SWEEPS_IN_STEP, dal_paths
from neurofast.lasso._design import Design
from neurofast.lasso._sweeps import descend
from neurofast.lasso._working_set import FEW_COLUMNS, FIRST_ETA, WorkingSet

_MAX_PATH_COLUMNS = 1000  # of one Gram matrix for a whole path
_CHEAP_GRAM = 1e7  # multiplications, which take less time than a few sweeps do in Python
_COPY_COLUMNS = 300  # up to which a Gram matrix costs no more than turning X and sweeping it
_SMALL = 200_000  # values, whose copy costs next to nothing
_STRONG_PULL = 30  # times the penalty
_MOST = 0.85  # of the columns: the Gram matrix of all then costs less than copying those


class Stop(NamedTuple):
    """When a solve ends, and whether coordinate descent may take part."""

    tol: float
    max_iter: int
    sweep: bool


class Path(NamedTuple):
    coefs: FloatArray  # [alpha, column]
    intercepts: FloatArray
    gaps: FloatArray
    n_iter: IntArray
    converged: bool


def largest_alpha(design: Design, y: FloatArray, weights: FloatArray) -> float:
    """The least alpha at which every penalised coefficient is zero."""
    products = np.abs(design.correlate(design.project(y)))
    return float(np.max(products[weights > 0] / weights[weights > 0], initial=0))


def solve_path(
    design: Design,
    y: FloatArray,
    weights: FloatArray,
    alphas: FloatArray,
    start: FloatArray,
    stop: Stop,
) -> Path:
    """Solve for each of the falling `alphas`, to a duality gap of tol × the mean square of y."""
    target = design.project(y)
    with np.errstate(over="ignore"):
        yy = float(target @ target)
    if not np.isfinite(yy):
        raise ValueError("y is too large for float64 arithmetic; rescale it.")
    stop = stop._replace(tol=stop.tol * yy)
    problem = _Problem(design, target, weights, alphas, stop)
    n, p = len(y), int(np.count_nonzero(weights))
    if len(alphas) > 1:
        is_narrow = p <= max(FEW_COLUMNS, min(n, _MAX_PATH_COLUMNS))
        solve = problem.by_gram if is_narrow else problem.by_working_sets
    elif stop.sweep and _is_worth_sweeping(design, n, p):
        solve = problem.by_gram if problem.would_crawl(start) else problem.by_sweeps
    else:
        is_narrow = p <= max(FEW_COLUMNS, min(n / 2, _COPY_COLUMNS) * stop.sweep)
        solve = problem.by_gram if is_narrow else problem.by_working_sets
    solve(start)
    coefs, gaps = problem.coefs, problem.gaps
    intercepts, converged = design.complete(coefs, y), bool((gaps <= stop.tol).all())
    return Path(coefs, intercepts, np.maximum(gaps, 0), problem.n_iter, converged)


def _is_worth_sweeping(design: Design, n: int, p: int) -> bool:
    if p <= FEW_COLUMNS and (n * p**2 <= _CHEAP_GRAM or p < 30):
        return False
    return design.has_columns or n * p <= _SMALL or _COPY_COLUMNS < p <= n


class _Problem:
    """Three ways to fill in `coefs`, `gaps` and `n_iter`."""

    def __init__(
        self,
        design: Design,
        target: FloatArray,
        weights: FloatArray,
        alphas: FloatArray,
        stop: Stop,
    ) -> None:
        self._design, self._target, self._weights = design, target, weights
        self._alphas, self._stop = alphas, stop
        self._products: FloatArray | None = None
        self.coefs = np.zeros((len(alphas), len(weights)))
        self.gaps, self.n_iter = np.zeros(len(alphas)), np.zeros(len(alphas), np.int64)

    def would_crawl(self, start: FloatArray) -> bool:
        """Whether even the first sweeps would be wasted: on many correlated columns, all in use."""
        design, (p,) = self._design, start.shape
        if design.is_sparse or 2 * p > len(self._target) or start.any():
            return False
        if not design.seems_correlated():
            return False
        self._products = design.correlate(self._target)
        pulls = np.abs(self._products)
        return bool(np.mean(pulls > _STRONG_PULL * self._alphas[0] * self._weights) > 0.5)

    def by_gram(self, start: FloatArray) -> None:
        columns, target = np.flatnonzero(self._weights > 0), self._target
        matrix, products, norms = self._design.gram(columns, target, self._products)
        (scaled,), (self.gaps,), (self.n_iter,), _ = dal_paths(
            matrix,
            products,
            float(target @ target),
            self._weights[None, columns] / norms,
            self._alphas,
            start[columns] * norms,
            FIRST_ETA,
            *self._stop,
        )
        self.coefs[:, columns] = scaled / norms

    def by_sweeps(self, start: FloatArray) -> None:
        """For one alpha. Where the sweeps crawl, the other two ways go on from their result."""
        penalties, n, p = self._alphas[0] * self._weights, len(self._target), len(start)
        tol, most = self._stop.tol, self._stop.max_iter * SWEEPS_IN_STEP
        swept = descend(self._design, self._target, penalties, start, tol, most)
        if swept is None:
            self.by_working_sets(start)
        elif swept.gap <= tol:
            self.coefs[0], self.gaps[0] = swept.w, swept.gap
            self.n_iter[0] = 1 + (swept.n_sweeps - 1) // SWEEPS_IN_STEP
        elif len(swept.columns) > _MOST * p or max(n, 500) * p**2 <= 10 * _CHEAP_GRAM:
            self.by_gram(swept.w)
        else:
            self.by_working_sets(swept.w, swept.columns)

    def by_working_sets(self, start: FloatArray, columns: IntArray | None = None) -> None:
        (tol, max_iter, sweep), alphas, done = self._stop, self._alphas, 0
        working = WorkingSet(self._design, self._target, self._weights, start, sweep, columns)
        settling = 0 if columns is None else working.settle(alphas[0], tol, max_iter)
        misses = 2
        while done < len(alphas):
            if misses < 2:
                path, gaps, n_iter = working.follow(alphas[done:], tol, max_iter)
            else:
                gap, steps = working.solve(alphas[done], tol, max_iter)
                path, gaps, n_iter = working.w[None], np.array([gap]), np.maximum([steps], settling)
            rows = slice(done, done + len(path))
            self.coefs[rows, working.columns] = path / working.norms
            self.gaps[rows], self.n_iter[rows] = gaps, n_iter
            done, misses = rows.stop, 0 if len(path) else misses + 1
