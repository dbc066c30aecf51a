"""Clusters of spikes, read as a quick gain on the slow rate.

The gain hops among eight levels as a Markov chain. Its rivals are steady cells with gamma or
lognormal intervals, and it gets the weight that its evidence earns against them.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, gammaln

from neurofast._core.checks import FloatArray
from neurofast.rate._gain import gain_posterior
from neurofast.rate._grid import Grid, Train
from neurofast.rate._intervals import is_ordered, score_sums
from neurofast.rate._renewal import likeliest_shape, rescaled_intervals

N_GAINS = 8
_SILENT, _LOWEST = 0.02, 0.1  # the first two levels
_SILENT_WEIGHT = 10
_PRIOR_HOPS = 2.0  # from each level
_SWEEPS = 10
_MOST_BINS_TO_LEARN, _STRETCHES = 12_000, 12
_TIE = 5e-4  # s; stands in for an interval of 0
_LEARNING_COST = 1.2  # nats that learning the hops gains from noise, as the spikes grow e-fold
_LOGNORMAL_COST = 6.0  # nats; a gain gives nearly lognormal intervals, and is far more common
_NEGLIGIBLE = 0.025


class Gain(NamedTuple):
    probability: float  # that the rate has such a gain, and not the rivals' intervals
    mean: FloatArray  # [bin]
    band: FloatArray  # [2, bin]


def within_cluster(intervals: FloatArray) -> float:
    """The median interval while the cell is active, even if half of its spikes come alone."""
    rank = int(0.35 * intervals.size)
    return float(np.partition(intervals, rank)[rank] / -np.log2(1 - 0.35))


def quick_gain(grid: Grid, onsets: Train, slow: FloatArray, tail: float) -> Gain | None:
    """The gain on the `slow` rate [bin] that gives these `onsets`; None if it is ruled out."""
    slow = slow * (onsets.clock.size / (slow @ grid.widths))
    counts, expected = grid.count(onsets), slow * grid.widths
    rescaled = rescaled_intervals(grid, onsets, slow)
    rescaled[rescaled == 0] = min(_TIE * slow.mean(), 0.01)
    usual = within_cluster(rescaled)
    gains = np.append(_SILENT, np.geomspace(_LOWEST, np.clip(2.5 / usual, 4, 400), N_GAINS - 1))
    initial, prior = _prior(gains, 2 * usual / expected.mean())
    transition = _learn(counts, expected, gains, initial, prior)
    marginals = np.empty((slow.size, N_GAINS), np.float32)
    evidence = gain_posterior(counts, expected, gains, initial, transition, marginals)[1]
    evidence += expected.sum() - _LEARNING_COST * np.log(rescaled.size / 4)
    probability = float(expit(evidence - renewal_evidence(rescaled)))
    if probability < _NEGLIGIBLE:
        return None
    below = np.tri(N_GAINS - 1, N_GAINS, dtype=np.float32) @ marginals.T
    # A level stands for all gains up to halfway to the next.
    reach = np.sqrt(gains[-1] / gains[-2])
    lower, upper = ((below < p).sum(axis=0, dtype=np.uint8) for p in (tail, 1 - tail))
    band = np.array([(gains / reach)[lower], (gains * reach)[upper]])
    return Gain(probability, (marginals @ gains.astype(np.float32)).astype(np.float64), band)


def renewal_evidence(rescaled: FloatArray) -> float:
    """Nats by which a gamma or a lognormal law of the intervals beats the exponential."""
    n, logs, mean = rescaled.size, np.log(rescaled), rescaled.mean()
    shape = likeliest_shape(rescaled)
    found = n * (shape * (np.log(shape / mean) - 1 + logs.mean()) - gammaln(shape))
    if not is_ordered(score_sums(rescaled)):
        lognormal = -0.5 * n * np.log(2 * np.pi * np.e * max(logs.var(), 1e-6))
        found = max(found, lognormal - _LOGNORMAL_COST)
    return float(found + n * (mean - logs.mean()) - 0.5 * np.log(n))


def _prior(gains: FloatArray, stay: float) -> tuple[FloatArray, FloatArray]:
    """The levels' shares of the time, with a mean gain near 1, and Dirichlet weights of the hops
    for visits to the high ones that last `stay` bins."""
    share = np.append(_SILENT_WEIGHT, np.ones(N_GAINS - 1)) / (1 + gains)
    for _ in range(8):
        share /= share.sum()
        share *= (1 + gains) ** (-0.3 * np.log(share @ gains))
    share /= share.sum()
    hop = min(1 / max(stay, 1e-9), 0.4)
    transition = hop * share + (1 - hop) * np.eye(N_GAINS)
    return share, transition * (_PRIOR_HOPS / (hop * (1 - share)))[:, None]


def _learn(
    counts: FloatArray,
    expected: FloatArray,
    gains: FloatArray,
    initial: FloatArray,
    prior: FloatArray,
) -> FloatArray:
    """The transitions [from, to], by EM on stretches spread over the recording."""
    if counts.size > _MOST_BINS_TO_LEARN:
        length = _MOST_BINS_TO_LEARN // _STRETCHES
        starts = np.linspace(0, counts.size - length, _STRETCHES).astype(np.int64)
        chosen = (starts[:, None] + np.arange(length)).ravel()
        counts, expected = counts[chosen], expected[chosen]
    transition = prior / prior.sum(axis=1, keepdims=True)
    marginals = np.empty((counts.size, N_GAINS), np.float32)
    for _ in range(_SWEEPS):
        hops = prior + gain_posterior(counts, expected, gains, initial, transition, marginals)[0]
        transition = hops / hops.sum(axis=1, keepdims=True)
    return transition
