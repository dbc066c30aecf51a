"""How much more trials differ than Poisson trains of one rate would."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from neurofast._core.checks import FloatArray, IntArray

_STRETCHES = 8
_PRIOR_FREEDOM = 4


def stretch_edges(times: FloatArray, start: float, stop: float) -> FloatArray:
    """A few stretches that each hold about as many of the pooled spikes."""
    ordered = np.sort(times)
    cuts = np.arange(1, _STRETCHES) * ordered.size // _STRETCHES
    if ordered.size < 2 * _STRETCHES:
        return np.array([start, stop], np.float64)
    inner = (ordered[cuts - 1] + ordered[cuts]) / 2
    return np.unique(np.clip([start, *inner, stop], start, stop))


@dataclass(frozen=True)
class Variation:
    """Spike `counts` and observed seconds as [trial, stretch], between `edges`."""

    edges: FloatArray
    counts: FloatArray
    exposure: FloatArray

    @classmethod
    def of(
        cls, times: FloatArray, trial: IntArray, edges: FloatArray, exposure: FloatArray
    ) -> "Variation":
        cells = trial * (edges.size - 1) + np.searchsorted(edges[1:-1], times, "right")
        counts = np.bincount(cells, minlength=exposure.size).reshape(exposure.shape)
        return cls(edges, np.where(exposure > 0, counts, 0.0), exposure)

    def dispersion(self, prior: float) -> float:
        """The Fano factor that is left once each trial has a gain of its own, at least 1. Bursts
        raise it. `prior` stands in where there are too few trials to tell."""
        expected = self._expected()
        for axis in (1, 0, 1):
            have, want = (each.sum(axis, keepdims=True) for each in (expected, self.counts))
            expected = expected * (want / np.maximum(have, 1e-300))
        used = expected > 0
        squares = np.sum((self.counts - expected)[used] ** 2 / expected[used])
        freedom = max(used.sum() - used.any(axis=0).sum() - used.any(axis=1).sum() + 1, 0)
        return max(float(squares + _PRIOR_FREEDOM * prior) / (freedom + _PRIOR_FREEDOM), 1.0)

    def excess(self, times: FloatArray, dispersion: float, tail: float) -> FloatArray:
        """At `times`, the variance of the log mean rate over trials beyond what spikes with this
        Fano factor give: the whole trial's, or that of the stretch if it is more."""
        residual = self.counts - self._expected()
        residual, counts, seen = (
            np.column_stack([each, each.sum(axis=1)])
            for each in (residual, self.counts, self.exposure)
        )
        n_trials, total = np.count_nonzero(seen, axis=0), np.maximum(counts.sum(axis=0), 1)
        freedom = np.maximum(n_trials - 1, 1)
        variance = (residual**2).sum(axis=0) * n_trials / freedom / total**2
        excess = np.maximum(variance - dispersion / total, 0)
        # Few trials say little of their own variance.
        excess *= (stdtrit(np.maximum(freedom, 3), tail) / ndtri(tail)) ** 2
        own = excess[np.searchsorted(self.edges[1:-1], times, "right")]
        return np.maximum(
            np.maximum(own, np.interp(times, (self.edges[1:] + self.edges[:-1]) / 2, excess[:-1])),
            excess[-1],
        )

    def _expected(self) -> FloatArray:
        rate = self.counts.sum(axis=0) / np.maximum(self.exposure.sum(axis=0), 1e-300)
        return self.exposure * rate
