"""Empirical Bayes for the synapse test: delays, widths and baselines from the recording itself."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, softmax

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses.pair_model import Evidence, ShapePrior
from neurofast.connectivity._synapses.shapes import BENDING_LAGS, KINDS, Shapes

_TYPICAL_DELAY = 4.0  # ms
_NARROWEST_TROUGH = 0.8  # ms at half depth: inhibition lasts, and a narrow dip is the sorter's
# What the starting prior is worth against the data.
_PRIOR_SYNAPSES, _PRIOR_PAIRS = 3, 10
_ITERATIONS = 20
_CLEAR_LOG_FACTOR = 4
# In a dense network most pairs have structure. Taken for noise, it would hide the synapses too.
_ROUGHEST = 0.05
_SLOPE_SD, LARGEST_ODDS = 0.3, 1.0
# How far, in logarithms, a synapse speaks for other widths and delays than its own.
_WIDTH_SPREAD, _DELAY_SPREAD = 0.4, 0.1


def starting_prior(shapes: Shapes) -> ShapePrior:
    """Any width, either sign, and short delays more than long ones."""
    onset, _, width = shapes.timing
    weight = 1 / (1 + (onset / _TYPICAL_DELAY) ** 2)
    weight *= np.where(_rebounds(shapes), 0.1, 1) / np.bincount(shapes.kinds, weight)[shapes.kinds]
    synapse = np.column_stack([0.6 * weight, 0.4 * weight * (width > _NARROWEST_TROUGH)])
    return ShapePrior(
        stiffness=_normalised(BENDING_LAGS * (BENDING_LAGS > 2) + 0.5),
        synapse=_normalised(synapse),
        shared=np.append(0.2 * _normalised(shapes.shared_odds), 0.8),
        density=0.05,
        roughness=0.0,
    )


def learn_background(evidence: Evidence, shapes: Shapes, current: ShapePrior) -> ShapePrior:
    """Baselines, shared input and noise, from a fair sample that was weighed under `current`."""
    start, odds = starting_prior(shapes), np.array([0, logit(current.density)])[:, None]
    stiffness = evidence.by_stiffness + odds - np.log(current.stiffness)
    shared = evidence.by_shared + odds - np.log(current.shared)
    return replace(
        current,
        stiffness=_mixture_weights(stiffness, start.stiffness),
        shared=_mixture_weights(shared, start.shared),
        roughness=_roughness(evidence, current.roughness),
    )


def learn_synapses(
    log_factor: FloatArray, shape: FloatArray, n_pairs: int, shapes: Shapes, current: ShapePrior
) -> ShapePrior:
    """Delays, widths and signs, from those of `n_pairs` that were weighed under `current`."""
    start, (_, peak, width) = starting_prior(shapes), shapes.timing
    neighbours = _neighbours(
        np.log(0.2 + width) / _WIDTH_SPREAD, np.log(5 + peak) / _DELAY_SPREAD, 3 * _rebounds(shapes)
    )
    # Weak pairs would teach the prior their noise, so only likely synapses count.
    likely = log_factor > 0
    ratios, factor = shape_ratios(shape[likely], current), log_factor[likely]
    synapse, density = current.synapse, current.density
    for _ in range(_ITERATIONS):
        gain = np.maximum(np.tensordot(ratios, synapse, 2), 1e-300)
        present = expit(factor + np.log(gain) + logit(density))
        strong = np.where(present > 0.9, present, 0)
        counts = np.tensordot(strong / gain, ratios, 1) * synapse
        spread = neighbours @ counts * (start.synapse > 0)
        synapse = _normalised(spread + _PRIOR_SYNAPSES * start.synapse)
        density = (present.sum() + _PRIOR_PAIRS * start.density) / (n_pairs + _PRIOR_PAIRS)
        density = min(density, 0.5)
    return replace(current, synapse=synapse, density=density)


def learn_odds(counts: IntArray, found: IntArray) -> FloatArray:
    """[unit] the log odds, against the average, that a unit of its rate has a given synapse.

    `found` holds the unit at this end of each clear synapse. Fast-firing units tend to have more,
    and theirs are easier to see.
    """
    rate = np.log(np.maximum(counts, 1))
    rate = (rate - rate[counts > 0].mean()) / max(rate[counts > 0].std(), 1)
    slopes = np.linspace(-1.5, 1.5, 61)
    odds = np.outer(slopes, rate)
    odds -= np.log(np.exp(odds[:, counts > 0]).mean(axis=1, keepdims=True))
    fit = odds @ np.bincount(found, minlength=counts.size) - 0.5 * (slopes / _SLOPE_SD) ** 2
    return np.clip(odds[fit.argmax()], -LARGEST_ODDS, LARGEST_ODDS)


def shape_ratios(shape: FloatArray, prior: ShapePrior) -> FloatArray:
    """Each shape's Bayes factor over that of all, from their posterior under `prior`."""
    return shape / np.maximum(prior.synapse, 1e-300)


def _rebounds(shapes: Shapes) -> FloatArray:
    return np.array([kind.rebound for kind in KINDS])[shapes.kinds]


def _roughness(evidence: Evidence, current: float) -> float:
    """The empirical null: what makes scores average 1 in pairs without a clear synapse.

    Real correlograms have fine structure in proportion to their height, so pairs with many counts
    stray further than Poisson noise would take them.
    """
    deviance, root = evidence.noise[evidence.log_bayes_factor < _CLEAR_LOG_FACTOR].T
    if deviance.size < 2 * _PRIOR_PAIRS:
        return current
    deviance = deviance * (1 + current * root)
    counted = root > 2
    if counted.sum() < 2 * _PRIOR_PAIRS:
        return 0.0
    # The median, since weak synapses and artefacts make a long tail.
    each, weight = ((deviance - 1) / root.clip(1))[counted], root[counted]
    median = np.quantile(each, 0.5, weights=weight, method="inverted_cdf")
    return float(np.clip(median, 0, _ROUGHEST))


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
