"""The covariates' kernels, derivatives and optimum, against a dense design."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.linear_model import PoissonRegressor

import neurofast as nf
from neurofast.connectivity import traces
from neurofast.connectivity._covariates._roots import inverse_roots
from neurofast.connectivity._covariates.joint_design import JointDesign
from neurofast.connectivity._covariates.regressors import Regressors
from neurofast.connectivity._covariates.terms import make_terms, make_tracks
from neurofast.connectivity._covariates.timeline import Timeline
from neurofast.connectivity._design.binning import bin_spikes
from tests.connectivity.covariates.dense_design import columns, ridge_problem

TAUS = np.array([0.002, 0.01, 0.05])


def prepared(spikes, covariates):
    timeline = Timeline(spikes.epochs, 0.001)
    terms = make_terms(covariates, timeline)
    regressors = Regressors(make_tracks(terms, covariates, timeline), timeline.n_bins)
    return regressors, columns(terms, covariates, timeline)


def counts_of(spikes):
    events = bin_spikes(spikes, 0.001)
    counts = np.zeros((events.n_bins, events.n_units))
    np.add.at(counts, (events.bins, events.units), 1)
    return counts


@pytest.fixture(scope="module")
def dense(everything):
    return prepared(*everything)


def test_products_match(everything, dense, simd):
    (regressors, matrix), events = dense, bin_spikes(everything[0], 0.001)
    weights = np.random.default_rng(0).normal(size=(9, regressors.size))
    assert_allclose(
        regressors.offsets(weights, 700, 20_000), matrix[700:20_700] @ weights.T, atol=1e-8
    )
    centred = matrix - matrix.mean(axis=0)
    assert_allclose(regressors.gram(2), centred.T @ centred, atol=1e-6)
    sums, counts = regressors.at_spikes(events.bins, events.units.astype(np.int64), 3)
    assert_allclose(sums.sum(axis=1), counts_of(everything[0]).T @ matrix, atol=1e-8)
    assert_allclose(counts.sum(axis=1), everything[0].counts)


@given(
    st.lists(st.floats(-0.05, 0.35), min_size=1, max_size=8),
    st.floats(-0.05, 0.02),
    st.floats(0.0005, 0.12),
)
def test_any_events_match(times, start, length):
    spikes = nf.SpikeTrains([[0.01]], epochs=[[0, 0.1005], [0.11, 0.12], [0.2003, 0.3]])
    regressors, matrix = prepared(spikes, {"e": nf.Events([0.06, *times], (start, start + length))})
    found = regressors.offsets(np.eye(regressors.size), 0, len(matrix))
    assert_allclose(found, matrix, atol=1e-9)


@pytest.mark.parametrize("single", [False, True])
def test_likelihood_and_gradient_match(everything, dense, simd, single):
    (regressors, matrix), spikes, rng = dense, everything[0], np.random.default_rng(1)
    events, counts = bin_spikes(spikes, 0.001), counts_of(spikes)
    design = JointDesign(events, np.exp(-0.001 / TAUS), regressors=regressors, blocks=None)
    coef, weights = rng.normal(0, 0.1, (3, 3, 3)), rng.normal(0, 0.05, (3, regressors.size))
    joined, units, bias = design.joined(coef, weights), np.arange(3), np.full(3, -5.0)
    found = design.evaluate(units, joined, bias, "gradient", single)

    whole = np.hstack([traces(spikes, TAUS).reshape(len(matrix), -1), matrix])
    log_mean = whole @ np.hstack([coef.reshape(3, -1), weights]).T + bias
    gradient, tolerance = (np.exp(log_mean) - counts).T @ whole, 2e-3 if single else 1e-8
    assert_allclose([unit.expected for unit in found], np.exp(log_mean).sum(axis=0), atol=tolerance)
    assert_allclose(
        [unit.gradient.ravel()[: whole.shape[1]] for unit in found], gradient, atol=tolerance
    )

    step = design.joined(0 * coef, rng.normal(0, 1e-5, weights.shape))
    before, after = (design.evaluate(units, joined + s, bias, "value") for s in (-step, step))
    for a, b, at, move in zip(before, after, found, step, strict=True):
        change = b.expected - b.log_at_spikes - a.expected + a.log_at_spikes
        assert change / 2 == pytest.approx(np.vdot(at.gradient, move), rel=1e-3)


@pytest.mark.parametrize("solver", ["newton", "lbfgs"])
def test_the_optimum_is_scikit_learns(everything, solver):
    spikes, covariates = everything
    net = nf.ConnectivityGLM(taus=TAUS, prior="ridge", solver=solver, tol=1e-5)
    net.fit(spikes, covariates=covariates)
    matrix, precision, solution = ridge_problem(net, spikes, covariates)
    whole = np.hstack([traces(spikes, TAUS).reshape(len(matrix), -1), matrix / precision[1] ** 0.5])
    peer = PoissonRegressor(alpha=1 / len(whole), solver="newton-cholesky", tol=1e-10)
    peer.fit(whole, counts_of(spikes)[:, 1])
    assert_allclose(
        np.append(net.coef_[1], solution[1] * precision[1] ** 0.5), peer.coef_, atol=1e-3
    )
    rates = net.predict(spikes, covariates=covariates)
    assert_allclose(rates[:, 1], 1000 * peer.predict(whole), rtol=1e-3)


def test_inverse_roots_match_numpy():
    factors = np.random.default_rng(0).normal(size=(3, 20, 5))
    singular, precision = factors @ factors.mT, np.linspace(0.1, 2, 60).reshape(3, 20)
    roots = inverse_roots(singular, precision)
    assert_allclose(
        roots.mT @ roots, np.linalg.inv(singular + precision[:, None] * np.eye(20)), atol=1e-8
    )
    assert np.isfinite(inverse_roots(singular - 1e-7 * np.eye(20), 0 * precision)).all()
