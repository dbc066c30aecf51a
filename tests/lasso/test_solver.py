import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Lasso

from neurofast.lasso import DALLasso
from neurofast.lasso._dal import dal_paths
from neurofast.lasso._moments import MomentLassos


def problem(n, p, seed=0, rho=0.7):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    for j in range(1, p):
        X[:, j] += rho * X[:, j - 1]
    return X, X[:, :5].sum(axis=1) + rng.normal(size=n) + 3


def plain_proximal_step(X, y, lam, w, eta):
    """The paper's step, by damped Newton on the dual in sample space."""

    def moved(a):
        q = w + eta * X.T @ a
        return np.sign(q) * np.maximum(np.abs(q) - eta * lam, 0)

    def phi(a):
        return np.sum((a - y) ** 2) / 2 + np.sum(moved(a) ** 2) / (2 * eta)

    a = y - X @ w
    for _ in range(40):
        active = X[:, moved(a) != 0]
        step = np.linalg.solve(np.eye(len(y)) + eta * active @ active.T, y - a - X @ moved(a))
        while phi(a + step) > phi(a) + 1e-10:
            step /= 2
        a = a + step
    return moved(a)


def plain_gap(X, y, fit, sample_weight):
    """The duality gap from its definition, with the free columns' constraint met by lstsq."""
    root = np.sqrt(sample_weight / sample_weight.sum())
    lam = fit.alpha * fit.weights
    residual = root * (y - X @ fit.coef_ - fit.intercept_)
    free = root[:, None] * np.column_stack([X[:, lam == 0], np.full(len(y), fit.fit_intercept)])
    dual = residual - free @ np.linalg.lstsq(free, residual)[0]
    dual /= np.max(np.abs((root * dual) @ X[:, lam > 0]) / lam[lam > 0], initial=1)
    return residual @ residual / 2 + lam @ np.abs(fit.coef_) - dual @ (root * y - dual / 2)


@pytest.mark.parametrize("shape", [(30, 7), (15, 40)])
def test_kernel_reaches_the_fixed_point_of_plain_dal(shape):
    X, y = problem(*shape)
    X /= np.linalg.norm(X, axis=0)
    weights, lams = np.linspace(1, 2, shape[1]), np.geomspace(8, 0.05, 25)
    w = np.zeros(shape[1])
    (path,), gaps, _, _ = dal_paths(
        X.T @ X, X.T @ y, y @ y, weights[None], lams, w, 1e8, 1e-10, 100
    )
    assert gaps.max() <= 1e-10
    for index in 3, 12, 24:
        for eta in 10.0 ** np.array([0, 1, 2, 3, 4, 5, 5, 6]):
            w = plain_proximal_step(X, y, lams[index] * weights, w, eta)
        assert_allclose(path[index], w, atol=1e-5)


def test_one_kernel_step_is_one_proximal_step():
    X, y = problem(30, 6)
    X /= np.linalg.norm(X, axis=0)
    lam, start = np.full(6, 1e-3), np.linalg.lstsq(X, y)[0] * 1.01
    stepped = dal_paths(X.T @ X, X.T @ y, y @ y, lam[None], np.ones(1), start, 3.0, 0, 1)[0][0, 0]
    assert_allclose(stepped, plain_proximal_step(X, y, lam, start, 3.0), atol=1e-8)


def test_kernel_checks_shapes():
    with pytest.raises(ValueError, match="number of columns"):
        dal_paths(np.eye(2), np.ones(3), 1, np.ones((1, 3)), np.ones(1), np.ones(3), 1, 0, 1)


@given(
    n=st.integers(1, 60),
    p=st.sampled_from([1, 2, 9, 50, 130, 400]),
    alpha=st.sampled_from([1e-4, 1e-2, 0.3, 100]),
    fit_intercept=st.booleans(),
    oddity=st.sampled_from(["none", "copies", "constant", "scales", "binary"]),
    layout=st.sampled_from(
        [np.asfortranarray, sparse.csr_array, sparse.coo_matrix, lambda X: X.repeat(2, 1)[:, ::2]]
    ),
    solver=st.sampled_from(["auto", "auto", "dal"]),
    seed=st.integers(0, 1000),
)
def test_the_certificate_is_true(n, p, alpha, fit_intercept, oddity, layout, solver, seed):
    X, y = problem(n, p, seed)
    rng = np.random.default_rng(seed)
    if oddity == "copies":
        X = X[:, rng.integers(max(p // 3, 1), size=p)]
    elif oddity == "constant":
        X[:, ::3] = rng.integers(3, size=X[:, ::3].shape[1])
    elif oddity == "scales":
        X *= 10 ** rng.uniform(-2, 2, p)
    elif oddity == "binary":
        X = 1.0 * (X > 1)
    weights = rng.uniform(0.2, 3, p) * (rng.random(p) > min(0.3, 3 / p))
    sample_weight = rng.integers(3, size=n) + (np.arange(n) == 0.0)
    fit = DALLasso(alpha, weights=weights, fit_intercept=fit_intercept, tol=1e-8, solver=solver)
    fit.fit(layout(X), y, sample_weight)
    scale = np.average(y**2, weights=sample_weight)
    assert fit.dual_gap_ <= 1e-8 * scale
    assert plain_gap(X, y, fit, sample_weight) == pytest.approx(fit.dual_gap_, abs=2e-8 * scale)


@pytest.mark.parametrize("shape", [(80, 20), (60, 500), (400, 150)])
def test_matches_scikit_learn(shape):
    X, y = problem(*shape)
    importance = np.random.default_rng(1).uniform(0, 2, len(y))
    ours = DALLasso(0.03, tol=1e-12).fit(X, y, importance)
    theirs = Lasso(0.03, tol=1e-13, max_iter=10**5).fit(X, y, importance)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert np.array_equal(ours.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("p", [10, 300])
@pytest.mark.parametrize(("unit", "offset"), [(1e-30, 0), (1e30, 0), (1, 1.7e9)])
def test_units_and_offsets_do_not_matter(p, unit, offset):
    X, y = problem(50, p)
    expected = DALLasso(0.05, tol=1e-10).fit(X, y).coef_
    fit = DALLasso(0.05 * unit, tol=1e-10).fit(X * unit + offset, y + offset)
    assert_allclose(fit.coef_ * unit, expected, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["copies", "powers"])
def test_near_copies_do_not_make_the_working_set_cycle(kind, seed):
    rng = np.random.default_rng(seed)
    if kind == "copies":
        X = rng.normal(size=(60, 50))[:, rng.integers(50, size=2000)]
    else:
        X = rng.random((40, 1)) ** np.linspace(0, 20, 1500)
    y = X[:, :3].sum(axis=1) + 0.3 * rng.normal(size=len(X))
    fit = DALLasso(1e-6, weights=np.ones(X.shape[1]), max_iter=200).fit(X, y)
    assert plain_gap(X, y, fit, np.ones(len(y))) <= 1e-6 * y.var()


def test_no_penalty_is_least_squares():
    X, y = problem(40, 6)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(40)]), y)[0]
    for fit in DALLasso(0), DALLasso(5, weights=np.zeros(6)):
        fit.fit(X, y)
        assert_allclose(np.append(fit.coef_, fit.intercept_), expected)


def test_moments_give_the_fit_of_their_samples():
    X, y = problem(50, 12)
    z, weights, lams = np.column_stack([X, y]), np.arange(12.0), np.geomspace(3, 1e-3, 20)
    moments = np.array([part.T @ part / len(part) for part in (z[:30], z[30:])])
    lassos = MomentLassos(moments, 1e-12)
    coefs = lassos.paths(weights[None, 1:], lams)[0]
    errors = lassos.errors(moments[::-1], weights[None, 1:], lams)[0]
    assert lassos.converged
    for lam, coef in zip(lams, coefs[0], strict=True):
        fit = DALLasso(lam / 2, weights=weights, fit_intercept=False, tol=1e-12)
        assert_allclose(coef, fit.fit(X[:30], y[:30]).coef_, atol=1e-6)
    assert_allclose(errors, np.mean((coefs @ X[30:].T - y[30:]) ** 2, axis=-1))
    edge = lassos.largest_lam(weights[1:]) * np.array([1.001, 0.999])
    entered = lassos.paths(weights[None, 1:], edge)[:, 0, :, 1:].any(axis=(0, 2))
    assert entered.tolist() == [False, True]


@pytest.mark.parametrize("share", [0.3, 1e-3])
def test_a_tall_design_matches_scikit_learn_with_few_or_most_columns_in_use(share):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(700, 300))
    X[:, 7] = 1  # the intercept leaves nothing of it
    y = X[:, :20].sum(axis=1) + rng.normal(size=700)
    ours, peer = (solver(alpha=share, tol=1e-12).fit(X, y) for solver in (DALLasso, Lasso))
    assert ours.converged_ and (np.count_nonzero(ours.coef_) > 250) == (share < 0.1)
    np.testing.assert_allclose(ours.coef_, peer.coef_, atol=1e-6)
