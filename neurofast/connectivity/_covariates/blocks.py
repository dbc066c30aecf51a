"""Cheap models of the likelihood in a block of covariate weights, which need no pass.

A block's cells are its lags or its nodes. The rate is taken to be even within a cell. All arrays
have the unit first, and counts are in spikes a bin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurofast._core.checks import FloatArray

_LARGEST_LOG_GAIN = 20.0
_FAINT = 0.2  # of the variance that a pattern would have if no windows overlapped


@dataclass(frozen=True, eq=False)
class Smoothness:
    """A prior: the weights are `root` times independent coordinates."""

    root: FloatArray
    pool: FloatArray  # [coordinate, coordinate] how much each says of another's variance
    variance: float  # where learning starts


@dataclass(frozen=True, eq=False)
class LinearBlock:
    """Regressors of either sign, treated as Gaussian."""

    smoothness: Smoothness
    gram: FloatArray  # centred
    exposure: FloatArray  # [fold, cell] each regressor's sum
    n_bins: int

    @property
    def size(self) -> int:
        return len(self.gram)

    def expected(self, weights: FloatArray, counts: FloatArray, bins: FloatArray) -> FloatArray:
        """[unit, fold, weight] the regressors' sums at the spikes, given [unit, fold] counts."""
        shift = weights @ self.gram / self.n_bins
        return counts[..., None] * (self.exposure / bins[:, None] + shift[:, None])

    def hessian(self, weights: FloatArray, n_spikes: FloatArray) -> FloatArray:
        """[unit, coordinate, coordinate]"""
        return np.multiply.outer(n_spikes / self.n_bins, self._factor.T @ self._factor)

    @cached_property
    def _factor(self) -> FloatArray:
        """[cell, coordinate] a root of the Gram matrix, which stays as local as it can."""
        return symmetric_power(self.gram, 0.5) @ self.smoothness.root

    def rise(self, step: FloatArray) -> FloatArray:
        """[unit] about the most that this step adds to a log rate."""
        return 2 * np.sqrt(np.abs((step @ self.gram * step).sum(axis=-1)) / self.n_bins)


class EventBlock(LinearBlock):
    """Windows may overlap, so the rate at a lag holds the responses to nearby events too."""

    def expected(self, weights: FloatArray, counts: FloatArray, bins: FloatArray) -> FloatArray:
        linear = weights @ self.gram / self._time
        gains = 1 + linear + (self._gains(weights) - 1 - linear) @ self._reachable
        return (counts / bins)[..., None] * self.exposure * gains[:, None]

    def hessian(self, weights: FloatArray, n_spikes: FloatArray) -> FloatArray:
        # Weighting the root keeps flat the directions that periodic events cannot tell apart.
        rates = self._gains(weights) * (n_spikes / self.n_bins)[:, None]
        return _squared(self._factor, 0 * rates[:, :1], rates)

    def rise(self, step: FloatArray) -> FloatArray:
        return np.abs(step @ self.gram / self._time).max(axis=-1)

    @cached_property
    def _time(self) -> FloatArray:
        return self.exposure.sum(axis=0) + 1e-30

    @cached_property
    def _reachable(self) -> FloatArray:
        """[cell, cell] removes from gains the patterns that no response could make."""
        root = np.sqrt(self._time)
        values, vectors = np.linalg.eigh(self.gram / np.outer(root, root))
        return root[:, None] * (vectors * np.clip(values / _FAINT, 0, 1) @ vectors.T) / root

    def _gains(self, weights: FloatArray) -> FloatArray:
        """[unit, cell] the rate, over its mean."""
        total = self._time.sum()
        log_gain = (weights @ self.gram / self._time).clip(-_LARGEST_LOG_GAIN, _LARGEST_LOG_GAIN)
        # A response raises the mean against which it is measured, unless events come at random.
        regularity = np.clip((total - self.gram.sum()) * self.n_bins / total**2, 0, 1)
        mean = 1 + regularity * (np.expm1(log_gain) - log_gain) @ self._time / self.n_bins
        return np.exp(log_gain) / mean[:, None]


@dataclass(frozen=True, eq=False)
class TuningBlock(LinearBlock):
    basis: FloatArray  # [cell, weight]

    def _gains(self, weights: FloatArray) -> FloatArray:
        """[unit, cell] the rate, over its mean."""
        log_gain = weights @ self.basis.T
        gains = np.exp(np.maximum(log_gain - log_gain.max(axis=1, keepdims=True), -40))
        return gains / (gains @ self.exposure.sum(axis=0) / self.n_bins)[:, None]

    def expected(self, weights: FloatArray, counts: FloatArray, bins: FloatArray) -> FloatArray:
        shares = self.exposure * self._gains(weights)[:, None]
        sums = (shares.reshape(-1, len(self.basis)) @ self.basis).reshape(*counts.shape, -1)
        return sums * (counts / (shares.sum(axis=2) + 1e-300))[..., None]

    def hessian(self, weights: FloatArray, n_spikes: FloatArray) -> FloatArray:
        shares = self._gains(weights) * self.exposure.sum(axis=0) / self.n_bins
        parts = self.basis, shares @ self.basis, shares * n_spikes[:, None]
        return _squared(*(part.astype(np.float32) for part in parts))  # type: ignore[arg-type]

    def rise(self, step: FloatArray) -> FloatArray:
        change = step @ self.basis.T
        return change.max(axis=-1) - change @ self.exposure.sum(axis=0) / self.n_bins


Block = LinearBlock


def _squared(factor: FloatArray, centres: FloatArray, weights: FloatArray) -> FloatArray:
    """[unit] (factor - centre)' diag(weights) (factor - centre)"""
    found = np.empty((len(weights), factor.shape[1], factor.shape[1]))
    for centre, weight, out in zip(centres, weights, found, strict=True):
        scaled = factor - centre
        scaled *= np.sqrt(weight)[:, None]
        out[:] = scaled.T @ scaled
    return found


def symmetric_power(matrix: FloatArray, exponent: float) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    kept = values > 1e-11 * max(values[-1], 1e-200)
    return vectors[:, kept] * values[kept] ** exponent @ vectors[:, kept].T
