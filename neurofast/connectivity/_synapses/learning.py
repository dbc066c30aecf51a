"""Empirical Bayes for the synapse test: delays, widths and baselines from the recording itself."""

import numpy as np
from scipy.special import expit, logit, softmax

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses.baselines import BENDING_LAGS
from neurofast.connectivity._synapses.pair_model import Evidence, ShapePrior
from neurofast.connectivity._synapses.shapes import Shapes

_TYPICAL_DELAY = 0.004
# What the starting prior is worth against the data.
_PRIOR_SYNAPSES, _PRIOR_PAIRS = 2, 10
_ITERATIONS = 20
_CLEAR_LOG_FACTOR = 4
# How far, in logarithms, a synapse speaks for other widths and delays than its own.
_WIDTH_SPREAD, _DELAY_SPREAD = 0.4, 0.1


def starting_prior(shapes: Shapes) -> ShapePrior:
    """Any width, either sign, and short delays more than long ones."""
    delay, rise, decay, rebound = shapes.synapses
    weight = np.where(rebound, 0.3, 1) / (1 + (delay / _TYPICAL_DELAY) ** 2)
    same_width = (rise[:, None] == rise) & (decay[:, None] == decay)
    synapse = np.outer(weight / (same_width @ weight), [0.6, 0.4])
    n_shared = shapes.shared[0].size
    return ShapePrior(
        stiffness=_normalised(0.7 ** np.arange(BENDING_LAGS.size)),
        synapse=_normalised(synapse),
        shared=np.append(np.full(n_shared, 0.2 / n_shared), 0.8),
        density=0.05,
        dispersion=1.0,
    )


def learn_prior(evidence: Evidence, shapes: Shapes, current: ShapePrior) -> ShapePrior:
    """Update `current`, under which `evidence` was weighed."""
    start = starting_prior(shapes)
    delay, rise, decay, rebound = shapes.synapses
    neighbours = _neighbours(
        np.log(rise + decay) / _WIDTH_SPREAD,
        np.log(0.005 + delay + rise) / _DELAY_SPREAD,
        3 * rebound,
    )
    log_factor = evidence.log_bayes_factor
    # Weak pairs would teach the prior their noise, so only likely synapses count.
    likely = log_factor > 0
    ratios, factor = evidence.shape[likely] / current.synapse, log_factor[likely]
    synapse, density = current.synapse, current.density
    for _ in range(_ITERATIONS):
        gain = np.tensordot(ratios, synapse, 2)
        present = expit(factor + np.log(gain) + logit(density))
        strong = np.where(present > 0.9, present, 0)
        counts = np.tensordot(strong / gain, ratios, 1) * synapse
        synapse = _normalised(neighbours @ counts + _PRIOR_SYNAPSES * start.synapse)
        density = (present.sum() + _PRIOR_PAIRS * start.density) / (likely.size + _PRIOR_PAIRS)
        density = min(density, 0.5)

    odds = np.array([0, logit(density)])[:, None]
    stiffness = _mixture_weights(
        evidence.by_stiffness + odds - np.log(current.stiffness), start.stiffness
    )
    shared = _mixture_weights(evidence.by_shared + odds - np.log(current.shared), start.shared)
    return ShapePrior(
        stiffness, synapse, shared, density, max(1.0, current.dispersion * _dispersion(evidence))
    )


def _dispersion(evidence: Evidence) -> float:
    """The empirical null: the variance of scores in pairs without a clear synapse, if above 1."""
    counted = evidence.observed_mean >= 1  # below, the root's variance falls short of 1
    squares = evidence.mean_square[counted & (evidence.log_bayes_factor < _CLEAR_LOG_FACTOR)]
    if squares.size < 2 * _PRIOR_PAIRS:
        return 1.0
    return float(squares.mean() - squares.std() / np.sqrt(squares.size))


def _normalised(weights: FloatArray) -> FloatArray:
    return weights / weights.sum()


def _neighbours(*coordinates: FloatArray) -> FloatArray:
    """[to, from] a Gaussian spread over atoms, with columns that sum to 1."""
    distance = sum((x[:, None] - x) ** 2 for x in coordinates)
    return softmax(-0.5 * np.asarray(distance), axis=0)


def _mixture_weights(log_evidence: FloatArray, start: FloatArray) -> FloatArray:
    """EM from log_evidence[pair, hypothesis, component]."""
    likelihood = softmax(log_evidence, axis=(1, 2)).sum(axis=1)
    weights = start
    for _ in range(_ITERATIONS):
        counts = weights * ((1 / (likelihood @ weights)) @ likelihood)
        weights = _normalised(counts + _PRIOR_PAIRS * start)
    return weights
