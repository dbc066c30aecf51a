"""From Bayes factors to p-values, and from p-values to calls."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.stats import false_discovery_control

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses._evidence import TYPICAL_Z
from neurofast.connectivity._synapses.baselines import baselines
from neurofast.connectivity._synapses.pair_model import ShapePrior
from neurofast.connectivity._synapses.shapes import Shapes

_N_DRAWS = 6000
_LARGEST_Z = 12.0  # of the draws with a synapse; beyond, p falls as one over the Bayes factor


def log_pvalues(log_bayes_factor: FloatArray, shapes: Shapes, prior: ShapePrior) -> FloatArray:
    """The chance of so large a Bayes factor without a synapse.

    Scores are simulated under the learnt prior, half with a synapse and half without. Weighted by
    2 / (1 + Bayes factor), they are a sample of the null that reaches far into its tail.
    """
    simulated = np.sort(_simulate(shapes, prior))[::-1]
    tail = np.logaddexp.accumulate(-np.logaddexp(0, simulated))
    tail -= tail[-1]
    usable = simulated < _LARGEST_Z**2 / 4
    simulated, tail = simulated[usable][::-1], tail[usable][::-1]
    beyond = np.maximum(log_bayes_factor - simulated[-1], 0)
    return np.interp(log_bayes_factor, simulated, tail) - beyond


def _simulate(shapes: Shapes, prior: ShapePrior) -> FloatArray:
    generator, model, n = np.random.default_rng(0), baselines(shapes, 0), shapes.n_forward
    grid = np.linspace(0, _LARGEST_Z, 500)
    # The distribution function of the alternative's density, z^2 / (z^2 + TYPICAL_Z^2)^2.
    angle = np.arctan(grid / TYPICAL_Z)
    cumulative = (2 * angle - np.sin(2 * angle)) / math.pi
    factors = []
    for kept, share in zip(model.kept, prior.stiffness, strict=True):
        size = round(share * _N_DRAWS / 2)
        atoms = model.atoms[:n] * np.sqrt(kept)
        atoms /= np.linalg.norm(atoms, axis=1, keepdims=True)
        z = generator.standard_normal((2 * size, atoms.shape[1])) @ atoms.T
        atom, sign = np.divmod(generator.choice(2 * n, size, p=prior.synapse.ravel()), 2)
        wanted = (1 - 2 * sign) * np.interp(
            (np.arange(size) + 0.5) / max(size, 1), cumulative, grid
        )
        z[:size] += (wanted - z[np.arange(size), atom])[:, None] * (atoms @ atoms.T)[atom]
        q = z**2
        terms = np.where(z > 0, *prior.synapse.T) * q * np.exp(q / 2) / (q + TYPICAL_Z**2) ** 2
        factors.append(np.log(terms.sum(axis=1) * 4 * TYPICAL_Z * math.sqrt(2 / math.pi)))
    return np.concatenate(factors)


def discoveries(pvalues: FloatArray, tested: NDArray[np.bool_], fdr: float) -> NDArray[np.bool_]:
    """Benjamini and Hochberg's calls among the tested pairs."""
    called = np.zeros_like(tested)
    if tested.any():
        called[tested] = false_discovery_control(pvalues[tested]) <= fdr
    return called
