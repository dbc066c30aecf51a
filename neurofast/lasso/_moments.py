"""Many lasso paths on one small problem that is known only by its second moments."""

import numpy as np

from neurofast._checks import FloatArray
from neurofast.lasso._dal import dal_path

# Neighbours on a path are so close that one long proximal step leads from each to the next.
_PATH_ETA = 1e8
_ROUNDING = 1e-12


class MomentLasso:
    """Minimises mean((y − Xw)²) + λ Σ weights |w| over all columns but the first, which is free.

    `moments` is the mean of zz' for z = (x, y). It is reduced once, for any weights and λ.
    """

    def __init__(self, moments: FloatArray) -> None:
        first = moments[0, 1:]
        self._slopes = first / moments[0, 0] if moments[0, 0] > 0 else np.zeros(len(first))
        reduced = moments[1:, 1:] - self._slopes[:, None] * first
        squares = reduced.diagonal()[:-1]
        self._alive = squares > _ROUNDING * moments.diagonal()[1:-1]
        self._scale = np.where(self._alive, squares, 1) ** -0.5
        factors = self._scale * self._alive
        self._gram = reduced[:-1, :-1] * factors * factors[:, None]
        self._b = reduced[-1, :-1] * factors
        self._yy = max(reduced[-1, -1], _ROUNDING * moments[-1, -1])

    def largest_lam(self, weights: FloatArray) -> float:
        """The least λ at which only the free coefficient is left, for any row of `weights`."""
        return float(2 * np.max(np.abs(self._b) / self._scale / weights, initial=0))

    def paths(
        self, weights: FloatArray, lams: FloatArray, tol: float, max_iter: int = 200
    ) -> tuple[FloatArray, bool]:
        """w [row of weights, λ, column], and whether each duality gap is below tol × mean(y²)."""
        coefs = np.empty((len(weights), len(lams), 1 + len(self._b)))
        start, tol, converged = np.zeros(len(self._b)), tol * self._yy, True
        for path, penalties in zip(coefs, weights * self._scale / 2, strict=True):
            scaled, gaps, _, _ = dal_path(
                self._gram, self._b, self._yy, penalties, lams, start, _PATH_ETA, tol, max_iter
            )
            np.multiply(scaled, self._scale, out=path[:, 1:])
            converged &= gaps.max() <= tol
        coefs[..., 0] = self._slopes[-1] - coefs[..., 1:] @ self._slopes[:-1]
        return coefs, bool(converged)


def squared_error(moments: FloatArray, coefs: FloatArray) -> FloatArray:
    """mean((y − Xw)²) of each w in coefs [..., column]."""
    flat = coefs.reshape(-1, coefs.shape[-1])
    varying = np.einsum("ij,ij->i", flat @ moments[:-1, :-1], flat) - flat @ (2 * moments[-1, :-1])
    return (moments[-1, -1] + varying).reshape(coefs.shape[:-1])
