"""The numbers that get published: p-values, the false-discovery rate, and intervals."""

import numpy as np
import pytest

from tests.connectivity.synapses.scenarios import forward, relays, tested

STRENGTHS = np.linspace(0.003, 0.03, 20)
OFF_DIAGONAL = ~np.eye(40, dtype=bool)


@pytest.fixture(scope="module")
def graded():
    """Synapses from the invisible to the plain, so that every threshold cuts somewhere else."""
    return relays(STRENGTHS, 0.002, 0.0005, 400, seed=0)


def test_calls_are_benjamini_and_hochbergs_at_the_given_rate(graded):
    n_calls = []
    for fdr in (1e-6, 0.01, 0.2):
        net = tested(graded, fdr=fdr)
        p = np.sort(net.pvalue_[OFF_DIAGONAL])
        largest = p[p <= fdr * np.arange(1, p.size + 1) / p.size].max()
        assert np.array_equal(net.connections_ != 0, net.pvalue_ <= largest)
        n_calls.append(np.count_nonzero(net.connections_))
    # Bonferroni's and Benjamini and Yekutieli's calls would have been fewer.
    stricter = 0.2 * np.arange(1, p.size + 1) / p.size / np.log(p.size)
    assert n_calls[0] < n_calls[1] < n_calls[2] > (p <= stricter).sum()


def test_the_false_discovery_rate_and_null_pvalues_hold():
    wrong = calls = 0
    null = []
    for seed in range(5):
        net = tested(relays(np.full(20, 0.04), 0.002, 0.0005, 300, seed), fdr=0.2)
        wrong += np.count_nonzero(net.connections_) - np.count_nonzero(forward(net.connections_))
        calls += np.count_nonzero(net.connections_)
        null.append(net.pvalue_[np.kron(np.eye(20), np.ones((2, 2))) == 0])
    assert 0.05 < wrong / calls < 0.25
    for level in (0.01, 0.1, 0.5):
        assert 0.6 * level < (np.concatenate(null) < level).mean() < 1.2 * level


def test_min_effect_decides_what_is_ruled_out(graded):
    strict, lax = (tested(graded, min_effect=size) for size in (0.01, 0.02))
    reach = np.abs(lax.effect_interval_).max(axis=2)
    for net in (strict, lax):
        wanted = (reach > net.min_effect) & (net.connections_ == 0) & OFF_DIAGONAL
        assert np.array_equal(net.undetermined_, wanted)
    assert strict.undetermined_.sum() > lax.undetermined_.sum() + 100


def test_effect_intervals_cover_95_percent():
    rng, covered = np.random.default_rng(0), []
    for seed in range(6):
        strength, latency, jitter = rng.uniform([0.01, 15e-4, 1e-4], [0.15, 4e-3, 6e-4], (50, 3)).T
        net = tested(relays(strength, latency, jitter, 300, seed))
        low, high = forward(net.effect_interval_).T
        covered += ((low < strength) & (strength < high)).tolist()
    assert 0.92 <= np.mean(covered) <= 0.98
