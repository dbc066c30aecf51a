"""Making the noise white across channels and in time, so that a template's fit is a likelihood."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz
from scipy.ndimage import maximum_filter1d

from neurofast._core.checks import FloatArray
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._matching._trace_kernel import filter_rows

Samples = NDArray[np.float32]

_SPIKE = 4.0  # deviations of the noise
_SPIKE_REACH = 0.0015  # s about a spike that tell nothing of the noise
_MEMORY = 0.0008  # s on each side, of the filter in time
_CHANNELS_IN_TIME = 8  # whose spectrum stands for all
_WEAKEST_DIRECTION = 0.05  # of a channel's variance; re-referenced channels have one of none
_WEAKEST_BAND = 0.1  # of the variance, or what the band pass removed would come back
_LARGEST = 1e6  # deviations of the noise; products of these stay within single precision


class Whitener:
    """Filters that are symmetric in space and in time, so that a spike stays where it is."""

    def __init__(self, source: FilteredTrace) -> None:
        self.noise, n = source.noise, source.n_channels
        scaled = np.hstack([self._scaled(piece.values) for piece in source.samples_of_noise])
        block = max(round(_SPIKE_REACH * source.rate / 2), 1)
        scaled = np.ascontiguousarray(scaled[:, : scaled.shape[1] // block * block])
        loud = ((np.abs(scaled) > _SPIKE) | (scaled == 0)).reshape(n, -1, block).any(axis=2)
        weights = np.repeat(~maximum_filter1d(loud, 5, axis=1), block, axis=1).astype(np.float32)
        masked = scaled * weights
        # A hundred imagined samples of independent noise settle the pairs that are never quiet.
        covariance = (masked @ masked.T + 100 * np.eye(n)) / (weights @ weights.T + 100)
        self.across = _power(covariance, -0.5, _WEAKEST_DIRECTION).astype(np.float32)
        self.across[:, np.isinf(self.noise)] = 0
        self._back_across = _power(covariance, 0.5, _WEAKEST_DIRECTION)

        some = np.argsort(-weights.sum(axis=1), kind="stable")[:_CHANNELS_IN_TIME]
        lags = 2 * round(_MEMORY * source.rate) + 1
        products = [
            [np.vdot(flat[lag:], flat[: len(flat) - lag]) for lag in range(lags)]
            for flat in (
                (self.across[some] @ scaled * weights[some]).ravel(),
                weights[some].ravel(),
            )
        ]
        memory = (np.array(products[0], float) + 100 * np.eye(lags)[0]) / np.add(products[1], 100)
        self.in_time, self._back_in_time = (
            _power(toeplitz(memory), exponent, _WEAKEST_BAND * memory[0])[lags // 2].astype(
                np.float32
            )
            for exponent in (-0.5, 0.5)
        )

    def _scaled(self, filtered: FloatArray) -> Samples:
        scaled = np.empty_like(filtered, np.float32)
        with np.errstate(over="ignore"):
            np.multiply(filtered, 1 / self.noise[:, None], out=scaled)
        return scaled.clip(-_LARGEST, _LARGEST, out=scaled)

    def whiten(self, filtered: FloatArray) -> Samples:
        return filter_rows(self.across @ self._scaled(filtered), self.in_time)

    def coloured(self, white: Samples) -> Samples:
        """With the band pass's spectrum, in which peaks stand out best, and noise of size 1."""
        return filter_rows(white, self._back_in_time)

    def restore(self, templates: NDArray[Any]) -> FloatArray:
        """Whitened [unit, channel, sample] as they are in the filtered trace."""
        column = np.zeros(templates.shape[-1])
        half = self.in_time[len(self.in_time) // 2 :][: len(column)]
        column[: len(half)] = half
        plain = self._back_across @ templates @ np.linalg.pinv(toeplitz(column), 1e-3)
        return plain * np.where(np.isinf(self.noise), 0, self.noise)[:, None]


def _power(matrix: FloatArray, exponent: float, floor: float) -> FloatArray:
    values, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(values, floor) ** exponent @ axes.T
