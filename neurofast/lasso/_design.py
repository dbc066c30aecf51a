"""A design matrix as the solver sees it: weighted, and free of its unpenalised part."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.utils import assert_all_finite

from neurofast._core.checks import FloatArray, IntArray

_ROUNDING = 1e-14  # what is left of a column that a projection removed
_LEAST_LEFT = (
    1e-3  # of a column's square, for a projection by subtracting squares to be exact enough
)
_TWIN = 0.85  # correlation
_CACHED = 2**15  # values that are worked on at once


class Gram(NamedTuple):
    """Of projected columns, each scaled from the length `norms` to 1."""

    matrix: FloatArray
    products: FloatArray  # with the target
    norms: FloatArray


class Design:
    """X with rows scaled by √sample_weight, and the intercept and `free` columns projected out.

    The projection is applied to the columns that are asked for, so X itself stays as it is.
    """

    def __init__(
        self, X: Any, sample_weight: FloatArray, free: IntArray, fit_intercept: bool
    ) -> None:
        self._X, self._free, self._fit_intercept = X, free, fit_intercept
        self.is_sparse = sparse.issparse(X)
        self._share = sample_weight / sample_weight.sum()
        self._root = np.sqrt(self._share)
        self._is_even = bool((sample_weight == sample_weight[0]).all())
        self.has_columns = self.is_sparse or (X.flags.f_contiguous and X.flags.aligned)
        self.basis = self._root[None][: int(fit_intercept)]
        self._free_solver = np.empty((0, X.shape[0]))
        if free.size:
            rows, norms = self.unit_columns(free)
            left, values, right = np.linalg.svd(rows, full_matrices=False)
            rank = np.count_nonzero(values > _ROUNDING * max(rows.shape) ** 0.5 * values[0])
            self._free_solver = left[:, :rank] / values[:rank] / norms[:, None] @ right[:rank]
            self.basis = np.concatenate([self.basis, right[:rank]])

    def project(self, rows: FloatArray) -> FloatArray:
        """Vectors [..., sample] in the solver's space, where |·|² is a weighted mean square."""
        return self.orthogonal(self.orthogonal(rows * self._root))

    def unit_columns(self, columns: IntArray) -> tuple[FloatArray, FloatArray]:
        """Projected columns as unit rows, and their lengths; 0 and 1 for one that vanishes."""
        rows, norms = np.ascontiguousarray(self._rows(columns)), np.empty(len(columns))
        step = 1 + _CACHED // rows.shape[1]
        for first in range(0, len(rows), step):
            norms[first : first + step] = self._normalise(rows[first : first + step])
        return rows, norms

    def gram(
        self, columns: IntArray, target: FloatArray, products: FloatArray | None = None
    ) -> Gram:
        """Where most columns are wanted, it comes from X in place, and is projected afterwards.

        `products` is `correlate(target)`, if that is known.
        """
        if self._is_even and not self.is_sparse and len(columns) > 0.85 * self._X.shape[1]:
            with np.errstate(invalid="ignore", over="ignore"):
                matrix, overlaps = self._X.T @ self._X, self.basis @ self._X
                least = _LEAST_LEFT * matrix.diagonal()[columns]
                if len(overlaps):
                    matrix -= overlaps.T @ overlaps
            if len(columns) < len(matrix):
                matrix = matrix[np.ix_(columns, columns)]
            if np.isfinite(least).all() and (matrix.diagonal() > least).all():
                lengths = np.sqrt(matrix.diagonal())
                matrix /= lengths
                matrix /= lengths[:, None]
                norms = lengths * self._root[0]
                products = self.correlate(target) if products is None else products
                return Gram(matrix, products[columns] / norms, norms)
        rows, norms = self.unit_columns(columns)
        return Gram(rows @ rows.T, rows @ target, norms)

    def by_columns(self) -> tuple[FloatArray, IntArray | None, IntArray, float]:
        """The weighted X as `Descent` takes it: a copy, if weighted or stored by rows."""
        X, (n, p) = self._X, self._X.shape
        scale = float(self._root[0]) if self._is_even else 1.0
        if self.is_sparse:
            if not X.has_canonical_format:
                X = X.copy()
                X.sum_duplicates()
            data = X.data if self._is_even else X.data * self._root[X.indices]
            rows, edges = X.indices.astype(np.int64), X.indptr.astype(np.int64)
            return np.require(data, requirements=["C", "A"]), rows, edges, scale
        if not self.has_columns:
            X = np.empty((n, p), order="F")
            for first in range(0, n, 128):  # in strips, which stay in the cache
                X[first : first + 128] = self._X[first : first + 128]
        if not self._is_even:
            X = np.multiply(X, self._root[:, None], out=None if X is self._X else X, order="F")
        return X.ravel("F"), None, np.arange(p + 1) * n, scale

    def sweeps_in_gram(self, n_columns: int) -> float:
        """The sweeps over so many columns that take as long as solving by their Gram matrix."""
        (n, p), k = self._X.shape, n_columns
        entries = 3 * self._X.nnz / p if self.is_sparse else n
        copying, newton = (1e6 + 4 * n * k) * (k < p), 10 + k / 20 * (1 + 4 * k / n)
        gram = 3e5 + copying + (n / 28 + newton) * k**2  # in nanoseconds
        return gram / (1e4 + (0.55 * entries + 50) * k)

    def seems_correlated(self) -> bool:
        """Whether, in a small sample of a dense X, most columns have a near twin."""
        sample = self._X[:: 1 + self._X.shape[0] // 100, :24]
        with np.errstate(all="ignore"):
            sample = sample - self._fit_intercept * sample.mean(axis=0)
            products = sample.T @ sample
            twins = products**2 > _TWIN**2 * np.outer(products.diagonal(), products.diagonal())
        return bool(np.count_nonzero(twins.sum(axis=0) > 1) > len(twins) / 2)

    def combine(self, w: FloatArray) -> FloatArray:
        """Xw, weighted but not projected."""
        with np.errstate(invalid="ignore", over="ignore"):
            return (self._X @ w if w.any() else 0) * self._root

    def correlate(self, residual: FloatArray) -> FloatArray:
        """Each projected column times projected vectors [..., sample], in one pass over X."""
        with np.errstate(invalid="ignore", over="ignore"):
            products = (self._X.T @ (self.orthogonal(residual) * self._root).T).T
        # This pass doubles as the check of X, which would otherwise cost a pass of its own.
        if not np.isfinite(products).all():
            assert_all_finite(self._X, input_name="X")
            raise ValueError("X and y are too large for float64 arithmetic; rescale them.")
        return products

    def complete(self, coefs: FloatArray, y: FloatArray) -> FloatArray:
        """Fill in the free columns of coefs [fit, column], and return the intercepts."""
        if not len(self.basis):
            return np.zeros(len(coefs))
        used = np.flatnonzero(coefs.any(axis=0))
        if self.is_sparse or 8 * len(used) > coefs.shape[1]:
            if not self._free.size:
                return y @ self._share - coefs @ (self._X.T @ self._share)
            left = y - (self._X @ coefs.T).T
        else:
            left = y - coefs[:, used] @ self._rows(used)
        if self._free.size:
            centred = left - self._fit_intercept * (left @ self._share)[:, None]
            coefs[:, self._free] = (centred * self._root) @ self._free_solver.T
            left -= coefs[:, self._free] @ self._rows(self._free)
        return self._fit_intercept * (left @ self._share)

    def _normalise(self, rows: FloatArray) -> FloatArray:
        """Project raw columns and scale them to length 1, in place. Returns their lengths."""
        with np.errstate(invalid="ignore", over="ignore"):
            if len(self.basis) > self._fit_intercept:
                least = 100 * _ROUNDING * np.sqrt(rows**2 @ self._share)
            else:
                least = _ROUNDING * np.abs(rows @ self._share) if self._fit_intercept else 0
            projected = self.project(rows)
        norms = np.sqrt(np.einsum("ij,ij->i", projected, projected))
        if not np.isfinite(norms).all():
            assert_all_finite(rows, input_name="X")
            raise ValueError("X is too large for float64 arithmetic; rescale it.")
        vanished = norms <= least
        norms[vanished] = 1
        np.multiply(projected, (~vanished / norms)[:, None], out=rows)
        return norms

    def _rows(self, columns: IntArray) -> FloatArray:
        rows = self._X.T[columns]
        return rows.toarray() if self.is_sparse else rows

    def orthogonal(self, rows: FloatArray) -> FloatArray:
        return rows - np.dot(rows @ self.basis.T, self.basis) if len(self.basis) else rows
