from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from neurofast import SpikeTrains
from neurofast import connectivity as nc
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit import _blocks
from neurofast.connectivity._fit.covariance import trace_covariance
from tests.connectivity import dense
from tests.connectivity.dense import BIN


def assert_close(actual, expected, tolerance=1e-10):
    assert np.abs(actual - expected).max() <= tolerance * max(np.abs(expected).max(), 1)


def chunked_design(spikes, taus, chunk_size):
    return Design(replace(bin_spikes(spikes, BIN), chunk_size=chunk_size), np.exp(-BIN / taus))


def test_equations_match_dense_numpy(simd):
    spikes, coef, intercept, taus = dense.random_problem(0, 11, 8, [5000, 1, 300])
    x, z = dense.design(spikes, taus)
    log_rate = x @ dense.parameters(coef, intercept).T
    mu, model = BIN * np.exp(log_rate), (spikes, coef, intercept, taus)
    assert_close(nc.traces(spikes, taus).reshape(len(x), -1), x[:, :-1])
    assert_close(nc.firing_rate(*model), np.exp(log_rate))
    assert_close(nc.log_likelihood(*model), (z * log_rate - mu).sum(axis=0))
    assert_close(dense.parameters(*nc.gradient(*model)), (z - mu).T @ x)
    assert_close(nc.hessian(*model), np.array([-(x.T * rate) @ x for rate in mu.T]))


@settings(max_examples=15)
@given(dense.problems, st.integers(1, 150))
def test_passes_match_dense_numpy_for_any_shape_and_chunk(simd, problem, chunk_size):
    spikes, coef, intercept, taus = problem
    x, z = dense.design(spikes, taus)
    mu, x = BIN * np.exp(x @ dense.parameters(coef, intercept).T), x[:, :-1]
    design, (n_units, n_taus) = chunked_design(spikes, taus, chunk_size), coef.shape[1:]
    model = np.arange(n_units), coef, intercept + np.log(BIN)
    hessians = np.array([(x.T * rate) @ x for rate in mu.T])
    blocks = np.einsum("ijmjl->ijml", hessians.reshape(n_units, *[n_units, n_taus] * 2))

    assert_close(np.array([e.curvature for e in design.evaluate(*model, "hessian")]), hessians)
    for single, tolerance in ((False, 1e-10), (True, 3e-5)):
        results = design.evaluate(*model, "blocks", single)
        assert_close(np.array([e.gradient.ravel() for e in results]), (mu - z).T @ x, tolerance)
        assert_close(np.array([e.curvature for e in results]), blocks, tolerance)
        assert_close(np.array([e.expected for e in results]), mu.sum(axis=0), tolerance)
    assert np.array_equal(design.events.squared_counts, (z**2).sum(axis=0))
    assert np.array_equal(design.events.largest_counts, np.maximum(z.max(axis=0), 1))


@pytest.mark.parametrize(("n_taus", "rate"), [(3, 3000), (8, 150), (13, 60)])
def test_dense_and_sparse_chunks_agree_with_dense_numpy(simd, n_taus, rate):
    """A burst of all units between quiet spells, so that one pass takes every loop."""
    spikes, coef, intercept, taus = dense.random_problem(3, 9, n_taus, [7000, 1100], rate)
    quiet = [(train > 0) & (train < 4) & (np.arange(train.size) % 100 > 0) for train in spikes]
    spikes = SpikeTrains([t[~q] for t, q in zip(spikes, quiet, strict=True)], epochs=spikes.epochs)
    taus, coef = taus / 5, coef / 10
    x, z = dense.design(spikes, taus)
    mu, x = BIN * np.exp(x @ dense.parameters(coef, intercept).T), x[:, :-1]
    design, units = chunked_design(spikes, taus, 3000), np.arange(9)
    assert 0 < np.count_nonzero(np.diff(design.events.runs[1])) < len(design.events.chunk_epochs)
    for single, tolerance in ((False, 1e-10), (True, 3e-5)):
        results = design.evaluate(units, coef, intercept + np.log(BIN), "gradient", single)
        assert_close(np.array([e.gradient.ravel() for e in results]), (mu - z).T @ x, tolerance)
        assert_close(design.traces_at_spikes(units, single).reshape(9, -1), z.T @ x, tolerance)


def test_derivatives_match_finite_differences():
    spikes, coef, intercept, taus = dense.random_problem(1, 3, 2, [800])
    theta, direction = (
        dense.parameters(coef, intercept),
        np.random.default_rng(0).normal(size=(3, 7)),
    )

    def at(function, step):
        moved = theta + step * direction
        return function(spikes, moved[:, :-1].reshape(coef.shape), moved[:, -1], taus)

    def gradient(step):
        return dense.parameters(*at(nc.gradient, step))

    slope = (at(nc.log_likelihood, 1e-6) - at(nc.log_likelihood, -1e-6)) / 2e-6
    assert_close((gradient(0) * direction).sum(axis=1), slope, 1e-7)
    bend = (gradient(1e-6) - gradient(-1e-6)) / 2e-6
    assert_close(np.einsum("ijk,ik->ij", at(nc.hessian, 0), direction), bend, 1e-7)


@pytest.mark.parametrize("clock", [0, -7, 1.7e9])
def test_a_time_on_an_edge_belongs_to_the_later_bin(clock):
    times = clock + np.arange(3001) / 1000
    events = bin_spikes(SpikeTrains([times], clock, clock + 3), BIN)
    assert events.bins.tolist() == [*range(3000), 2999]


def test_extreme_weights_give_no_nan_and_leave_subnormals_alone(simd):
    spikes = SpikeTrains([[0.001], [0.5]], 0, 200)
    coef = np.array([[[1e4], [-1e4]], [[-1e4], [1e4]]])
    assert np.isfinite(nc.firing_rate(spikes, coef, [0, 0], [0.01])).all()
    assert np.float64(1e-300) * np.float64(1e-10) > 0


def test_covariance_of_the_traces_matches_dense_numpy():
    spikes, _, _, taus = dense.random_problem(2, 4, 3, [3000, 40, 500], rate=300)
    design = chunked_design(spikes, taus, 512)
    covariance = trace_covariance(design, design.traces_at_spikes(np.arange(4), single=False))
    x = dense.design(spikes, taus)[0][:, :-1]
    blocks = np.einsum("jmjl->jml", np.cov(x.T, bias=True).reshape(4, 3, 4, 3))
    assert_close(covariance.mean.ravel(), x.mean(axis=0), 1e-9)
    assert_close(covariance.factors @ covariance.factors.mT, blocks, 1e-4)


def quasi_newton(decay, factors, modes):
    modes = _blocks.in_tiles(modes.T.reshape(-1, *factors.shape[:2]))
    grid, tiles = _blocks.LagGrid(decay), _blocks.tiled_triangles(factors)
    return _blocks.QuasiNewton(grid, len(factors), tiles, modes)


@pytest.mark.parametrize(("n_pairs", "n", "n_modes"), [(6, 3, 2), (37, 8, 5), (9, 1, 0)])
@pytest.mark.parametrize("n_steps", [0, 3, 15])
def test_quasi_newton_solves_the_dense_bfgs_system(n_steps, n_pairs, n, n_modes, simd):
    rng, shape, size = np.random.default_rng(0), (n_pairs, n), n_pairs * n
    factors = np.tril(rng.normal(size=(n_pairs, n, n))) * 0.3 + 2 * np.eye(n)
    modes, root = rng.normal(size=(size, n_modes)), block_diag(*factors)
    model = quasi_newton(np.linspace(0.3, 0.95, n), factors, modes)
    truth, secants = np.diag(rng.uniform(10, 30, size)), []
    for step in rng.normal(size=(n_steps, size)):
        change = root @ truth @ root.T @ step
        model.move(np.zeros(shape), step.reshape(shape), change.reshape(shape))
        secants.append((root.T @ step, truth @ root.T @ step))
    b = np.eye(size) + modes @ modes.T
    if secants:
        s, y = secants[-1]
        b *= np.clip(s @ y / (s @ b @ s), 1, 10)
    for s, y in secants[-12:]:
        b = b - np.outer(b @ s, b @ s) / (s @ b @ s) + np.outer(y, y) / (s @ y)
    precision, right = rng.uniform(0, 2, shape), rng.normal(size=shape)
    expected = np.linalg.solve(root @ b @ root.T + np.diag(precision.ravel()), right.ravel())
    assert_close(model.solve(precision, right).ravel(), expected, 1e-8)


@pytest.mark.parametrize(("n_pairs", "n"), [(1, 1), (7, 3), (19, 8), (9, 32)])
def test_factors_and_their_inverses_match_numpy(n_pairs, n, simd):
    roots = np.random.default_rng(0).normal(size=(n_pairs, n, n + 3))
    factors = np.linalg.cholesky(roots @ roots.mT)
    assert_close(_blocks.cholesky(roots @ roots.mT), factors)
    assert_close(_blocks.invert_lower(factors), np.linalg.inv(factors))


def test_a_block_follows_its_pairs_response(simd):
    decay, weights = np.array([0.3, 0.6]), np.random.default_rng(0).normal(0, 2, (11, 2))
    basis = decay[:, None] ** np.arange(1, 60)
    at_zero, moved = (np.exp(w @ basis)[:, None] * basis @ basis.T for w in (0 * weights, weights))
    model = quasi_newton(decay, np.linalg.cholesky(at_zero), np.zeros((22, 0)))
    model.move(weights, weights, weights)
    np.testing.assert_allclose(model.blocks(), moved, rtol=1e-3)
    model.anchor(_blocks.tiled_triangles(np.linalg.cholesky(2 * moved)))
    model.move(0 * weights, -weights, -weights)
    np.testing.assert_allclose(model.blocks(), 2 * at_zero, rtol=1e-3)


def test_em_of_a_pair_does_not_depend_on_the_others(simd):
    rng = np.random.default_rng(0)
    roots, weights = rng.normal(size=(37, 4, 9)), rng.normal(size=(37, 4))
    weights[::3] = 1  # where the precision of 1 is already right
    arrays, settings = (roots @ roots.mT, weights, np.ones((37, 4))), (0.01, 0.01, 40, 0.01)
    alone = [_blocks.ard_precisions(*(a[[k]] for a in arrays), *settings) for k in range(37)]
    assert np.array_equal(_blocks.ard_precisions(*arrays, *settings), np.concatenate(alone))


def test_em_within_pairs_matches_numpy(simd):
    rng = np.random.default_rng(0)
    roots, weights = rng.normal(size=(5, 4, 9)), rng.normal(size=(5, 4))
    blocks, precision, w = 10 * roots @ roots.mT, np.ones((5, 4)), weights
    pull = (blocks + np.eye(4)) @ weights[:, :, None]
    for _ in range(6):
        expected = nc.expected_precision(w, 0.01)
        w = np.linalg.solve(blocks + expected[:, :, None] * np.eye(4), pull)[:, :, 0]
    assert_close(_blocks.ard_precisions(blocks, weights, precision, 0.01, 0, 6, 0), expected)


def test_response_efficacy_and_classes():
    taus, coef = np.array([0.005, 0.01]), np.zeros((2, 2, 2))
    coef[0, 1], coef[1, 0], coef[1, 1] = [-4, 4], [1, -1], [-3, 0]
    assert_close(
        nc.response_function(coef, taus, [-1, 0.01])[0, 1], np.array([0, 4 / np.e - 4 / np.e**2])
    )
    efficacy = nc.efficacy(coef, taus)
    assert_close(efficacy, np.array([[0, 1], [-0.25, -3 * np.exp(-0.2)]]), 1e-4)
    assert nc.classify(efficacy, 0.2).tolist() == [[0, 1], [-1, 0]]
    assert nc.classify(efficacy, 0.5).tolist() == [[0, 1], [0, 0]]
