"""Coordinate descent, and its handing over to DAL."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from neurofast.lasso import DALLasso, DALLassoCV, _solver, _sweeps, _working_set
from neurofast.lasso._dal import dal_paths
from neurofast.lasso._descent import Descent
from neurofast.lasso._design import Design
from tests.lasso.test_solver import plain_gap, problem


def plain_sweep(X, y, penalties, w):
    for j, x in enumerate(X.T):
        z = x @ (y - X @ w) + w[j] * (x @ x)
        w[j] = np.sign(z) * max(abs(z) - penalties[j], 0) / (x @ x)


@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, sparse.csc_array])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_kernel_takes_plain_sweeps(layout, weighted):
    X, y = problem(30, 8)
    X[X < 0] = 0
    design = Design(layout(X), 1 + weighted * np.arange(30.0), np.empty(0, int), True)
    target, penalties, w = design.project(y), np.linspace(0.01, 0.3, 8), np.zeros(8)
    state, trail = np.concatenate([w, target, [0]]), np.empty((3, 39))
    descent = Descent(*design.by_columns(), design.basis, penalties, state)
    assert descent.run(np.arange(8), trail, -1, 0, 8)[1:3] == (3, 24)
    projected = design.project(X.T).T
    for row in trail:
        plain_sweep(projected, target, penalties, w)
        assert_allclose(row[:8], w, atol=1e-12)
        assert_allclose(design.orthogonal(row[8:38]), target - projected @ w, atol=1e-12)
    with pytest.raises(ValueError, match="columns of X"):
        descent.run(np.array([8]), trail, 0, 0, 8)


def test_sweeps_on_a_gram_matrix_reach_dals_solution():
    X, y = problem(200, 30, rho=0)
    X /= np.linalg.norm(X, axis=0)
    given = X.T @ X, X.T @ y, y @ y, np.ones((1, 30)), np.ones(1), np.zeros(30), 1.0, 1e-10, 50
    (swept, _, few, _), (newton, _, more, _) = (dal_paths(*given, sweep) for sweep in (True, False))
    assert_allclose(swept, newton, atol=1e-5)
    assert few < more


def test_extrapolation_saves_sweeps(monkeypatch):
    X, y = problem(300, 200, rho=0.6)
    design = Design(np.asfortranarray(X), np.ones(300), np.empty(0, int), True)
    monkeypatch.setattr(design, "sweeps_in_gram", lambda _: 1e9)
    given = design, design.project(y), np.full(200, 0.003), np.zeros(200), 1e-8, 5000
    quick = _sweeps.descend(*given)
    monkeypatch.setattr(_sweeps, "_extrapolate", lambda *_: None)
    plain = _sweeps.descend(*given)
    assert max(quick.gap, plain.gap) <= 1e-8
    assert quick.n_sweeps < 0.6 * plain.n_sweeps


@pytest.mark.parametrize("shape", [(600, 150), (500, 480), (150, 700)])
@pytest.mark.parametrize("rho", [0, 0.97])
@pytest.mark.parametrize("alpha", [0.2, 0.005])
@pytest.mark.parametrize("layout", [np.asfortranarray, np.ascontiguousarray, sparse.csc_array])
def test_every_route_closes_the_gap(shape, rho, alpha, layout):
    X, y = problem(*shape, rho=rho)
    weights = np.append(0, np.linspace(0.5, 2, shape[1] - 1))
    fit = DALLasso(alpha, weights=weights, tol=1e-8).fit(layout(X + 1), y)
    assert fit.converged_
    assert plain_gap(X + 1, y, fit, np.ones(len(y))) <= 1e-8 * y.var()


@pytest.mark.parametrize("estimator", [DALLasso(0.05), DALLassoCV(alphas=4, eps=0.05, cv=2)])
@pytest.mark.parametrize("shape", [(600, 150), (60, 300)])
def test_dal_by_name_takes_no_sweep(estimator, shape, monkeypatch):
    X, y = problem(*shape)
    expected, asked = estimator.set_params(solver="auto").fit(X, y).coef_, []
    monkeypatch.setattr(_solver, "descend", None)
    for module in _solver, _working_set:
        monkeypatch.setattr(module, "dal_paths", lambda *a: asked.append(a[-1]) or dal_paths(*a))
    assert_allclose(estimator.set_params(solver="dal").fit(X, y).coef_, expected, atol=2e-3)
    assert set(asked) == {False}
