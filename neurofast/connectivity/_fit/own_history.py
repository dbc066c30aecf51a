"""The prior on each unit's response to its own spikes, and a first estimate of that response.

Refractoriness and bursts need weights hundreds of times those between units, and differ from unit
to unit. So each unit is first fitted on its own history alone, under a Student-t prior whose
variances are learnt by EM with the posterior's uncertainty included.
"""

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit._prior import Intervals

_SAMPLE = 1024  # intervals a unit
_DEGREES = 0.3  # of the Student-t
_ROUNDS, _EM_ITERATIONS, _NEWTON_STEPS = 3, 6, 8
_CLOSE_ENOUGH = 0.1  # nats


def typical_variances(taus: FloatArray) -> FloatArray:
    """[tau] of own weights: broad up to 10 ms, and falling beyond, where traces pile up."""
    return 160 / (1 + (taus / 0.01) ** 2)


def own_history(design: Design, post: IntArray, taus: FloatArray) -> tuple[FloatArray, FloatArray]:
    """[post, tau] weights of the model of own history alone, and their prior's precisions."""
    fits, typical = _OwnFits(design, post), typical_variances(taus)
    precision = np.tile(1 / (3 * typical), (len(post), 1))
    for _ in range(_ROUNDS):
        fits.maximise(precision)
        pull = np.einsum("kmq,kq->km", fits.hessian, fits.weights) - fits.gradient
        for _ in range(_EM_ITERATIONS):
            covariance = np.linalg.inv(fits.hessian + _diagonal(precision))
            mean = np.einsum("kmq,kq->km", covariance, pull)
            squares = mean**2 + np.einsum("kmm->km", covariance)
            precision = (_DEGREES + 1) / (_DEGREES * typical + np.abs(squares))
    fits.maximise(precision)
    return fits.weights, precision


def _diagonal(rows: FloatArray) -> FloatArray:
    return rows[:, :, None] * np.eye(rows.shape[1])


class _OwnFits:
    """Newton's method for many units in step. No unit's result depends on the others."""

    def __init__(self, design: Design, post: IntArray) -> None:
        self._sample = Intervals(design.events, design.decay, post, _SAMPLE)
        self.weights = np.zeros((len(post), len(design.decay)))
        self._loss, self.gradient, self.hessian = self._at(np.arange(len(post)), self.weights)

    def _at(self, rows: IntArray, weights: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Minus the log-likelihood and its derivatives, with the intercept at its optimum."""
        log_total, mean, covariance = self._sample.moments(rows, weights)
        n, at_spikes = self._sample.n_spikes[rows], self._sample.at_spikes[rows]
        loss = n * log_total - (at_spikes * weights).sum(axis=1)
        return loss, n[:, None] * mean - at_spikes, n[:, None, None] * covariance

    def maximise(self, precision: FloatArray) -> None:
        for _ in range(_NEWTON_STEPS):
            slope = self.gradient + precision * self.weights
            step = -np.linalg.solve(self.hessian + _diagonal(precision), slope[:, :, None])[:, :, 0]
            rows = np.flatnonzero(-(slope * step).sum(axis=1) / 2 > _CLOSE_ENOUGH)
            if not rows.size:
                return
            for fraction in 0.3 ** np.arange(12):
                rows = self._try(rows, fraction * step[rows], precision[rows])
                if not rows.size:
                    break

    def _try(self, rows: IntArray, step: FloatArray, precision: FloatArray) -> IntArray:
        """Move the units whose posterior `step` improves, and return the others."""
        old, new = self.weights[rows], self.weights[rows] + step
        loss, gradient, hessian = self._at(rows, new)
        better = loss - self._loss[rows] + (precision * (new**2 - old**2)).sum(axis=1) / 2 <= 0
        moved = rows[better]
        self.weights[moved], self._loss[moved] = new[better], loss[better]
        self.gradient[moved], self.hessian[moved] = gradient[better], hessian[better]
        return rows[~better]
