"""Lasso paths on a design matrix: all at once where it is narrow, by working sets otherwise."""

from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.lasso._dal import dal_paths
from neurofast.lasso._design import Design

_FIRST_ETA = 100.0
_FEW_COLUMNS = 100
_MAX_PATH_COLUMNS = 1000  # of one Gram matrix for a whole path
_MAX_WHOLE_COLUMNS = 2000  # of a working set that takes them all
_GROWTH = 0.5  # of the working set, beyond the support
_DESCENT = 0.4  # of the penalty in one round: a smaller one would fill the set with bad columns
_ROUND_STEPS = 10
_GAP_SHARE = 0.05  # of its gap that a round may leave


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
    tol: float,
    max_iter: int,
) -> Path:
    """Solve for each of the falling `alphas`, to a duality gap of tol × the mean square of y."""
    target = design.project(y)
    with np.errstate(over="ignore"):
        yy = float(target @ target)
    if not np.isfinite(yy):
        raise ValueError("y is too large for float64 arithmetic; rescale it.")
    tol *= yy
    columns = np.flatnonzero(weights > 0)
    coefs = np.zeros((len(alphas), len(weights)))
    if len(columns) <= max(_FEW_COLUMNS, min(len(y), _MAX_PATH_COLUMNS) * (len(alphas) > 1)):
        rows, norms = design.unit_columns(columns)
        (scaled,), (gaps,), (n_iter,), _ = dal_paths(
            rows @ rows.T,
            rows @ target,
            yy,
            weights[None, columns] / norms,
            alphas,
            start[columns] * norms,
            _FIRST_ETA,
            tol,
            max_iter,
        )
        coefs[:, columns] = scaled / norms
    else:
        gaps, n_iter = np.zeros(len(alphas)), np.zeros(len(alphas), np.int64)
        working = _WorkingSet(design, target, weights, start)
        for i, alpha in enumerate(alphas):
            gaps[i], n_iter[i] = working.solve(alpha, tol, max_iter)
            coefs[i, working.columns] = working.w / working.norms
    intercepts = design.complete(coefs, y)
    return Path(coefs, intercepts, np.maximum(gaps, 0), n_iter, bool((gaps <= tol).all()))


class _WorkingSet:
    """DAL on the support and the columns most likely to join it, checked against all the others."""

    def __init__(
        self, design: Design, target: FloatArray, weights: FloatArray, start: FloatArray
    ) -> None:
        self._design, self._target, self._weights = design, target, weights
        self._reach = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
        self._eta = _FIRST_ETA
        self.columns = np.flatnonzero(start * weights)
        self._rows, self.norms = design.unit_columns(self.columns)
        self._gram = self._rows @ self._rows.T
        self.w = start[self.columns] * self.norms
        self._measure()

    def solve(self, alpha: float, tol: float, max_iter: int) -> tuple[float, int]:
        """Move to the solution at `alpha`; returns its duality gap and the proximal steps taken."""
        n_iter, stage, spare = 0, np.inf, _FEW_COLUMNS
        self._eta = max(self._eta / 25, _FIRST_ETA)
        while (gap := self._gap(alpha)) > tol and n_iter < max_iter:
            wanted = max(alpha, _DESCENT * self._pull.max())
            if wanted > stage:  # near-copies of a few columns crowded the others out of the set
                spare *= 2
            stage = min(stage, wanted)
            goal = max(_GAP_SHARE * self._gap(stage), tol / 2)
            if self._needs_most_columns():
                stage, goal, spare = alpha, tol / 2, len(self._weights)
            self._renew(spare)
            path, _, steps, self._eta = dal_paths(
                self._gram,
                self._rows @ self._target,
                float(self._target @ self._target),
                self._weights[None, self.columns] / self.norms,
                np.array([stage]),
                self.w,
                self._eta,
                goal,
                min(max_iter - n_iter, _ROUND_STEPS),
            )
            self.w = path[0, 0]
            n_iter += steps[0, 0]
            self._measure()
        return gap, max(n_iter, 1)

    def _needs_most_columns(self) -> bool:
        """Whether so much of a tall design is in use that more rounds would cost more than all."""
        n_columns = len(self._weights)
        if self._design.is_sparse or n_columns > min(len(self._target) / 2, _MAX_WHOLE_COLUMNS):
            return False
        return bool(np.count_nonzero(self.w) > n_columns / 8)

    def _measure(self) -> None:
        """Update the residual and each column's pull: the alpha below which it would move."""
        self._residual = self._target - self.w @ self._rows
        self._products = self._rows @ self._residual
        products = self._design.correlate(self._residual)
        products[self.columns] = self._products * self.norms
        self._pull = np.abs(products) * self._reach

    def _gap(self, alpha: float) -> float:
        shrink = alpha / max(self._pull.max(), alpha)
        penalty = alpha * np.abs(self.w / self.norms) @ self._weights[self.columns]
        loss = self._residual @ self._residual / 2
        return float((1 - shrink) ** 2 * loss + penalty - shrink * self.w @ self._products)

    def _renew(self, spare: int) -> None:
        """Keep the support, and add at least `spare` columns of the strongest pull."""
        support = self.columns[self.w != 0]
        priority = np.where(self._reach > 0, self._pull, -1)
        priority[support] = np.inf
        size = len(support) + max(spare, int(_GROWTH * len(support)))
        size = min(size, int(np.count_nonzero(priority >= 0)))
        chosen = np.zeros(len(priority), bool)
        chosen[np.argpartition(priority, -size)[-size:]] = True
        kept = np.flatnonzero(chosen[self.columns])
        chosen[self.columns] = False
        added = np.flatnonzero(chosen)
        if not added.size:
            return

        rows, norms = self._design.unit_columns(added)
        self._reach[added[~rows.any(axis=1)]] = 0  # the pull of a vanished column is rounding
        old, previous = len(kept), self._rows
        self._rows, gram = np.empty((size, rows.shape[1])), np.empty((size, size))
        previous.take(kept, 0, self._rows[:old], "clip")  # this mode needs no buffer
        self._rows[old:] = rows
        gram[:old, :old] = self._gram.take(kept, 0).take(kept, 1)
        gram[old:, :old], gram[old:, old:] = rows @ self._rows[:old].T, rows @ rows.T
        gram[:old, old:] = gram[old:, :old].T
        self._gram = gram
        self.columns = np.concatenate([self.columns[kept], added])
        self.norms = np.concatenate([self.norms[kept], norms])
        self.w = np.concatenate([self.w[kept], np.zeros(len(added))])
