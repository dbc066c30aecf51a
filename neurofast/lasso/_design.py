"""A design matrix as the solver sees it: weighted, and free of its unpenalised part."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from neurofast._core.checks import FloatArray, IntArray

_ROUNDING = 1e-14  # what is left of a column that a projection removed


class Design:
    """X with rows scaled by √sample_weight, and the intercept and `free` columns projected out.

    The projection is applied to the columns that are asked for, so X is never copied.
    """

    def __init__(
        self, X: Any, sample_weight: FloatArray, free: IntArray, fit_intercept: bool
    ) -> None:
        self._X, self._free, self._fit_intercept = X, free, fit_intercept
        self.is_sparse = sparse.issparse(X)
        self._share = sample_weight / sample_weight.sum()
        self._root = np.sqrt(self._share)
        self._basis = self._root[None][: int(fit_intercept)]
        self._free_solver = np.empty((0, X.shape[0]))
        if free.size:
            rows, norms = self.unit_columns(free)
            left, values, right = np.linalg.svd(rows, full_matrices=False)
            rank = np.count_nonzero(values > _ROUNDING * max(rows.shape) ** 0.5 * values[0])
            self._free_solver = left[:, :rank] / values[:rank] / norms[:, None] @ right[:rank]
            self._basis = np.concatenate([self._basis, right[:rank]])

    def project(self, rows: FloatArray) -> FloatArray:
        """Vectors [..., sample] in the solver's space, where |·|² is a weighted mean square."""
        return self._orthogonal(self._orthogonal(rows * self._root))

    def unit_columns(self, columns: IntArray) -> tuple[FloatArray, FloatArray]:
        """Projected columns as unit rows, and their lengths; 0 and 1 for one that vanishes."""
        raw = self._rows(columns)
        with np.errstate(invalid="ignore", over="ignore"):
            rows = self.project(raw)
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        if not np.isfinite(norms).all():
            assert_all_finite(raw, input_name="X")
            raise ValueError("X is too large for float64 arithmetic; rescale it.")
        vanished = norms <= _ROUNDING * np.abs(raw @ self._share)
        if len(self._basis) > self._fit_intercept:
            vanished = norms <= 100 * _ROUNDING * np.sqrt(raw**2 @ self._share)
        rows[vanished], norms[vanished] = 0, 1
        rows *= 1 / norms[:, None]
        return rows, norms

    def correlate(self, residual: FloatArray) -> FloatArray:
        """The product of every projected column with a projected vector: one pass over X."""
        with np.errstate(invalid="ignore", over="ignore"):
            products = self._X.T @ (self._orthogonal(residual) * self._root)
        # This pass doubles as the check of X, which would otherwise cost a pass of its own.
        if not np.isfinite(products).all():
            assert_all_finite(self._X, input_name="X")
            raise ValueError("X and y are too large for float64 arithmetic; rescale them.")
        return products

    def complete(self, coefs: FloatArray, y: FloatArray) -> FloatArray:
        """Fill in the free columns of coefs [fit, column], and return the intercepts."""
        if not len(self._basis):
            return np.zeros(len(coefs))
        used = np.flatnonzero(coefs.any(axis=0))
        left = y - coefs[:, used] @ self._rows(used)
        if self._free.size:
            centred = left - self._fit_intercept * (left @ self._share)[:, None]
            coefs[:, self._free] = (centred * self._root) @ self._free_solver.T
            left -= coefs[:, self._free] @ self._rows(self._free)
        return self._fit_intercept * (left @ self._share)

    def _rows(self, columns: IntArray) -> FloatArray:
        rows = self._X.T[columns]
        return rows.toarray() if self.is_sparse else rows

    def _orthogonal(self, rows: FloatArray) -> FloatArray:
        return rows - np.dot(rows @ self._basis.T, self._basis) if len(self._basis) else rows
