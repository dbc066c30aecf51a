"""The lasso against scikit-learn, celer and skglm, each stopped at the same duality gap."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.linear_model import Lasso, LassoCV

from neurofast.lasso import DALLasso, DALLassoCV

celer = pytest.importorskip("celer")
skglm = pytest.importorskip("skglm")
pytestmark = pytest.mark.filterwarnings("ignore")

GAP = 1e-6
LONG = pytest.mark.long


def problem(n, p, rho, order="F", seed=0):
    """Gaussian columns with AR(1) correlation rho, min(n, p) / 10 of them in y, and 20% noise."""
    rng = np.random.default_rng(seed)
    X = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, p + 100)))[:, 100:]
    size = min(n, p) // 10
    y = X[:, rng.choice(p, size, replace=False)] @ rng.normal(size=size)
    return np.array(X, order=order), y + 0.2 * y.std() * rng.normal(size=n)


def relative_gap(X, y, alpha, w):
    residual, lam = y - X @ w, alpha * len(y)
    dual = residual * min(1, lam / np.abs(X.T @ residual).max())
    return (residual @ residual / 2 + lam * np.abs(w).sum() - dual @ (y - dual / 2)) / (y @ y)


def contestants(X, y, alpha, intercept=False):
    """Our fit, and {name: a peer's} at the loosest of its tolerances that reaches the gap."""
    n, p = X.shape
    centred = (X - X.mean(axis=0), y - y.mean()) if intercept else (X, y)

    def fit(estimator, tol, **options):
        return estimator(alpha, fit_intercept=intercept, tol=tol, **options).fit(X, y).coef_

    def loosest(estimator, tol, **options):
        for _ in range(12):
            if relative_gap(*centred, alpha, fit(estimator, tol, **options)) <= GAP:
                break
            tol /= 2
        return partial(fit, estimator, tol, **options)

    options = {"max_iter": 3000 if p > 5000 else 10**6, "copy_X": intercept}
    peers = {
        "celer": loosest(celer.Lasso, 2 * GAP, max_iter=1000),
        "skglm": loosest(skglm.Lasso, alpha * 4e-3, max_iter=1000),
        "scikit-learn": partial(fit, Lasso, GAP, **options),
    }
    if n >= p:
        peers["scikit-learn, Gram"] = partial(fit, Lasso, GAP, precompute=True, **options)
    return partial(fit, DALLasso, GAP), peers


@pytest.mark.parametrize(
    ("n", "p", "rho", "share", "order", "target"),
    [
        pytest.param(200, 5000, 0, 0.05, "F", 1, id="uncorrelated"),
        pytest.param(200, 5000, 0.9, 0.01, "F", 3, id="correlated"),
        pytest.param(500, 10000, 0.9, 0.001, "F", 3, id="large", marks=LONG),
        pytest.param(5000, 1000, 0, 0.001, "F", 1, id="tall"),
        pytest.param(5000, 1000, 0, 0.1, "F", 1, id="tall_sparse_solution"),
        pytest.param(5000, 500, 0.9, 0.001, "F", 1, id="tall_correlated"),
        pytest.param(20000, 100, 0, 0.01, "C", 1, id="narrow"),
        pytest.param(1000, 1000, 0.5, 0.01, "C", 1, id="square"),
    ],
)
def test_one_fit(race, n, p, rho, share, order, target):
    X, y = problem(n, p, rho, order)
    alpha = share * np.abs(X.T @ y).max() / n
    ratio = race(
        f"Lasso, {n:,} × {p:,}, ρ = {rho}, λ = {share} λmax",
        *contestants(X, y, alpha),
        kind="fit",
        accuracy=lambda w: relative_gap(X, y, alpha, w),
        metric="duality gap / |y|²",
        method=f"Gaussian columns with AR(1) correlation ρ, in {order.replace('F', 'Fortran')} "
        "order. Each solver runs at the loosest tolerance that reaches a gap of 1e-6 |y|²."
        + " scikit-learn is stopped after 3,000 epochs, short of that gap."
        * (p > 5000),
        target=target,
        rounds=5 if n * p <= 10**6 else 3,
    )
    assert ratio >= target


@pytest.mark.parametrize(
    ("n", "p", "rho", "target"),
    [(1000, 200, 0.9, 1), (1000, 200, 0, 1), (100, 1000, 0.9, 3), (100, 1000, 0, 3)],
    ids=["1000-200", "1000-200-uncorrelated", "100-1000", "100-1000-uncorrelated"],
)
def test_cross_validation(race, n, p, rho, target):
    X, y = problem(n, p, rho)
    options = {"cv": 5, "eps": 1e-2 if p > n else 1e-3, "tol": GAP}
    ratio = race(
        f"Cross-validated lasso, {n:,} × {p:,}, ρ = {rho}",
        lambda: DALLassoCV(n_jobs=1, **options).fit(X, y),
        {"scikit-learn": lambda: LassoCV(max_iter=10**5, **options).fit(X, y)},
        kind="fit",
        accuracy=lambda fit: fit.mse_path_.mean(axis=1).min(),
        metric="least held-out mean squared error",
        method="100 alphas and 5 folds, each solved to a gap of 1e-6 |y|². scikit-learn takes its "
        "Gram matrix for the tall design. celer's LassoCV does not run with this scikit-learn.",
        target=target,
        rounds=3,
    )
    assert ratio >= target
