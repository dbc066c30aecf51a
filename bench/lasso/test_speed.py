"""DAL against coordinate descent, each stopped at the same duality gap."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Lasso, LassoCV

from neurofast.lasso import DALLasso, DALLassoCV

celer = pytest.importorskip("celer")
skglm = pytest.importorskip("skglm")

GAP = 1e-6


def problem(n, p, rho, seed=0):
    """Gaussian columns with AR(1) correlation rho, n / 10 of them in y, and 20% noise."""
    rng = np.random.default_rng(seed)
    X = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, p + 100)))[:, 100:]
    size = min(n, p) // 10
    y = X[:, rng.choice(p, size, replace=False)] @ rng.normal(size=size)
    return np.asfortranarray(X), y + 0.2 * y.std() * rng.normal(size=n)


def relative_gap(X, y, alpha, w):
    residual, lam = y - X @ w, alpha * len(y)
    dual = residual * min(1, lam / np.abs(X.T @ residual).max())
    return (residual @ residual / 2 + lam * np.abs(w).sum() - dual @ (y - dual / 2)) / (y @ y)


def loosest(fit, gap, tols):
    """`fit` at the first of `tols` that reaches the gap: solvers read tol differently."""
    for tol in tols:
        if gap(fit(tol)) <= GAP:
            return lambda: fit(tol)
    raise AssertionError("no tolerance reached the gap")


@pytest.mark.parametrize(
    ("n", "p", "rho", "share", "target"),
    [
        (200, 5000, 0, 0.05, 1),
        (200, 5000, 0.9, 0.01, 3),
        pytest.param(500, 10000, 0.9, 0.001, 3, marks=pytest.mark.long),
        (5000, 1000, 0, 0.001, None),
    ],
)
def test_one_fit(race, n, p, rho, share, target):
    X, y = problem(n, p, rho)
    alpha = share * np.abs(X.T @ y).max() / n

    def gap(w):
        return relative_gap(X, y, alpha, w)

    def solver(estimator, **options):
        return lambda tol: estimator(alpha, fit_intercept=False, tol=tol, **options).fit(X, y).coef_

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        peers = {
            "celer": loosest(solver(celer.Lasso, max_iter=1000), gap, GAP / 2.0 ** np.arange(9)),
            # skglm's tol bounds the violation of the optimality conditions.
            "skglm": loosest(
                solver(skglm.Lasso, max_iter=1000), gap, alpha * 1e-3 / 2.0 ** np.arange(15)
            ),
            "scikit-learn": lambda: solver(Lasso, max_iter=10**6, copy_X=False)(GAP),
        }
        ratio = race(
            f"Lasso, {n:,} × {p:,}, ρ = {rho}, λ = {share} λmax",
            lambda: solver(DALLasso)(GAP),
            peers,
            kind="fit",
            accuracy=gap,
            metric="duality gap / |y|²",
            method="Gaussian columns with AR(1) correlation ρ, in Fortran order. Each peer runs at "
            "the loosest tolerance, in steps of two, that reaches a gap of 1e-6 |y|².",
            target=target,
            rounds=15,
        )
    assert ratio >= (target or 0)


@pytest.mark.parametrize(("n", "p"), [(1000, 200), pytest.param(100, 1000, marks=pytest.mark.long)])
def test_cross_validation(race, n, p):
    X, y = problem(n, p, 0.9)
    options = {"cv": 5, "eps": 1e-2 if p > n else 1e-3, "tol": GAP}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        race(
            f"Cross-validated lasso, {n:,} × {p:,}, ρ = 0.9",
            lambda: DALLassoCV(**options).fit(X, y),
            {
                "scikit-learn": lambda: LassoCV(max_iter=10**5, **options).fit(X, y),
                "celer": lambda: celer.LassoCV(**options).fit(X, y),
            },
            kind="fit",
            accuracy=lambda fit: fit.mse_path_.mean(axis=1).min(),
            metric="least held-out mean squared error",
            method="100 alphas and 5 folds, each solved to a gap of 1e-6 |y|².",
            rounds=3,
        )
