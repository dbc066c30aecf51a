"""Many lasso paths on small problems that are known only by their second moments."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.threads import map_threads
from neurofast.lasso._dal import dal_paths

# Neighbours on a path are so close that one long proximal step leads from each to the next.
_PATH_ETA = 1e8
_NEARBY_ETA = 300.0  # from another problem's solution, a long first step would overshoot
_ROUNDING = 1e-12
_MAX_ITER = 200


class MomentLassos:
    """Minimises mean((y − Xw)²) + λ Σ weights |w| over all columns but the first `n_free`.

    `moments` [problem, :, :] is the mean of zz' for z = (x, y). Each problem is reduced once, for
    any weights and λ. `converged` says whether every duality gap so far reached tol × mean(y²).
    """

    def __init__(self, moments: FloatArray, tol: float, n_free: int = 1) -> None:
        self._n_free, first = n_free, moments[:, :n_free, n_free:]
        self._slopes = _pseudo_inverse(moments[:, :n_free, :n_free]) @ first
        reduced = moments[:, n_free:, n_free:] - self._slopes.swapaxes(1, 2) @ first
        squares = reduced.diagonal(0, 1, 2)[:, :-1]
        alive = squares > _ROUNDING * moments.diagonal(0, 1, 2)[:, n_free:-1]
        self._scales = np.where(alive, squares, 1) ** -0.5
        factors = self._scales * alive
        self._grams = reduced[:, :-1, :-1] * (factors[:, :, None] * factors[:, None])
        self._b = reduced[:, -1, :-1] * factors
        self._yy = np.maximum(reduced[:, -1, -1], _ROUNDING * moments[:, -1, -1])
        self._tols, self._start = tol * self._yy, np.zeros(squares.shape[1])
        self.converged = True

    def largest_lam(self, weights: FloatArray) -> float:
        """The least λ that leaves only free coefficients, in any problem and row of weights."""
        return float(2 * np.max(np.abs(self._b / self._scales)[:, None] / weights))

    def paths(
        self, weights: FloatArray, lams: FloatArray, near: FloatArray | None = None
    ) -> FloatArray:
        """w [problem, row of weights, λ, column]. `near` is the w of a similar problem."""
        scaled = [self._solve(index, weights, lams, near) for index in range(len(self._scales))]
        penalised = np.array(scaled) * self._scales[:, None, None]
        slopes = self._slopes.swapaxes(1, 2)[:, None]
        return np.concatenate([slopes[:, :, -1:] - penalised @ slopes[:, :, :-1], penalised], -1)

    def errors(
        self, tests: FloatArray, weights: FloatArray, lams: FloatArray, n_jobs: int | None = None
    ) -> FloatArray:
        """mean((y − Xw)²) [problem, row of weights, λ] under other moments [problem, :, :]."""
        # Moving the moments into the solver's coordinates is cheaper than moving every w out.
        free = self._n_free
        half = tests[:, :free, free:] - tests[:, :free, :free] @ self._slopes / 2
        cross = self._slopes.swapaxes(1, 2) @ half
        tests = tests[:, free:, free:] - cross - cross.swapaxes(1, 2)
        quadratic = tests[:, :-1, :-1] * (self._scales[:, :, None] * self._scales[:, None])
        linear = 2 * tests[:, -1, :-1] * self._scales

        def varying(index: int) -> FloatArray:
            w = self._solve(index, weights, lams).reshape(-1, len(self._start))
            return np.einsum("ij,ij->i", w @ quadratic[index], w) - w @ linear[index]

        errors = tests[:, -1, -1:] + map_threads(varying, range(len(tests)), n_jobs)
        return errors.reshape(len(tests), len(weights), len(lams))

    def _solve(
        self, index: int, weights: FloatArray, lams: FloatArray, near: FloatArray | None = None
    ) -> FloatArray:
        problem = self._grams[index], self._b[index], self._yy[index]
        penalties, tol = weights * (self._scales[index] / 2), self._tols[index]
        start, eta = self._start, _PATH_ETA
        if near is not None:
            start, eta = near[self._n_free :] / self._scales[index], _NEARBY_ETA
        w, gaps, _, _ = dal_paths(*problem, penalties, lams, start, eta, tol, _MAX_ITER)
        if not gaps.max() <= tol:
            self.converged = False
        return w


def _pseudo_inverse(grams: FloatArray) -> FloatArray:
    """Of each matrix [problem, :, :], whatever the units of its columns."""
    squares = grams.diagonal(0, 1, 2)
    scales = np.where(squares > 0, squares, np.inf) ** -0.5
    scales = scales[:, :, None] * scales[:, None]
    return np.linalg.pinv(grams * scales, _ROUNDING, hermitian=True) * scales
