"""The synapse test's compiled steps, against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import logsumexp

from neurofast.connectivity._synapses import _counts
from neurofast.connectivity._synapses._counts import count_inputs, count_pair
from neurofast.connectivity._synapses._evidence import TYPICAL_Z, Atoms, PairFit, Search
from neurofast.connectivity._synapses.artefacts import signed_deviance
from neurofast.connectivity._synapses.calibration import NullTail, whitened_atoms
from neurofast.connectivity._synapses.clock import Ticks
from neurofast.connectivity._synapses.learning import starting_prior
from neurofast.connectivity._synapses.shapes import BENDING_LAGS, shapes_for

SHAPES = shapes_for(1 / 30_000, 0.01)
LAGS = SHAPES.lags
trains = st.lists(st.integers(0, 4000), max_size=40).map(lambda t: np.array(sorted(t), np.int64))


def plain_counts(pre, post):
    lags = np.subtract.outer(post, pre).ravel()
    inside = lags[np.abs(lags) <= LAGS.reach]
    return np.bincount(LAGS.cell_of[inside + LAGS.reach], minlength=LAGS.sizes.size)


@given(st.lists(trains, min_size=1, max_size=4))
def test_counts_match_numpy(units):
    wanted = [plain_counts(pre, units[0]) for pre in units]
    assert_array_equal([count_pair(pre, units[0], LAGS.cell_of) for pre in units], wanted)
    stream = Ticks(units, LAGS.tick, 0.0).stream()
    assert_array_equal(count_inputs(*stream, len(units), units[0], LAGS.cell_of), wanted)


def dense_fit(counts, seen, atoms, precisions, bending):
    """The mean counts, the columns, and the inverse Hessian of the penalised Poisson fit."""
    n, exposure = counts.size, seen * LAGS.widths
    density = (counts @ seen + 0.5) / exposure.sum()
    counts = seen * counts + 0.5 * exposure / exposure.sum()
    columns, penalty = np.hstack([np.eye(n), atoms.T]), np.diag(np.append(np.zeros(n), precisions))
    penalty[:n, :n] = density * bending**4 * LAGS.curvature
    weights = np.zeros(len(penalty))
    for _ in range(60):
        mean = density * LAGS.widths * np.exp(columns @ weights)
        inverse = np.linalg.inv(columns.T * (seen * mean) @ columns + penalty)
        weights += 0.5 * inverse @ (columns.T @ (counts - seen * mean) - penalty @ weights)
    return mean, columns, inverse


def bayes_factors(squares, signs, weights):
    density = 4 * TYPICAL_Z / np.pi * squares / (squares + TYPICAL_Z**2) ** 2
    return np.where(signs > 0, *weights.T) * density * np.sqrt(2 * np.pi) * np.exp(squares / 2)


def deviances(score, variance, second, third, inflation):
    t = score * third / (second * np.sqrt(variance * second))
    return score**2 / variance / inflation * 2 * ((1 + t) * np.log1p(t) - t) / t**2


@pytest.mark.parametrize("n_atoms", [0, 2])
@pytest.mark.parametrize("bending", [14, 2.7])
def test_the_baseline_matches_a_dense_fit(n_atoms, bending):
    rng, atoms = np.random.default_rng(0), SHAPES.shared[[3, 20]][:n_atoms]
    counts = rng.poisson(2000 * LAGS.widths * np.exp(0.5 * atoms.sum(axis=0))).astype(float)
    window, precisions = (LAGS.centres > 1) & (LAGS.centres < 3), np.full(n_atoms, 4.0)
    found, variance = PairFit(LAGS.widths, LAGS.penalty).without(
        counts, ~window, 0 * counts, atoms, precisions, bending, 1.0 * window
    )
    mean, columns, inverse = dense_fit(counts, ~window, atoms, precisions, bending)
    assert_allclose(found, mean, rtol=2e-3)
    slope = columns.T @ (window * mean)
    assert variance == pytest.approx(slope @ inverse @ slope, rel=0.01)


def test_the_search_matches_numpy_where_only_a_synapse_can_explain(simd):
    rng, prior, atoms = np.random.default_rng(1), starting_prior(SHAPES), SHAPES.forward
    counts = rng.poisson(4000 * LAGS.widths * (1 + 0.15 * atoms[30])).astype(float)
    seen, inflation = np.abs(LAGS.centres) > 0.3, rng.uniform(1, 1.5, len(atoms))
    never = Atoms(atoms, 0 * prior.synapse, SHAPES.free, 0)
    forward = Atoms(atoms, prior.synapse, SHAPES.free, 0.002)
    search = Search(PairFit(LAGS.widths, LAGS.penalty), forward, never, never, np.array([8.0]), [1])
    evidence, _, shape, _, _ = search.run(
        counts[None], seen[None], 0 * counts[None], inflation[None]
    )

    mean, _, inverse = dense_fit(counts, seen, atoms[:0], [], 8.0)
    mean *= seen
    score, second = atoms @ (seen * counts - mean), atoms**2 @ mean
    variance = second - ((atoms * mean) @ inverse * (atoms * mean)).sum(axis=1)
    squares = deviances(score, variance, second, atoms**3 @ mean, inflation + 0.002 * second**0.5)
    factors = bayes_factors(squares, score, prior.synapse)
    assert 1 < factors.sum() < 1e5
    assert evidence[0, 1, 0] - evidence[0, 0, 0] == pytest.approx(np.log(factors.sum()), abs=0.1)
    assert_allclose(shape[0].sum(axis=1), factors / factors.sum(), atol=0.01)


def test_the_screen_matches_numpy(simd):
    rng, weights = np.random.default_rng(2), np.random.default_rng(3).dirichlet(np.ones(22))
    weights, kinds = weights.reshape(11, 2), rng.integers(0, 3, 11)
    scores, levels = rng.normal(0, 9, (2, 5, 11)).astype(np.float32)
    levels, moments, inflation = (
        levels**2 + 80,
        rng.uniform(0.5, 1, (4, 11)),
        1 + rng.random((5, 3)),
    )
    found = Atoms(np.ones((11, 4)), weights, np.ones(11), 0).screen(
        scores, levels, moments, kinds, inflation
    )
    powers = [levels * moments[k] for k in (0, 2, 3)]
    factors = bayes_factors(deviances(scores, *powers, inflation[:, kinds]), scores, weights)
    assert_allclose(found[0], np.log(factors.sum(axis=1)), atol=1e-3)
    assert_array_equal(found[1], factors.argmax(axis=1))
    excess = (factors * scores * moments[1] / moments[0]).sum(axis=1) / factors.sum(axis=1)
    assert_allclose(found[2], excess, rtol=1e-3)


def test_pvalues_match_plain_monte_carlo():
    prior, rng, factors = starting_prior(SHAPES), np.random.default_rng(1), []
    for bending, share in zip(BENDING_LAGS, prior.stiffness, strict=True):
        atoms = whitened_atoms(SHAPES, bending)
        z = rng.normal(size=(int(40_000 * share), atoms.shape[1])) @ atoms.T
        factors.append(logsumexp(np.log(bayes_factors(z**2, z, prior.synapse) + 1e-300), axis=1))
    pvalues = np.exp(NullTail(SHAPES, prior).log_pvalues(np.concatenate(factors)))
    for level in (0.5, 0.05, 0.003):
        assert (pvalues < level).mean() == pytest.approx(level, rel=0.25)


@pytest.mark.parametrize("sizes", [(0, 5), (3, 2), (900, 700), (40, 2000), (2000, 40)])
@pytest.mark.parametrize(("ticks", "n"), [(1, 0), (3, 20), (11, 300)])
def test_even_counts_match_numpy(sizes, ticks, n):
    rng = np.random.default_rng(0)
    pre, post = (np.sort(rng.integers(-9, 200, k) * rng.integers(1, 99, k)) for k in sizes)
    edges = ticks * (np.arange(-n, n + 2) - 0.5)
    wanted = np.histogram(np.subtract.outer(post, pre), edges)[0]
    assert_array_equal(_counts.count_evenly(pre, post, ticks, n), wanted)


def test_convolving_into_cells_matches_numpy():
    rng = np.random.default_rng(0)
    counts, kernel = rng.random(50), np.append([0, 0], rng.normal(size=9))
    edges = np.sort(rng.uniform(-3, 53, 30))
    cumulative = np.append(0, np.convolve(counts, kernel)[:50].cumsum())
    wanted = np.diff(np.interp(edges, np.arange(51), cumulative))
    assert np.allclose(_counts.convolve_into_cells(counts, kernel, edges), wanted)


@pytest.mark.parametrize(("box", "sign"), [(3, 1), (4, -1)])
def test_the_strongest_recurrence_matches_numpy(box, sign):
    counts, centre, wide = np.random.default_rng(0).poisson(2.0, 401) * 1.0, 210, 21
    inside, everything = (np.convolve(counts, np.ones(size), "same") for size in (box, wide))
    around = (everything - inside + 1) * box / (wide - box)
    z = sign * signed_deviance(inside, around) * np.sqrt(1 - box / wide)
    sides = centre + np.outer(np.arange(5, 400 - centre - wide), [-1, 1])
    best = sides[z[sides].min(axis=1).argmax()]
    found = _counts.strongest_recurrence(counts, centre, 5, box, wide, sign)
    assert found == pytest.approx((z[best].min(), (inside - around)[best].mean()))
    assert _counts.count_z(inside[9], around[9]) == pytest.approx(
        signed_deviance(inside, around)[9]
    )
