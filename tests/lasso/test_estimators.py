import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_regression
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import neurofast as nf
from neurofast.lasso import DALLasso, DALLassoCV

X, Y = make_regression(60, 150, n_informative=5, noise=20, bias=4, random_state=0)


@parametrize_with_checks([DALLasso(), DALLassoCV(alphas=20)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_replaces_lasso_in_a_pipeline():
    ours, theirs = (
        GridSearchCV(
            make_pipeline(StandardScaler(), lasso(tol=1e-10, max_iter=10**5)),
            {f"{lasso.__name__.lower()}__alpha": [1, 5, 25]},
            cv=3,
        ).fit(X, Y)
        for lasso in (DALLasso, Lasso)
    )
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)


@pytest.mark.parametrize("p", [20, 150])
def test_cross_validation_matches_scikit_learn(p):
    importance = np.linspace(0.5, 2, len(Y))
    options = {"cv": 3, "tol": 1e-11, "max_iter": 10**5}
    ours = DALLassoCV(alphas=15, eps=0.01, **options).fit(X[:, :p], Y, importance)
    theirs = LassoCV(alphas=ours.alphas_, **options).fit(X[:, :p], Y, importance)
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)
    assert ours.alpha_ == theirs.alpha_
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    for factor, expected in (1.001, 0), (0.999, 1):
        fit = DALLasso(ours.alphas_[0] * factor, tol=1e-12).fit(X[:, :p], Y, importance)
        assert np.count_nonzero(fit.coef_) == expected


def test_threads_change_nothing():
    one, two = (DALLassoCV(alphas=10, n_jobs=n).fit(X, Y) for n in (1, 2))
    assert_array_equal(one.mse_path_, two.mse_path_)


def test_several_targets():
    targets = np.column_stack([Y, X[:, 0] * 50])
    ours, theirs = (lasso(3, tol=1e-12).fit(X, targets) for lasso in (DALLasso, Lasso))
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5)


def test_warm_start_resumes():
    fit = DALLasso(0.1, warm_start=True).fit(X, Y)
    cold = fit.n_iter_
    assert fit.fit(X, Y).n_iter_ == 1 < cold
    assert fit.fit(X[:, :9], Y).coef_.shape == (9,)


@pytest.mark.parametrize("p", [50, 150])
def test_stopping_short_warns(p):
    with pytest.warns(ConvergenceWarning, match="max_iter=1 "):
        fit = DALLasso(0.1, max_iter=1).fit(X[:, :p], Y)
    assert fit.dual_gap_ > 1e-6 * Y.var()


@pytest.mark.parametrize("estimator", [DALLasso(), DALLassoCV(alphas=3)])
@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("y", [Y, 0 * Y])
def test_a_wide_matrix_is_checked_too(estimator, value, y):
    bad = X.copy()
    bad[7, 140] = value
    with pytest.raises(ValueError, match="X contains"):
        estimator.fit(bad, y)


@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (DALLasso(-1), "alpha"),
        (DALLasso(weights=[1, 2]), "weights"),
        (DALLasso(weights=-np.ones(150)), "weights"),
        (DALLasso(solver="cd"), "solver"),
        (DALLasso(tol=0), "tol"),
        (DALLasso(max_iter=0), "max_iter"),
        (DALLasso(fit_intercept="no"), "fit_intercept"),
        (DALLassoCV(alphas=[1, 0]), "alphas"),
        (DALLassoCV(eps=2), "eps"),
        (DALLassoCV(cv=[]), "cv"),
    ],
)
def test_bad_options(estimator, name):
    with pytest.raises(ValueError, match=name):
        estimator.fit(X, Y)


@pytest.mark.parametrize("estimator", [DALLasso(weights=np.arange(150)), DALLassoCV(alphas=5)])
def test_save_and_plot(estimator, tmp_path):
    estimator.fit(X, Y).save(tmp_path / "fit.npz")
    loaded = nf.load(tmp_path / "fit.npz")
    assert_array_equal(loaded.predict(X), estimator.predict(X))
    assert len(loaded.plot().axes) == 1 + isinstance(estimator, DALLassoCV)
