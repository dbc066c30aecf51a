"""Cheap models of the likelihood in a block of covariate weights, which need no pass.

A block's cells are its lags or its nodes. The rate is taken to be even within a cell. All arrays
have the unit first, and counts are in spikes a bin.
"""

from dataclasses import dataclass

import numpy as np

from neurofast._core.checks import FloatArray

_LARGEST_LOG_GAIN = 20.0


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

    def gains(self, weights: FloatArray) -> FloatArray:
        """What `expected` and `covariance` need to know of the weights."""
        return weights

    def expected(self, gains: FloatArray, counts: FloatArray, bins: FloatArray) -> FloatArray:
        """[unit, fold, weight] the regressors' sums at the spikes, given [unit, fold] counts."""
        shift = gains @ self.gram / self.n_bins
        return counts[..., None] * (self.exposure / bins[:, None] + shift[:, None])

    def covariance(self, gains: FloatArray) -> FloatArray:
        """[unit, weight, weight] of the regressors at the spikes: the Hessian for each spike."""
        return np.broadcast_to(self.gram / self.n_bins, (len(gains), *self.gram.shape))

    def rise(self, step: FloatArray) -> FloatArray:
        """[unit] about the most that this step adds to a log rate."""
        return 2 * np.sqrt(np.abs((step @ self.gram * step).sum(axis=-1)) / self.n_bins)


class EventBlock(LinearBlock):
    """Windows may overlap, so the rate at a lag holds the responses to nearby events too."""

    def gains(self, weights: FloatArray) -> FloatArray:
        """[unit, cell] the rate, over its mean."""
        time = self.exposure.sum(axis=0) + 1e-30
        log_gain = (weights @ self.gram / time).clip(-_LARGEST_LOG_GAIN, _LARGEST_LOG_GAIN)
        # A response raises the mean against which it is measured, unless events come at random.
        regularity = np.clip((time.sum() - self.gram.sum()) * self.n_bins / time.sum() ** 2, 0, 1)
        mean = 1 + regularity * (np.expm1(log_gain) - log_gain) @ time / self.n_bins
        return np.exp(log_gain) / mean[:, None]

    def expected(self, gains: FloatArray, counts: FloatArray, bins: FloatArray) -> FloatArray:
        return (counts / bins)[..., None] * self.exposure * gains[:, None]

    def covariance(self, gains: FloatArray) -> FloatArray:
        root = np.sqrt(gains / self.n_bins)
        return root[:, :, None] * self.gram * root[:, None]

    def rise(self, step: FloatArray) -> FloatArray:
        return np.abs(step @ self.gram / (self.exposure.sum(axis=0) + 1e-30)).max(axis=-1)


@dataclass(frozen=True, eq=False)
class TuningBlock(LinearBlock):
    basis: FloatArray  # [cell, weight]

    def gains(self, weights: FloatArray) -> FloatArray:
        """[unit, cell] the rate, over its mean."""
        log_gain = weights @ self.basis.T
        gains = np.exp(np.maximum(log_gain - log_gain.max(axis=1, keepdims=True), -40))
        return gains / (gains @ self.exposure.sum(axis=0) / self.n_bins)[:, None]

    def expected(self, gains: FloatArray, counts: FloatArray, bins: FloatArray) -> FloatArray:
        shares = self.exposure * gains[:, None]
        return shares @ self.basis * (counts / (shares.sum(axis=2) + 1e-300))[..., None]

    def covariance(self, gains: FloatArray) -> FloatArray:
        shares = gains * self.exposure.sum(axis=0) / self.n_bins
        found = np.empty((len(gains), self.size, self.size))
        for share, out in zip(shares, found, strict=True):
            centred = (self.basis - share @ self.basis) * np.sqrt(share)[:, None]
            np.matmul(centred.T, centred, out=out)
        return found

    def rise(self, step: FloatArray) -> FloatArray:
        change = step @ self.basis.T
        return change.max(axis=-1) - change @ self.exposure.sum(axis=0) / self.n_bins


Block = LinearBlock
