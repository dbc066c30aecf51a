"""From Bayes factors to p-values, and from p-values to calls."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import false_discovery_control

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses._evidence import TYPICAL_Z
from neurofast.connectivity._synapses.pair_model import ShapePrior
from neurofast.connectivity._synapses.screen import smoother
from neurofast.connectivity._synapses.shapes import BENDING_LAGS, Shapes

_N_DRAWS = 6000
_LARGEST_Z = 12.0  # of the draws with a synapse; beyond, p falls as one over the Bayes factor


class NullTail:
    """The chance of so large a Bayes factor without a synapse.

    Scores are simulated under the prior, half with a synapse and half without. Weighted by
    2 / (1 + Bayes factor), they are a sample of the null that reaches far into its tail.
    """

    def __init__(self, shapes: Shapes, prior: ShapePrior) -> None:
        simulated = np.sort(_simulate(shapes, prior))[::-1]
        tail = np.logaddexp.accumulate(-np.logaddexp(0, simulated))
        usable = simulated < _LARGEST_Z**2 / 4
        self._factors, self._tail = simulated[usable][::-1], (tail - tail[-1])[usable][::-1]

    def log_pvalues(self, log_bayes_factor: FloatArray) -> FloatArray:
        beyond = np.maximum(log_bayes_factor - self._factors[-1], 0)
        return np.interp(log_bayes_factor, self._factors, self._tail) - beyond

    def log_pvalues_of_odds(self, log_odds: FloatArray, priors: FloatArray) -> FloatArray:
        """The same of a log Bayes factor plus a pair's log prior odds, drawn from `priors`."""
        typical = np.quantile(priors, np.linspace(0.02, 0.98, 25))
        each = self.log_pvalues(log_odds[:, None] - typical)
        return np.minimum(logsumexp(each, axis=1) - math.log(typical.size), 0)


def whitened_atoms(shapes: Shapes, bending: float) -> FloatArray:
    """[atom, cell] unit filters that give the scores, from noise of unit variance."""
    lags = shapes.lags
    filters = shapes.forward - shapes.forward * lags.widths @ smoother(lags, bending)
    filters *= np.sqrt(lags.widths)
    return filters / np.linalg.norm(filters, axis=1, keepdims=True)


def _simulate(shapes: Shapes, prior: ShapePrior) -> FloatArray:
    generator, n = np.random.default_rng(0), len(shapes.forward)
    grid = np.linspace(0, _LARGEST_Z, 500)
    # The distribution function of the alternative's density, z^2 / (z^2 + TYPICAL_Z^2)^2.
    angle = np.arctan(grid / TYPICAL_Z)
    cumulative = (2 * angle - np.sin(2 * angle)) / math.pi
    factors = []
    for bending, share in zip(BENDING_LAGS, prior.stiffness, strict=True):
        size, atoms = round(share * _N_DRAWS / 2), whitened_atoms(shapes, bending)
        z = generator.standard_normal((2 * size, atoms.shape[1])) @ atoms.T
        atom, sign = np.divmod(generator.choice(2 * n, size, p=prior.synapse.ravel()), 2)
        wanted = (1 - 2 * sign) * np.interp(
            (np.arange(size) + 0.5) / max(size, 1), cumulative, grid
        )
        z[:size] += (wanted - z[np.arange(size), atom])[:, None] * (atoms @ atoms.T)[atom]
        factors += [_log_factors(rows, prior) for rows in np.array_split(z, size // 32 + 1)]
    return np.concatenate(factors)


def _log_factors(z: FloatArray, prior: ShapePrior) -> FloatArray:
    """Of a few [draw, atom] scores, whose temporaries then stay in cache."""
    q, (positive, negative) = z**2, prior.synapse.T
    terms = q * np.exp(q / 2) / (q + TYPICAL_Z**2) ** 2
    above = terms * (z > 0)
    total = above @ positive + (terms - above) @ negative
    return np.log(total * 4 * TYPICAL_Z * math.sqrt(2 / math.pi))


def discoveries(pvalues: FloatArray, tested: NDArray[np.bool_], fdr: float) -> NDArray[np.bool_]:
    """Benjamini and Hochberg's calls among the tested pairs."""
    called = np.zeros_like(tested)
    if tested.any():
        called[tested] = false_discovery_control(pvalues[tested]) <= fdr
    return called
