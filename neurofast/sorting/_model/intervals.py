"""What depends on a unit's intervals: their density, and the attenuation of its spikes."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.sorting._model._joint_kernel import BIN_EDGES, N_BINS

REFRACTORY = 0.0015  # s

_CENTRES = np.sqrt(BIN_EDGES[:-1] * BIN_EDGES[1:])
_GROUP = 4  # bins that share one value of the density
_EDGES = BIN_EDGES[::_GROUP]
_WIDTHS = np.diff(_EDGES)
_GROUP_CENTRES = np.sqrt(_EDGES[:-1] * _EDGES[1:])
_BANDWIDTH = 0.25  # in the log of the interval
_PRIOR_INTERVALS = 10.0

_DELTAS = np.linspace(0.02, 0.94, 47)
_RATES = np.geomspace(5.0, 500.0, 41)
_DECAY = np.exp(-np.minimum(np.outer(_CENTRES, _RATES), 100))
_DECAY_SQUARED = _DECAY**2


def _smoother() -> FloatArray:
    offsets = np.log(_GROUP_CENTRES[:, None] / _GROUP_CENTRES) / _BANDWIDTH
    kernel = np.exp(-0.5 * np.minimum(offsets**2, 200)) * _WIDTHS / _GROUP_CENTRES
    return kernel / kernel.sum(axis=1, keepdims=True)


_SMOOTHER = _smoother()
_SOFT_REFRACTORY = np.clip((_GROUP_CENTRES / REFRACTORY) ** 2, 0.1, 1)
_ANY_SCALE = _SOFT_REFRACTORY**2 * _WIDTHS / (_GROUP_CENTRES + REFRACTORY)
_ANY_SCALE /= _ANY_SCALE.sum()


def interval_density(counts: FloatArray, duration: float) -> tuple[FloatArray, FloatArray]:
    """The density [unit, bin] from counts of intervals, and how much it flatters them (nats).

    A kernel estimate in the log of the interval can follow bursts, pauses and a refractory
    period. With few intervals it falls back on a Poisson process with a soft refractory period.
    """
    grouped = counts.reshape(len(counts), -1, _GROUP).sum(axis=2)
    grouped[:, -1] -= counts[:, -1]  # a unit's first spike has no interval
    n = grouped.sum(axis=1, keepdims=True)
    mean = (grouped @ _GROUP_CENTRES + duration / (n[:, 0] + 1))[:, None] / (n + 1)
    poisson = np.exp(-np.minimum(_GROUP_CENTRES / mean, 100)) * _WIDTHS * _SOFT_REFRACTORY
    prior = 0.8 * poisson / poisson.sum(axis=1, keepdims=True) + 0.2 * _ANY_SCALE
    mass = grouped @ _SMOOTHER + _PRIOR_INTERVALS * prior
    left_out = np.maximum(mass - np.diag(_SMOOTHER), _PRIOR_INTERVALS * prior)
    total = n + _PRIOR_INTERVALS
    optimism = (grouped * np.log(mass / left_out * (total - 1) / total)).sum(axis=1)
    density = np.repeat(mass / total / _WIDTHS, _GROUP, axis=1)
    density[:, -1] = 1 / duration
    return density, optimism


def attenuation_table(delta: FloatArray, rate: FloatArray) -> FloatArray:
    """1 − δ exp(−λ interval), as [unit, bin]."""
    return 1 - delta[:, None] * np.exp(-np.minimum(np.outer(rate, _CENTRES), 100))


def fit_attenuation(
    weight: FloatArray,
    weighted_size: FloatArray,
    weighted_square: FloatArray,
    n: FloatArray,
    rng: np.random.Generator | None = None,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each unit's δ, λ and Occam penalty: the posterior's mode, or a draw if `rng` is given.

    The spikes' sizes are regressed on 1 − δ exp(−λ interval) over a grid, from sums by
    [unit, bin]. Half of the prior lies on no attenuation, reported as δ = 0.
    """
    total, size = weight.sum(axis=1), weighted_size.sum(axis=1)
    delta = _DELTAS[:, None]
    along = size[:, None, None] - delta * (weighted_size @ _DECAY)[:, None]
    norm = total[:, None, None] + delta * (
        delta * (weight @ _DECAY_SQUARED)[:, None] - 2 * (weight @ _DECAY)[:, None]
    )
    explained = (along**2 / (norm + 1e-100)).reshape(len(n), -1)
    explained = np.column_stack([size**2 / (total + 1e-100), explained])
    # Two imagined spikes at the noise level keep a handful of real ones from fitting perfectly.
    residual = np.maximum(weighted_square[:, None] - explained, 0) + 2
    log_likelihood = -0.5 * (n[:, None] + 1) * np.log(residual)
    prior = np.full(explained.shape[1], 0.5 / (explained.shape[1] - 1))
    prior[0] = 0.5
    top = log_likelihood.max(axis=1)
    posterior = prior * np.exp(np.maximum(log_likelihood - top[:, None], -100))
    evidence = posterior.sum(axis=1)
    if rng is None:
        chosen = np.where(posterior[:, 0] > evidence / 2, 0, 1 + posterior[:, 1:].argmax(axis=1))
    else:
        chosen = (posterior.cumsum(axis=1)[:, :-1] < (rng.random(len(n)) * evidence)[:, None]).sum(
            1
        )
    penalty = log_likelihood[np.arange(len(n)), chosen] - top - np.log(evidence)
    row, column = np.divmod(chosen - 1, len(_RATES))
    return np.where(chosen, _DELTAS[row], 0), np.where(chosen, _RATES[column], _RATES[-1]), penalty


def sum_by_bin(cell: np.ndarray, weights: FloatArray | None, n_units: int) -> FloatArray:
    """Sums as [unit, bin], where cell = unit * N_BINS + bin; further classes are dropped."""
    sums = np.bincount(cell, weights, n_units * N_BINS)[: n_units * N_BINS]
    return sums.reshape(n_units, N_BINS).astype(float, copy=False)
