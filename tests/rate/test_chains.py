import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import digamma, gammaln

from neurofast.rate import (
    _chains,
    annealing_schedule,
    forward_backward,
    local_bound,
    log_likelihood,
    tridiagonal_posterior,
)
from neurofast.rate._variational import Variational

seeds = st.integers(0, 2**32)


def enumerate_paths(log_emission, initial, transition):
    n_bins, n = log_emission.shape
    paths = np.array(list(itertools.product(range(n), repeat=n_bins)))
    weight = initial[paths[:, 0]] * transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    weight *= np.exp(log_emission[np.arange(n_bins), paths].sum(axis=1))
    z, p = np.eye(n)[paths], weight / weight.sum()
    pairs = np.einsum("p,pmj,pmk->mjk", p, z[:, :-1], z[:, 1:])
    return np.tensordot(p, z, 1), pairs, np.log(weight.sum())


@given(st.integers(1, 4), st.integers(1, 7), seeds, st.sampled_from([np.float32, np.float64]))
def test_forward_backward_equals_enumeration(simd, n_bins, n, seed, dtype):
    rng = np.random.default_rng(seed)
    emission = rng.normal(0, 10, (n, 2 * n_bins)).astype(dtype).T[::2]
    initial, transition = rng.uniform(0.01, 2, n), rng.uniform(0.01, 2, (n, n))
    marginals, pairs, evidence = enumerate_paths(emission.astype(float), initial, transition)
    got = forward_backward(emission, initial, transition)
    assert_allclose(got[0], marginals, atol=1e-9)
    assert_allclose(got[1], pairs.sum(axis=0), atol=1e-9)
    assert got[2] == pytest.approx(evidence, abs=1e-8)
    stays = _chains.forward_backward(emission.astype(float, order="C"), initial, transition)[2]
    assert_allclose(stays[1:], np.einsum("mkk->m", pairs), atol=1e-9)


def test_forward_backward_is_stable_over_ten_million_bins():
    n_bins = 10_000_000
    emission = np.full((n_bins, 2), -1000.0)
    emission[n_bins // 2 :, 0] -= 5000
    transition = np.array([[0.9, 0.1], [0.1, 0.9]])
    marginals, pairs, evidence = forward_backward(emission, [0.5, 0.5], transition)
    assert_allclose(marginals[[0, n_bins // 4, -1]], [[0.5, 0.5], [0.5, 0.5], [0, 1]], atol=1e-8)
    assert pairs.sum() == pytest.approx(n_bins - 1, rel=1e-8)
    exact = -1000.0 * n_bins + np.log(0.5) + (n_bins // 2 - 1) * np.log(0.9)
    assert evidence == pytest.approx(exact, abs=0.1)


@given(st.integers(1, 40), seeds, st.sampled_from([1e-120, 1e-3, 1, 1e120]))
def test_tridiagonal_posterior_equals_dense_algebra(simd, n, seed, scale):
    rng = np.random.default_rng(seed)
    diagonal, off = scale * rng.uniform(2.1, 5, n), scale * rng.uniform(-1, 1, n - 1)
    rhs = rng.integers(-9, 9, 2 * n)[::-2]
    matrix = np.diag(diagonal) + np.diag(off, 1) + np.diag(off, -1)
    inverse = np.linalg.inv(matrix)
    got = tridiagonal_posterior(diagonal, off, rhs)
    for value, exact in zip(
        got, [inverse @ rhs, np.diag(inverse), np.diag(inverse, 1)], strict=False
    ):
        assert_allclose(value * scale, exact * scale, atol=1e-12)
    assert got[3] == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_tridiagonal_posterior_is_stable_over_ten_million_bins():
    n = 10_000_000
    mean, variance, covariance, log_det = tridiagonal_posterior(
        np.full(n, 2.5), np.full(n - 1, -1.0), np.ones(n)
    )
    assert_allclose([mean[n // 3], variance[n // 3], covariance[n // 3]], [2, 2 / 3, 1 / 3])
    assert log_det == pytest.approx(n * np.log(2) + np.log(4 / 3), abs=1e-4)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (tridiagonal_posterior, ([1, 1], [2], [0, 0]), "positive definite"),
        (tridiagonal_posterior, ([-1, 1, -1], [0, 0], [0, 0, 0]), "positive definite"),
        (tridiagonal_posterior, ([1, 1], [0, 0], [0, 0]), "off_diagonal"),
        (tridiagonal_posterior, ([], [], []), "diagonal"),
        (tridiagonal_posterior, ([1, 1, 1], [0, 0], np.array([np.inf, 0, 0])), "rhs"),
        (tridiagonal_posterior, (np.array([1, 1, np.inf]), [0, 0], [0, 0, 0]), "finite"),
        (tridiagonal_posterior, ([1, 1, 1], np.array([np.nan, 0]), [0, 0, 0]), "finite"),
        (forward_backward, (np.array([[0, np.nan]] * 3), [1, 1], np.ones((2, 2))), "NaN"),
        (forward_backward, ([[0, np.nan]], [1, 1], np.ones((2, 2))), "log_emission"),
        (forward_backward, ([[0, 0]], [1, 1], np.eye(2)), "transition"),
        (forward_backward, ([[0, 0]], [1], np.ones((2, 2))), "shapes"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


@given(st.floats(-6, 6), st.integers(0, 40))
def test_local_bound_touches_the_likelihood_from_below(xi, count):
    x, eta = np.linspace(-8, 8, 101), 2 * count - 40
    assert (local_bound(x, xi, eta, 40) <= log_likelihood(x, eta, 40) + 1e-9).all()
    near = xi + np.array([-1e-5, 0, 1e-5])
    assert_allclose(local_bound(near, xi, eta, 40), log_likelihood(near, eta, 40), atol=1e-8)
    p = 1 / (1 + np.exp(-2 * xi))
    binomial = count * np.log(p) + (40 - count) * np.log1p(-p)
    assert log_likelihood(xi, eta, 40) == pytest.approx(binomial, abs=1e-7)


def dense_sweep(counts, r, z, mu, beta, temperature):
    """Equations (14) to (24) with full matrices: the new ⟨z⟩ and β, and the free energy."""
    n_bins, n = z.shape
    steps = np.eye(n_bins) - np.eye(n_bins, k=-1)
    walk, eta = steps.T @ steps, 2 * counts - r
    energy, weights, emission, new_beta = 0, [], np.empty_like(z), np.empty(n)
    priors = np.vstack([np.ones(n), np.where(np.eye(n), 100, 2.5)])
    for seen, prior in zip(np.vstack([z[0], z[:-1].T @ z[1:]]), priors, strict=True):
        posterior = (seen + prior - 1) / temperature + 1
        expected = digamma(posterior) - digamma(posterior.sum())
        weights.append(np.exp(expected / temperature))
        energy += gammaln(posterior.sum()) - gammaln(prior.sum()) + (posterior - prior) @ expected
        energy += np.sum(gammaln(prior) - gammaln(posterior))
    for k in range(n):
        covariance = np.linalg.inv(np.diag(r * z[:, k] * np.tanh(mu[k]) / mu[k]) + beta[k] * walk)
        mean = covariance @ (z[:, k] * eta + beta[k] * walk.sum(axis=1) * mu[k])
        if temperature == 1:  # μ and the mean together
            anchor = beta[k] * np.diag(walk.sum(axis=1))
            mean = np.linalg.solve(np.linalg.inv(covariance) - anchor, z[:, k] * eta)
        offset = mean - mean[0]
        new_beta[k] = n_bins / np.trace(walk @ (covariance + np.outer(offset, offset)))
        xi = np.sqrt(mean**2 + np.diag(covariance))
        emission[:, k] = eta * mean - r * np.log(2 * np.cosh(xi))
        energy -= 0.5 * np.linalg.slogdet(new_beta[k] * walk @ covariance)[1]
    z, _, evidence = enumerate_paths(emission / temperature, weights[0], np.array(weights[1:]))
    return z, new_beta, energy - evidence


@given(st.integers(1, 6), st.integers(1, 3), seeds, st.sampled_from([1.0, 7.0]))
def test_a_variational_sweep_equals_the_dense_equations(n_bins, n, seed, temperature):
    rng = np.random.default_rng(seed)
    counts, z = rng.poisson(2, n_bins).astype(float), rng.dirichlet(np.ones(n), n_bins)
    mu, beta = rng.uniform(-2, -1, n), rng.uniform(5, 50, n)
    run = Variational(counts[None], np.full(n_bins, 40.0), z, mu[None], beta[None])
    (energy,) = run.run(np.array([temperature]), 0)
    labels, new_beta, exact = dense_sweep(counts, 40, z, mu, beta, temperature)
    assert_allclose(run.labels, labels, atol=1e-7)
    assert_allclose(run.beta, new_beta[None])
    assert energy == pytest.approx(exact, abs=1e-5) if temperature == 1 else np.isnan(energy)


@given(st.integers(1, 120), st.integers(1, 5), st.integers(1, 3), seeds)
def test_free_energy_never_rises_at_temperature_one(n_bins, n, n_units, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.uniform(0, 6, (n_units, 4)).repeat(30, axis=1)[:, :n_bins])
    labels = rng.dirichlet(np.full(n, 0.2), n_bins)
    mu, beta = rng.uniform(-3, 0, (n_units, n)), 10 ** rng.uniform(0, 5, (n_units, n))
    run = Variational(counts.astype(float), np.full(n_bins, 40.0), labels, mu, beta)
    energies = run.run(np.ones(60), -np.inf)
    assert energies.size == 60
    assert np.diff(energies).max() < 1e-7


def test_annealing_halves_the_way_from_100_to_1():
    schedule = annealing_schedule()
    assert (schedule[0], schedule[-1]) == (100, 1)
    assert_allclose(schedule[1:], schedule[:-1] / 2 + 0.5, atol=0.01)
