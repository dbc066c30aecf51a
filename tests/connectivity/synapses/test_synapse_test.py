import numpy as np
import pytest
from scipy.special import logsumexp

from neurofast import ConnectivityGLM, SpikeTrains
from neurofast.connectivity._synapses._evidence import TYPICAL_Z, Search
from neurofast.connectivity._synapses.baselines import BENDING_LAGS, baselines
from neurofast.connectivity._synapses.calibration import log_pvalues
from neurofast.connectivity._synapses.learning import starting_prior
from neurofast.connectivity._synapses.shapes import Shapes
from tests.connectivity.synapses import scenarios

SHAPES = Shapes(0.001, 0.02)


def bayes_factors(z, weights):
    density = 4 * TYPICAL_Z / np.pi * z**2 / (z**2 + TYPICAL_Z**2) ** 2
    return np.where(z > 0, *weights.T) * density * np.sqrt(2 * np.pi) * np.exp(z**2 / 2)


def test_search_matches_numpy_with_one_shared_atom(simd):
    rng = np.random.default_rng(0)
    atoms = rng.normal(size=(7, 30))
    residuals = rng.normal(size=(4, 30)) + 0.6 * atoms[6] + 0.4 * atoms[1]
    weights = np.vstack([rng.dirichlet(np.ones(6)).reshape(3, 2), np.zeros((3, 2)), [[0.3, 0]]])
    search = Search((atoms @ atoms.T)[None], weights, 3)
    scores = (residuals @ atoms.T)[None].astype(np.float32)
    evidence, _, posterior, _, _ = search.run(np.zeros((1, 4)), scores, 0 * scores, np.ones((4, 3)))

    def factors(candidates, prior):
        return bayes_factors(residuals @ candidates.T / np.linalg.norm(candidates, axis=1), prior)

    shared = factors(atoms[6:], weights[6:])
    beyond_shared = atoms[:3] - np.outer(atoms[:3] @ atoms[6], atoms[6]) / (atoms[6] @ atoms[6])
    synapse = factors(atoms[:3], weights[:3]) + shared * factors(beyond_shared, weights[:3])
    np.testing.assert_allclose(np.exp(evidence[:, 0]), 1 + shared, rtol=1e-5)
    np.testing.assert_allclose(np.exp(evidence[:, 1, 0]), synapse.sum(axis=1), rtol=1e-5)
    np.testing.assert_allclose(
        posterior.sum(axis=2), synapse / synapse.sum(axis=1)[:, None], atol=1e-5
    )


@pytest.mark.parametrize("blind", [0, 2])
def test_baselines_match_a_dense_penalised_fit(blind):
    model, n = baselines(SHAPES, blind), SHAPES.lags.size
    differences, weights = np.diff(np.eye(n), 2, axis=0), np.diag(model.seen.astype(float))
    penalty = (BENDING_LAGS[3] / 0.001) ** 4 * differences.T @ differences
    projection = weights - weights @ np.linalg.solve(weights + penalty, weights)
    np.testing.assert_allclose(model.gram[3], SHAPES.atoms @ projection @ SHAPES.atoms.T, atol=1e-8)


def test_pvalues_match_plain_monte_carlo():
    prior, model, rng = starting_prior(SHAPES), baselines(SHAPES, 0), np.random.default_rng(1)
    factors = []
    for kept, share in zip(model.kept, prior.stiffness, strict=True):
        atoms = model.atoms[: SHAPES.n_forward] * np.sqrt(kept)
        z = (
            rng.normal(size=(int(40_000 * share), kept.size))
            @ atoms.T
            / np.linalg.norm(atoms, axis=1)
        )
        factors.append(logsumexp(np.log(bayes_factors(z, prior.synapse)), axis=1))
    pvalues = np.exp(log_pvalues(np.concatenate(factors), SHAPES, prior))
    for level in (0.5, 0.05, 0.003):
        assert (pvalues < level).mean() == pytest.approx(level, rel=0.25)


def test_a_network_is_found_with_its_signs(network, fitted):
    assert np.array_equal(fitted.connections_, network[1])
    assert not fitted.zscore_.diagonal().any() and (fitted.pvalue_.diagonal() == 1).all()


@pytest.mark.parametrize("kind", ["slow", "theta", "gamma", "bursts"])
def test_common_input_is_not_called(kind):
    net = ConnectivityGLM().fit(scenarios.common_input(kind, 12, 300, seed=0))
    pvalues = net.pvalue_[~np.eye(12, dtype=bool)]
    assert not net.connections_.any() and 0.3 < np.median(pvalues) < 0.75


@pytest.mark.parametrize("kind", ["chain", "fork"])
def test_an_indirect_pair_is_not_called(kind):
    # In this chain, a few coincident spikes drive the model's rate far beyond any neuron's.
    spikes, indirect = scenarios.motif(kind, 900, seed=105)
    net = ConnectivityGLM().fit(spikes)
    assert net.connections_[indirect] == 0 and np.abs(net.connections_).sum() == 2


@pytest.mark.parametrize(("delay", "bin_size"), [(0.001, 0.001), (0.015, 0.001), (0.003, 0.0002)])
def test_delay_and_effect_are_recovered(delay, bin_size):
    net = ConnectivityGLM(bin_size).fit(scenarios.transmitting_pair(0.05, delay, 500, seed=0))
    assert net.connections_.tolist() == [[0, 0], [1, 0]]
    assert net.delay_[1, 0] == pytest.approx(delay, abs=0.0007)
    low, high = net.effect_interval_[1, 0]
    assert 0.03 < low < 0.05 < high < 0.07


def test_the_baseline_takes_no_part_of_a_strong_synapse():
    net = ConnectivityGLM().fit(scenarios.transmitting_pair(0.3, 0.002, 900, seed=0))
    assert net.effect_[1, 0] == pytest.approx(0.3, rel=0.07)


def test_no_connection_differs_from_too_few_spikes():
    few, many = (
        ConnectivityGLM().fit(scenarios.transmitting_pair(0, 0, duration, seed=0))
        for duration in (10, 3000)
    )
    assert not few.connections_.any() and not many.connections_.any()
    assert few.undetermined_[1, 0] and not many.undetermined_[1, 0]


@pytest.mark.parametrize(
    ("dead_time", "electrodes"), [(0.001, [4, 4]), (0.001, None), (0.002, None), (0.0003, None)]
)
def test_dead_time_is_not_inhibition_and_hides_no_synapse(dead_time, electrodes):
    pre, post = scenarios.transmitting_pair(0.05, 0.004, 600, seed=1, rate=30)
    after = np.clip(np.searchsorted(pre, post), 1, pre.size - 1)
    apart = np.minimum(np.abs(pre[after] - post), np.abs(post - pre[after - 1])) > dead_time
    net = ConnectivityGLM().fit(SpikeTrains([pre, post[apart]], electrodes=electrodes))
    assert net.connections_.tolist() == [[0, 0], [1, 0]]


def test_events_detected_in_both_units_are_not_a_synapse():
    pre, post = scenarios.common_input("bursts", 2, 600, seed=2)
    copies = pre[::4] + np.random.default_rng(0).normal(0.0001, 0.0001, pre[::4].size)
    assert not ConnectivityGLM().fit([pre, np.append(post, copies)]).connections_.any()
