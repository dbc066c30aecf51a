import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from neurofast.sorting._model._joint_kernel import Posterior
from neurofast.sorting._model._shape_kernel import shape_moments, shape_terms
from neurofast.sorting._thesis import ThesisSampler
from neurofast.sorting._thesis_kernel import Likelihood
from tests.sorting import oracles

sizes = dict(n=st.integers(1, 150), n_units=st.integers(2, 9), seed=st.integers(0, 10**6))


def random_labels(n, n_units, rng):
    return rng.integers(n_units, size=n).astype(np.int32)


def assert_frequencies(draws, labellings, probability, tolerance):
    """Each spike's labels, and whole labellings, are as frequent as they are probable."""
    draws, n_units = np.array(draws), labellings.max() + 1
    for unit in range(n_units):
        exact = probability @ (labellings == unit)
        assert_allclose((draws == unit).mean(axis=0), exact, atol=tolerance)
    codes = draws @ n_units ** np.arange(draws.shape[1])[::-1]
    frequency = np.bincount(codes, minlength=len(probability)) / len(draws)
    assert np.abs(frequency - probability).sum() / 2 < 3 * tolerance


@given(**sizes, power=st.integers(1, 12), beta=st.sampled_from([1, 0.75, 0.6, 0.5]))
def test_joint_sweep_makes_the_same_draws_as_plain_python(simd, n, n_units, seed, power, beta):
    rng = np.random.default_rng(seed)
    times, terms, table, _ = oracles.random_joint_problem(n, n_units, rng)
    times = [times, times.round(2), times * 1e7][seed % 3]  # ties, and beyond the last bin
    labels, posterior = random_labels(n, n_units, rng), Posterior(times, terms, table, power)
    random = np.random.default_rng(seed).random
    expected = oracles.joint_sweep(list(labels), times, terms.tolist(), table, power, random, beta)
    posterior.sweep(labels, np.random.default_rng(seed), beta)
    assert_array_equal(labels, expected)
    density = oracles.joint_log_density(labels, times, terms, table, power)
    assert posterior.inspect(labels)[2] == pytest.approx(density)


@given(**sizes)
def test_thesis_sweep_makes_the_same_draws_as_plain_python(simd, n, n_units, seed):
    rng = np.random.default_rng(seed)
    times, peaks = np.cumsum(rng.exponential(0.02, n)), rng.uniform(0.6, 1, n)
    delta, rate = rng.uniform([[0.1], [1]], [[0.9], [200]], (2, n_units))
    labels, likelihood = random_labels(n, n_units, rng), Likelihood(times, peaks)
    random = np.random.default_rng(seed).random
    expected = oracles.thesis_sweep(list(labels), times, peaks, delta, rate, random)
    free = np.arange(n_units, dtype=np.int32)
    likelihood.sweep(labels, delta, rate, free, np.random.default_rng(seed))
    assert_array_equal(labels, expected)
    exact = oracles.thesis_log_likelihood(labels, times, peaks, delta, rate)
    assert likelihood.by_unit(labels, delta, rate).sum() == pytest.approx(exact)


@pytest.mark.parametrize("exchange", [False, True])
def test_joint_sampler_matches_the_enumerated_posterior(exchange):
    rng = np.random.default_rng(1)
    problem = oracles.random_joint_problem(8, 2, rng, power=6)
    labellings, exact = oracles.enumerate_posterior(
        lambda labels: oracles.joint_log_density(labels, *problem), 8, 2
    )
    posterior, (cold, hot) = Posterior(*problem), np.zeros((2, 8), np.int32)
    draws, conditionals, swaps = [], np.zeros((8, 2)), np.zeros(2)
    for _ in range(20_000):
        posterior.sweep(cold, rng, 1, conditionals)
        if exchange:
            posterior.sweep(hot, rng, 0.3)
            swaps += posterior.exchange(cold, hot, rng, 0.7)
        draws.append(cold.copy())
    assert_frequencies(draws, labellings, exact, 0.015)
    assert_allclose(conditionals[:, 1] / len(draws), exact @ labellings, atol=0.015)
    assert not exchange or 0.2 < swaps[0] / swaps[1] < 0.9


def test_exchange_alone_carries_the_hot_replica_to_the_cold_posterior():
    rng = np.random.default_rng(2)
    problem = oracles.random_joint_problem(5, 3, rng, power=8)
    labellings, exact = oracles.enumerate_posterior(
        lambda labels: oracles.joint_log_density(labels, *problem), 5, 3
    )
    posterior, (cold, hot), draws = Posterior(*problem), np.zeros((2, 5), np.int32), []
    for _ in range(30_000):
        posterior.sweep(hot, rng, 0.6)
        posterior.exchange(cold, hot, rng, 0.4)
        draws.append(cold.copy())
    assert_frequencies(draws, labellings, exact, 0.025)


def test_thesis_sampler_matches_the_posterior_enumerated_over_labels_delta_and_lambda():
    times = np.array([0, 11, 19, 34, 42, 61, 70, 88]) / 1000
    peaks = np.array([1, 0.95, 0.85, 0.86, 0.75, 0.8, 0.7, 0.72])
    middles = (np.arange(50) + 0.5) / 50
    delta, rate = np.meshgrid(0.1 + 0.8 * middles, 1 + 199 * middles)

    def log_evidence(labels):
        total = 0.0
        for own in (labels == 0, labels == 1):
            zeros = np.zeros(own.sum(), int)
            grid = oracles.thesis_log_likelihood(zeros, times[own], peaks[own], [delta], [rate])
            total += np.log(np.mean(np.exp(grid)))
        return total

    labellings, exact = oracles.enumerate_posterior(log_evidence, 8, 2)
    start, none = np.zeros(8, np.int32), np.zeros(0, np.int32)
    sampler = ThesisSampler(peaks[:, None, None], times, start, 2, none, np.random.default_rng(0))
    draws, counts = [], np.zeros((8, 2))
    for _ in range(12_000):
        sampler.sweep(counts)
        draws.append(sampler.labels.copy())
    draws = np.array(draws)
    assert_frequencies(draws, labellings, exact, 0.03)
    # By symmetry each label has a probability of one half, so compare the pairs as well.
    together = np.einsum("l,lij->ij", exact, labellings[:, :, None] == labellings[:, None])
    assert_allclose((draws[:, :, None] == draws[:, None]).mean(axis=0), together, atol=0.02)


@given(**sizes, d=st.integers(1, 7), n_knots=st.integers(2, 5))
def test_shape_kernels_match_numpy(n, n_units, seed, d, n_knots):
    rng = np.random.default_rng(seed)
    features, position = rng.normal(size=(n, d)), rng.uniform(0, n_knots - 1, n)
    position[0] = n_knots - 1
    hats = np.maximum(1 - np.abs(position[:, None] - np.arange(n_knots)), 0)
    templates = rng.normal(size=(n_units, n_knots, d))
    whiteners, floors = np.tril(rng.normal(size=(n_units, d, d))), rng.uniform(1, 2, n_units)
    r, p, m = np.moveaxis(shape_terms(features, position, templates, whiteners, floors), 2, 0)
    for size in (0, 0.4, 1):
        residuals = features[:, None] - size * np.einsum("ik,ukf->iuf", hats, templates)
        squares = (np.einsum("ugf,iuf->iug", whiteners, residuals) ** 2).sum(axis=2)
        assert_allclose(r + (p - size * m) ** 2, floors + squares, rtol=1e-4)

    labels, (weights, amplitudes) = random_labels(n, n_units, rng), rng.random((2, n))
    moments = shape_moments(features, position, labels, weights, amplitudes, n_units, n_knots)
    design, shares = hats * amplitudes[:, None], np.eye(n_units)[labels] * weights[:, None]
    pairs = (design, design), (design, features), (features, features)
    for moment, pair in zip(moments, pairs, strict=True):
        assert_allclose(moment, np.einsum("iu,ia,ib->uab", shares, *pair), atol=1e-10)


@pytest.mark.parametrize("labels", [[0, 2, 0], [0, -1, 0], [0, 1]])
def test_kernels_refuse_labels_that_would_index_out_of_bounds(labels):
    rng, labels = np.random.default_rng(0), np.array(labels, np.int32)
    with pytest.raises(ValueError, match="labels"):
        Posterior(*oracles.random_joint_problem(3, 2, rng)).sweep(labels, rng)
    with pytest.raises(ValueError, match="labels"):
        Likelihood(np.arange(3.0), np.ones(3)).by_unit(labels, np.zeros(2), np.ones(2))
