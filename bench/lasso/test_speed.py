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


# Neither peer's tol bounds this gap. Each is the loosest that reaches it, halving from GAP for
# celer and from 4e-3 alpha for skglm.
@pytest.mark.parametrize(
    ("n", "p", "rho", "share", "celer_tol", "skglm_tol", "target"),
    [
        pytest.param(200, 5000, 0, 0.05, GAP, 3e-5, 1, id="uncorrelated"),
        pytest.param(200, 5000, 0.9, 0.01, GAP / 64, 2.5e-4, 3, id="correlated"),
        pytest.param(500, 10000, 0.9, 0.001, GAP, 5e-4, 3, id="large", marks=pytest.mark.long),
        pytest.param(5000, 1000, 0, 0.001, GAP, 4e-3, None, id="tall"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_one_fit(race, n, p, rho, share, celer_tol, skglm_tol, target):
    X, y = problem(n, p, rho)
    alpha = share * np.abs(X.T @ y).max() / n
    skglm.Lasso(alpha / share / 2, fit_intercept=False).fit(X, y)  # compiles

    def solver(estimator, tol=GAP, **options):
        return lambda: estimator(alpha, fit_intercept=False, tol=tol, **options).fit(X, y).coef_

    cut_short = p > 5000
    ratio = race(
        f"Lasso, {n:,} × {p:,}, ρ = {rho}, λ = {share} λmax",
        solver(DALLasso),
        {
            "celer": solver(celer.Lasso, celer_tol, max_iter=1000),
            "skglm": solver(skglm.Lasso, alpha * skglm_tol, max_iter=1000),
            "scikit-learn": solver(Lasso, max_iter=3000 if cut_short else 10**6, copy_X=False),
        },
        kind="fit",
        accuracy=lambda w: relative_gap(X, y, alpha, w),
        metric="duality gap / |y|²",
        method="Gaussian columns with AR(1) correlation ρ, in Fortran order. Each solver runs at "
        "the loosest tolerance that reaches a gap of 1e-6 |y|²."
        + " scikit-learn is stopped after 3,000 epochs, short of that gap."
        * cut_short,
        target=target,
        rounds=7 if n * p <= 10**6 else 3,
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
            lambda: DALLassoCV(n_jobs=1, **options).fit(X, y),
            {
                "scikit-learn": lambda: LassoCV(max_iter=10**5, **options).fit(X, y),
            },
            kind="fit",
            accuracy=lambda fit: fit.mse_path_.mean(axis=1).min(),
            metric="least held-out mean squared error",
            method="100 alphas and 5 folds, each solved to a gap of 1e-6 |y|². celer's LassoCV "
            "does not run with this scikit-learn.",
            rounds=3,
        )
