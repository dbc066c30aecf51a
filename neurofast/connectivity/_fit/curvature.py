"""Two models of one unit's Hessian: the exact matrix, and a matrix-free quasi-Newton one.

Both are Hessians in the weights with the intercept at its optimum: the unit's number of spikes
times the covariance of the traces under the model's rate.
"""

import math
from typing import Protocol

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from neurofast._core.checks import FloatArray
from neurofast.connectivity._fit._blocks import LagGrid, QuasiNewton, tiled_triangles
from neurofast.connectivity._fit.covariance import TraceCovariance, centred_factors


class Curvature(Protocol):
    def measure(self, second_moments: FloatArray, mean: FloatArray, /) -> None: ...

    def move(self, weights: FloatArray, step: FloatArray, change: FloatArray, /) -> None: ...

    def blocks(self) -> FloatArray: ...

    def solve(self, precision: FloatArray, right: FloatArray, /) -> FloatArray: ...


class ExactHessian:
    """Newton-Raphson: measured afresh at every point."""

    def __init__(self, n_spikes: int) -> None:
        self._n_spikes = n_spikes

    def measure(self, second_moments: FloatArray, mean: FloatArray) -> None:
        self._matrix = self._n_spikes * (second_moments - np.outer(mean, mean))
        self._scale = self._n_spikes * np.diag(second_moments)
        self._shape = mean.shape

    def move(self, weights: FloatArray, step: FloatArray, gradient_change: FloatArray) -> None:
        pass

    def blocks(self) -> FloatArray:
        return np.einsum("jmjl->jml", self._matrix.reshape(self._shape * 2)).copy()

    def solve(self, precision: FloatArray, right: FloatArray) -> FloatArray:
        """(H + diag(precision))^-1 right"""
        jitter = 1e-14
        while True:  # duplicate units make H singular, and rounding then makes it indefinite
            system = self._matrix + np.diag(precision.ravel() + jitter * self._scale)
            try:
                return cho_solve(cho_factor(system), right.ravel()).reshape(right.shape)
            except np.linalg.LinAlgError:
                jitter *= 100


class ApproximateHessian(QuasiNewton):
    """Starts from the covariance that all units share, and measures its own blocks at times."""

    def __init__(self, n_spikes: int, covariance: TraceCovariance, grid: LagGrid) -> None:
        self._root_spikes = math.sqrt(n_spikes)
        factors = self._root_spikes * covariance.tiled_factors
        super().__init__(grid, len(covariance.mean), factors, covariance.modes)

    def measure(self, second_moments: FloatArray, mean: FloatArray) -> None:
        self.anchor(self._root_spikes * tiled_triangles(centred_factors(second_moments, mean)))
