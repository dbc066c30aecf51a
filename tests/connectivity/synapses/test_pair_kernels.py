"""The synapse test's compiled steps for each pair, against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from neurofast.connectivity._synapses._effect import Effects
from neurofast.connectivity._synapses._evidence import misfit
from neurofast.connectivity._synapses.baselines import baselines
from neurofast.connectivity._synapses.roots import MEANS, ROOTS, stabilise
from neurofast.connectivity._synapses.shapes import Shapes

SHAPES, NETWORK_PRECISION = Shapes(0.001, 0.01), 2.0


def mean_count(root):
    return np.where(root < ROOTS[-1], np.interp(root, ROOTS, MEANS), (root**2 - 1) / 4)


def plain_effect(observed, inflation, model, r, u, chosen):
    """The four results for one pair, and whether its synapse counts as strong."""
    stiffness, atom, *others = chosen
    others = [model.atoms[other] * (other >= 0) for other in others] + [u]

    def regress(forms, precision, kept):
        columns = np.vstack([forms @ model.modes, *others])
        prior = np.diag([precision] * len(forms) + [1e-6, 1e-6, NETWORK_PRECISION])
        covariance = np.linalg.inv(columns * kept @ columns.T + prior)
        sizes = covariance @ (columns * kept @ r)
        return sizes[: len(forms)], covariance[0, 0], kept * (r - sizes @ columns)

    synapse = SHAPES.atoms[atom] * model.seen
    forms = synapse[None]
    sizes, variance, left = regress(forms, 1e-6, model.kept[stiffness])
    if strong := sizes[0] ** 2 > 64 * variance:
        moved = [np.roll(synapse, lags) for lags in (-1, 0, 1)]
        forms = np.array([*moved, synapse**2, lfilter([0, 0.5], [1, -0.5], synapse)])
        forms[:, : synapse.size // 2] = 0
        sizes, _, left = regress(forms, 1e-3, model.kept[min(stiffness, 3)])
    fitted = stabilise(observed) - model.modes @ left
    baseline, fitted = mean_count(fitted - sizes @ forms * model.seen), mean_count(fitted)
    core = synapse > 0.2 * synapse.max()
    excess = (np.where(core, observed, fitted) - baseline)[synapse > 0].sum()
    counted = np.maximum(observed, baseline)[core].sum() + 1
    spread = np.sqrt(counted * variance * inflation[atom] + (0.07 * excess) ** 2)
    return baseline, fitted, excess, spread, strong


@pytest.mark.parametrize("blind", [0, 2])
def test_effects_match_numpy(blind):
    rng, model, n = np.random.default_rng(0), baselines(SHAPES, blind), 40
    chosen = rng.integers([0, 0, -1, -1], [7, SHAPES.n_forward, *[len(SHAPES.atoms)] * 2], (n, 4))
    chosen[:, 2:][(chosen[:, 2:] < SHAPES.n_forward)] = -1
    peaks = rng.choice([0, 5], (n, 1)) * SHAPES.atoms[chosen[:, 1]].clip(0)
    observed = rng.poisson(np.geomspace(0.05, 500, n)[:, None] * (1 + peaks)).astype(float)
    r = stabilise(observed) @ model.modes
    u, inflation = rng.normal(size=r.shape), rng.uniform(1, 2, (n, SHAPES.n_forward))

    effects = Effects(SHAPES, model, ROOTS, MEANS, NETWORK_PRECISION)
    found = effects.fit(observed, stabilise(observed), inflation, r, u, chosen)
    pairs = zip(observed, inflation, [model] * n, r, u, chosen, strict=True)
    *expected, strong = zip(*(plain_effect(*pair) for pair in pairs), strict=True)
    assert 3 < sum(strong) < n - 3
    for ours, plain in zip(found, expected, strict=True):
        assert_allclose(ours, plain, rtol=1e-6, atol=1e-6)


def test_misfit_matches_numpy():
    rng = np.random.default_rng(0)
    scores, predicted = rng.normal(0, 5, (2, 6, 11)).astype(np.float32)
    variance, needle = np.append(1e-5, rng.uniform(0.1, 1, 10)), np.arange(6) % 2 == 0
    scale = np.sqrt(np.maximum(variance, 1e-3))
    forward, reverse = np.split((scores / scale)[:, :8], 2, axis=1)
    network = (predicted / scale)[:, :4]
    network *= np.where(forward * network > 0, 0.4, 0.15)
    mirror = 0.4 * reverse * (needle[:, None] & (forward * reverse > 0))
    expected = network**2 + mirror**2 + (0.04 * np.abs(reverse).max(axis=1, keepdims=True)) ** 2
    assert_allclose(misfit(scores, predicted, variance, needle, 4), expected)
