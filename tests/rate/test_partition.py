import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import gammaln, logsumexp

from neurofast.rate._bank import LEVEL, LEVEL_VARIANCE, WEIGHT, Models
from neurofast.rate._filters import segment_evidence, state_emissions
from neurofast.rate._mixture import rate_quantile
from neurofast.rate._partition import Partition
from neurofast.rate._states import state_bank


def problem(n_units, n_bins, seed):
    rng = np.random.default_rng(seed)
    rate = rng.uniform(5, 80, (n_units, 3)).repeat(n_bins // 3 + 1, axis=1)[:, :n_bins]
    exposure = rng.uniform(0.02, 0.06, rate.shape)
    counts = rng.poisson(2 * rate * exposure) / 2
    return counts, exposure, Models.spanning(0.02, 4).bank(0.02, rng.uniform(20, 40, n_units))


def plain_segment(counts, exposure, bank):
    """A matrix filter and Rauch-Tung-Striebel smoother: each lane's log evidence, and the mean
    and variance [bin, lane] of its log rate."""
    axx, axv, avx, avv, qxx, qxv, qvv, pxx, pvv, level, pll, _ = bank
    zero, h = 0 * axx, np.array([1.0, 1, 0])
    a = np.array([[zero + 1, zero, zero], [zero, axx, axv], [zero, avx, avv]]).transpose(2, 0, 1)
    noise = np.array([[zero] * 3, [zero, qxx, qxv], [zero, qxv, qvv]]).T
    m, p = np.array([level, zero, zero]).T[..., None], np.eye(3) * np.array([[pll, pxx, pvv]]).T
    evidence, filtered = 0, []
    for y, e in zip(counts, exposure, strict=True):
        f, q, k = m[..., 0] @ h, p @ h @ h, (p @ h)[..., None]
        shape, rate = 1 / q, np.exp(-f) / q
        for sign, alpha, beta in ((1, shape + y, rate + e), (-1, shape, rate)):
            stirling = (alpha - 0.5) * np.log(alpha) - alpha + 1 / (12 * alpha)
            evidence += sign * (stirling - alpha * np.log(beta))
        m = m + k * ((np.log((shape + y) / (rate + e)) - f) / q)[:, None, None]
        p = p - k @ k.mT * ((q - 1 / (shape + y)) / q**2)[:, None, None]
        filtered.append((m, p, m := a @ m, p := a @ p @ a.mT + noise))
    smoothed = []
    for before, spread, predicted, predicted_spread in reversed(filtered):
        gain = spread @ a.mT @ np.linalg.pinv(predicted_spread, hermitian=True)
        m, p = before + gain @ (m - predicted), spread + gain @ (p - predicted_spread) @ gain.mT
        smoothed.insert(0, (m[..., 0] @ h, p @ h @ h))
    return evidence, *np.array(smoothed).transpose(1, 0, 2)


@settings(max_examples=6)
@given(st.integers(1, 2), st.integers(1, 6), st.integers(0, 2**32))
def test_partition_equals_enumeration(simd, n_units, n_bins, seed):
    counts, exposure, bank = problem(n_units, n_bins, seed)
    hazard = np.random.default_rng(seed).uniform(0.05, 0.5, n_bins)
    score, means = {}, {}
    for span in itertools.combinations(range(n_bins + 1), 2):
        part, score[span], means[span] = slice(*span), 0, []
        for y, e, models in zip(counts, exposure, bank, strict=True):
            evidence, mean, _ = plain_segment(y[part], e[part], models)
            total = logsumexp(evidence, b=models[WEIGHT])
            score[span] += total
            means[span].append(mean @ (models[WEIGHT] * np.exp(evidence - total)))
    cuts = np.array([(1, *rest) for rest in itertools.product([0, 1], repeat=n_bins - 1)])
    spans = [list(itertools.pairwise([*np.flatnonzero(cut), n_bins])) for cut in cuts]
    joint = np.log(np.where(cuts, hazard, 1 - hazard))[:, 1:].sum(axis=1)
    joint += [sum(score[span] for span in each) for each in spans]
    weight = np.exp(joint - logsumexp(joint))

    partition = Partition(counts, exposure, bank, hazard, 8, 0)
    mixture, usage = partition.smooth()
    assert partition.log_evidence == pytest.approx(logsumexp(joint), abs=1e-4)
    assert_allclose(partition.change_probability, weight @ cuts, atol=1e-4)
    exact = np.tensordot(weight, [np.hstack([means[span] for span in each]) for each in spans], 1)
    assert_allclose((mixture[..., 0] * mixture[..., 1]).sum(axis=-1), exact, atol=1e-4)
    assert_allclose(usage.sum(axis=1), weight @ cuts.sum(axis=1), rtol=1e-4)


def test_smoother_equals_the_matrix_one_across_checkpoints(simd):
    counts, exposure, bank = problem(1, 300, 0)
    evidence, mean, variance = plain_segment(counts[0], exposure[0], bank[0])
    got = segment_evidence(counts, exposure, bank, np.array([0]))
    assert_allclose(got[0, 0, 0], evidence, atol=2e-3)
    for lane in (0, 2, 3, 8, 15, 25):
        bank[0, WEIGHT] = np.arange(32) == lane
        mixture, _ = Partition(counts, exposure, bank, np.zeros(300), 4, 1e-3).smooth()
        assert_allclose(mixture[0, :, 0, 1], mean[:, lane], atol=1e-4)
        assert_allclose(mixture[0, :, 0, 2], variance[:, lane], rtol=5e-3)


def test_flat_evidence_is_the_gamma_poisson_one():
    counts, exposure, bank = problem(1, 500, 1)
    shape = 1 / bank[0, LEVEL_VARIANCE, 0]
    rate, total = shape * np.exp(-bank[0, LEVEL, 0]), shape + counts.sum()
    exact = gammaln(total) - gammaln(shape) + shape * np.log(rate)
    exact -= total * np.log(rate + exposure.sum())
    evidence, level, variance = segment_evidence(counts, exposure, bank, np.array([0]))[:, 0, 0, 0]
    assert evidence == pytest.approx(exact, abs=0.01)
    assert_allclose([np.exp(level), 1 / variance], [total / (rate + exposure.sum()), total], 1e-5)


def test_merging_chains_changes_little():
    arguments = (*problem(1, 64, 2), np.full(64, 0.02))
    exact, merged = Partition(*arguments, 64, 0), Partition(*arguments, 12, 3e-3)
    assert merged.log_evidence == pytest.approx(exact.log_evidence, abs=0.1)
    assert_allclose(merged.change_probability.cumsum(), exact.change_probability.cumsum(), atol=0.1)
    means = [(m[..., 0] * m[..., 1]).sum(-1) for m in (exact.smooth()[0], merged.smooth()[0])]
    assert np.abs(means[0] - means[1]).mean() < 0.02


def test_state_emissions_are_exact_for_flat_states_and_for_one_state(simd):
    counts, exposure, bank = problem(2, 50, 3)
    levels = np.log([[5.0, 30, 70], [40, 2, 9]])
    flat = state_bank(bank, np.zeros((2, 3), int), levels)
    got = state_emissions(counts, exposure, flat, np.full(3, 1 / 3), np.eye(3) * 0.7 + 0.1)
    assert_allclose(got, counts.T @ levels - exposure.T @ np.exp(levels), atol=1e-3)
    rough = state_bank(bank, np.full((2, 1), 10), levels[:, :1])
    got = state_emissions(counts, exposure, rough, np.ones(1), np.ones((1, 1)))
    assert got.sum() == pytest.approx(
        segment_evidence(counts, exposure, rough, np.array([0]))[0, 0, :, 0].sum()
    )


def test_mixture_quantiles_follow_the_heavier_mode():
    mixture = np.array(
        [[[[0.99, 1.0, 1e-4], [0.01, 3.0, 1e-4]], [[0.9, 1.0, 1e-4], [0.1, 3.0, 1e-4]]]]
    )
    upper = rate_quantile(mixture[0], np.zeros(2), 0.975)
    assert_allclose(np.log(upper), [1.0216, 3.0067], atol=3e-3)
    wider = rate_quantile(mixture[0], np.full(2, 0.01), 0.975)
    assert_allclose(np.log(wider), [1.2175, 3.0677], atol=3e-3)


@pytest.mark.parametrize("lane", [0, 2, 16, 19])
def test_single_precision_holds_over_a_long_record(simd, lane):
    counts = np.random.default_rng(0).poisson(20, (1, 100_000)).astype(float)
    bank = Models.spanning(1, 100_000).bank(1, np.array([5.0]))
    bank[0, WEIGHT] = np.arange(32) == lane
    mixture, _ = Partition(counts, np.ones_like(counts), bank, 0 * counts[0], 2, 1e-3).smooth()
    mean, variance = mixture[0, :, 0, 1:].T
    assert variance.min() * counts.sum() > 0.5 and variance.max() < 1e-2
    assert np.abs((mean - np.log(20)) / np.sqrt(variance)).max() < 4.5


@pytest.mark.parametrize("scale", [0, 1e-9, 1e6])
def test_extreme_counts_stay_finite(simd, scale):
    counts, exposure, bank = problem(1, 400, 4)
    counts[:, 200:] *= scale
    partition = Partition(counts, exposure, bank, np.full(400, 0.01), 12, 3e-3)
    assert np.isfinite(partition.log_evidence)
    assert np.isfinite(partition.smooth()[0]).all()
