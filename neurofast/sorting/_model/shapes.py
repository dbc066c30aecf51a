"""Each unit's drifting template and noise covariance, with priors chosen by their evidence."""

import numpy as np
from scipy.special import gammaln

from neurofast._core.checks import FloatArray

VARIANCE_FLOOR = 1e-7  # the features have a typical length of 1

_DRIFT_STEPS = np.array([0, 0.002, 0.005, 0.01, 0.02, 0.04, 0.08])  # of the template, per knot
_PRIOR_SPIKES = 2.0 ** np.arange(1, 15)


def fit_templates(
    gram: FloatArray, cross: FloatArray, covariance: FloatArray, drift: bool
) -> tuple[FloatArray, FloatArray]:
    """Templates [unit, knot, feature] that follow a random walk, and each one's Occam penalty.

    The walk has one step size along the template (its size) and one across it (its shape).
    """
    n_knots, d = cross.shape[1:]
    load = gram.sum(axis=2)
    total = load.sum(axis=1)[:, None, None] + 1e-9
    mean = cross.sum(axis=1, keepdims=True) / total
    if not drift:
        return np.repeat(mean, n_knots, axis=1), np.zeros(len(gram))
    walk = np.tri(n_knots, n_knots - 1, -1)
    walk = walk - load[:, None] @ walk / total
    strength, modes = np.linalg.eigh(walk.mT @ gram @ walk)
    strength, modes = np.maximum(strength, 0), walk @ modes
    precision = np.linalg.inv(covariance)
    length = mean @ precision @ mean.mT + 1e-12
    pull = modes.mT @ cross
    along = pull @ precision @ mean.mT / length * mean
    templates, penalty = mean, np.zeros(len(gram))
    for part, n_directions in ((along, 1), (pull - along, max(d - 1, 1))):
        energy = ((part @ precision) * part).sum(axis=2)[:, None]
        step = _DRIFT_STEPS[:, None] ** 2 * length / n_directions
        shrink = 1 + step * strength[:, None]
        volume = n_directions * np.log(shrink)
        evidence = (energy * step / shrink - volume).sum(axis=2) / 2 - 2 * (_DRIFT_STEPS > 0)
        best = np.arange(len(gram)), evidence.argmax(axis=1)
        templates = templates + modes @ ((step / shrink)[best][:, :, None] * part)
        penalty += (volume + energy * step / shrink**2)[best].sum(axis=1) / 2 + 2 * (best[1] > 0)
    return templates, penalty


def fit_covariances(
    scatter: FloatArray, n: FloatArray, noise: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each unit's covariance, the shared `noise` improved, and each unit's Occam penalty.

    Precisions have a Wishart prior about the shared noise, whose strength each unit chooses: a
    single neuron pays little for being like the others, and a multi-unit cloud may differ.
    """
    d = len(noise)
    whitener = np.linalg.inv(np.linalg.cholesky(noise))
    spectrum = np.maximum(np.linalg.eigvalsh(whitener @ scatter @ whitener.T), 0)[:, None]
    prior = d + _PRIOR_SPIKES
    posterior = prior + n[:, None]
    steps = np.arange(d)
    evidence = (
        (gammaln((posterior[..., None] - steps) / 2) - gammaln((prior[:, None] - steps) / 2)).sum(2)
        - n[:, None] * d / 2 * np.log(prior / 2)
        - posterior / 2 * np.log1p(spectrum / prior[:, None]).sum(axis=2)
    )
    strength = prior[evidence.argmax(axis=1)][:, None]
    fitted = (spectrum[:, 0] + strength) / (n[:, None] + strength)
    fit = -0.5 * (n[:, None] * np.log(fitted) + spectrum[:, 0] / fitted).sum(axis=1)
    covariance = (scatter + strength[..., None] * noise) / (n[:, None] + strength)[..., None]
    covariance += VARIANCE_FLOOR * np.eye(d)
    # A unit informs the shared noise by its spikes or by its prior's strength, whichever is less.
    say = (strength[:, 0] / (n + strength[:, 0]))[:, None, None]
    pooled = (say * scatter).sum(axis=0)
    count = (say[:, 0, 0] * n).sum()
    noise = pooled + (np.trace(pooled) / (count + 1e-9) + d * d * VARIANCE_FLOOR) * np.eye(d) / 100
    noise = noise / (count + d / 100) + VARIANCE_FLOOR * np.eye(d)
    return covariance, noise, fit - evidence.max(axis=1)
