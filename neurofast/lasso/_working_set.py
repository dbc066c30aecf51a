"""The lasso on a few columns at a time, for designs whose whole Gram matrix would not pay."""

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.lasso._dal import dal_paths
from neurofast.lasso._design import Design
from neurofast.lasso._sweeps import duality_gap

FIRST_ETA = 100.0
FEW_COLUMNS = 100
_MAX_WHOLE_COLUMNS = 2000  # of a working set that takes them all
_GROWTH = 0.5  # of the working set, beyond the support
_DESCENT = 0.4  # of the penalty in one round: a smaller one would fill the set with bad columns
_NEAR, _NEAR_ROUNDS = 0.85, 2  # of the penalty, and the rounds that add no weaker pull
_ROUND_STEPS = 10
_GAP_SHARE = 0.05  # of its gap that a round may leave
_PATH_ETA = 1e6
_STRETCH = 0.55  # of the penalty, down to which one set may serve a path
_PATH_SPARE = 35  # columns
_MAX_STRETCH = 32  # alphas


class WorkingSet:
    """DAL on the support and the columns most likely to join it, checked against all the others."""

    def __init__(
        self,
        design: Design,
        target: FloatArray,
        weights: FloatArray,
        start: FloatArray,
        sweep: bool,
        columns: IntArray | None = None,
    ) -> None:
        self._design, self._target, self._weights = design, target, weights
        self._reach = np.divide(1, weights, out=np.zeros(len(weights)), where=weights > 0)
        self._eta, self._sweep, self._is_guessing = FIRST_ETA, sweep, columns is None
        self.columns = np.flatnonzero(start * weights) if columns is None else columns
        self._rows, self.norms = design.unit_columns(self.columns)
        self._gram = self._rows @ self._rows.T
        self.w = start[self.columns] * self.norms
        self._pull = np.full(len(weights), np.nan)

    def follow(self, alphas: FloatArray, tol: float, max_iter: int) -> tuple[FloatArray, ...]:
        """w [alpha, column of the set], gaps and steps, for as many `alphas` as one set serves.

        One product with X checks them all, which is far cheaper than one for each.
        """
        alphas = alphas[: np.count_nonzero(alphas[:_MAX_STRETCH] >= _STRETCH * alphas[0])]
        self._renew(_PATH_SPARE)
        (path,), _, (steps,), _ = self._run(alphas, _PATH_ETA, tol / 2, max_iter)
        residuals = self._target - path @ self._rows
        products = self._design.correlate(residuals)
        products[:, self.columns] = residuals @ self._rows.T * self.norms
        pulls = np.abs(products) * self._reach
        # The column of the strongest pull stands for all that lie outside the set.
        gaps = duality_gap(
            np.column_stack([path / self.norms, 0 * alphas]),
            np.column_stack([products[:, self.columns], pulls.max(axis=1)]),
            np.einsum("ij,ij->i", residuals, residuals),
            np.outer(alphas, np.append(self._weights[self.columns], 1)),
        )
        count = int(np.append(gaps <= tol, False).argmin())
        self.w, self._pull = path[min(count, len(path) - 1)], pulls[min(count + 2, len(path) - 1)]
        return path[:count], gaps[:count], steps[:count]

    def settle(self, alpha: float, tol: float, max_iter: int) -> int:
        """Solve within the present set. Returns the steps taken."""
        path, _, steps, _ = self._run(np.array([alpha]), FIRST_ETA, tol / 2, max_iter)
        self.w = path[0, 0]
        return int(steps[0, 0])

    def solve(self, alpha: float, tol: float, max_iter: int) -> tuple[float, int]:
        """Move to the solution at `alpha`; returns its duality gap and the proximal steps taken."""
        n_iter, n_rounds, stage, spare = 0, 0, np.inf, FEW_COLUMNS
        self._eta = max(self._eta / 25, FIRST_ETA)
        self._measure()
        while (gap := self._gap(alpha)) > tol and n_iter < max_iter:
            wanted = max(alpha, _DESCENT * self._pull.max())
            if wanted > stage:  # near-copies of a few columns crowded the others out of the set
                spare *= 2
            stage = min(stage, wanted)
            goal = max(_GAP_SHARE * self._gap(stage), tol / 2)
            if self._is_guessing and self._needs_most_columns():
                stage, goal, spare = alpha, tol / 2, len(self._weights)
            if self._is_guessing or n_rounds > _NEAR_ROUNDS:
                self._renew(spare)
            else:  # the set is nearly right
                near = np.count_nonzero(self._pull > _NEAR * alpha) - np.count_nonzero(self.w)
                goal = tol / 2
                self._renew(int(np.clip(near, 1, spare)), growth=0)
            n_rounds += 1
            most = min(max_iter - n_iter, _ROUND_STEPS)
            path, _, steps, self._eta = self._run(np.array([stage]), self._eta, goal, most)
            self.w = path[0, 0]
            n_iter += steps[0, 0]
            self._measure()
        return gap, max(n_iter, 1)

    def _run(
        self, alphas: FloatArray, eta: float, tol: float, max_iter: int
    ) -> tuple[FloatArray, FloatArray, IntArray, float]:
        problem = self._gram, self._rows @ self._target, float(self._target @ self._target)
        weights = self._weights[None, self.columns] / self.norms
        return dal_paths(*problem, weights, alphas, self.w, eta, tol, max_iter, self._sweep)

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

    def _renew(self, spare: int, growth: float = _GROWTH) -> None:
        """Keep the support, and add at least `spare` columns of the strongest pull."""
        support = self.columns[self.w != 0]
        priority = np.where(self._reach > 0, self._pull, -1)
        priority[support] = np.inf
        size = len(support) + max(spare, int(growth * len(support)))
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
