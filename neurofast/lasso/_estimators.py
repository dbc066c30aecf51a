"""DALLasso and DALLassoCV."""

from __future__ import annotations

import warnings
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from neurofast._core.checks import (
    FloatArray,
    IntArray,
    finite_array,
    flag,
    one_of,
    positive_number,
    whole_number,
)
from neurofast._core.display import Summary, Table
from neurofast._core.threads import map_threads, progress_bar
from neurofast._saving import Estimator, State
from neurofast.lasso._design import Design
from neurofast.lasso._plot import plot_coefficients, plot_cross_validation
from neurofast.lasso._solver import Path, Stop, largest_alpha, solve_path

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_ALPHAS = 100_000


class _Lasso(RegressorMixin, Estimator):
    _state = State(
        "coef_ intercept_ dual_gap_ n_iter_ converged_ n_features_in_",
        optional=["feature_names_in_"],
    )
    weights: ArrayLike | None
    fit_intercept: bool
    tol: float
    max_iter: int
    solver: str

    def predict(self, X: ArrayLike) -> FloatArray:
        """Apply the fitted model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            New samples.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            `X @ coef_.T + intercept_`.
        """
        check_is_fitted(self)
        matrix = validate_data(self, X, accept_sparse=("csr", "csc"), dtype=np.float64, reset=False)
        return matrix @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _summary(self) -> Summary:
        coef = np.atleast_2d(self.coef_)
        target, column = np.nonzero(coef)
        names = getattr(self, "feature_names_in_", np.arange(self.n_features_in_))
        table = Table.of({"target": target, "feature": names[column], "coef": coef[target, column]})
        table = table[np.argsort(-np.abs(table["coef"]), kind="stable")]
        facts = [f"{column.size:,} of {coef.size:,} coefficients are not zero."]
        if hasattr(self, "alpha_"):
            facts.append(f"Cross-validation chose alpha = {self.alpha_:.3g}.")
        return Summary(facts, table if len(coef) > 1 else table[["feature", "coef"]])

    def _validate(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Any, FloatArray, FloatArray, FloatArray]:
        """X, y, the samples' weights and the columns' weights. Design checks that X is finite."""
        positive_number(self.tol, "tol")
        whole_number(self.max_iter, "max_iter", maximum=2**31 - 1)
        one_of(self.solver, "solver", ("auto", "dal"))
        flag(self.fit_intercept, "fit_intercept")
        X, y = validate_data(
            self,
            X,
            y,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite=False,
            multi_output=self.__sklearn_tags__().target_tags.multi_output,
        )
        sample_weight = _weights(sample_weight, "sample_weight", X.shape[0], "sample")
        if not sample_weight.any():
            raise ValueError("Every sample_weight is zero; give at least one a positive weight.")
        weights = _weights(self.weights, "weights", X.shape[1], "column of X")
        return X, finite_array(y, "y", (1, 2)), sample_weight, weights

    def _design(self, X: Any, sample_weight: FloatArray, weights: FloatArray) -> Design:
        return Design(X, sample_weight, np.flatnonzero(weights == 0), bool(self.fit_intercept))

    def _stop(self) -> Stop:
        return Stop(self.tol, self.max_iter, sweep=self.solver == "auto")

    def _keep(self, paths: list[Path], converged: bool = True) -> None:
        """Store the end of each target's path."""
        ends = [(p.coefs[-1], p.intercepts[-1], p.gaps[-1], int(p.n_iter[-1])) for p in paths]
        fields: Any = ends[0] if len(ends) == 1 else map(np.array, zip(*ends, strict=True))
        self.coef_, self.intercept_, self.dual_gap_, self.n_iter_ = fields
        self.converged_ = converged and all(path.converged for path in paths)
        if not self.converged_:
            warnings.warn(
                f"The duality gap was still above tol after max_iter={self.max_iter} steps; "
                "raise max_iter, tol or alpha.",
                ConvergenceWarning,
                stacklevel=3,
            )


class DALLasso(_Lasso):
    """The lasso, by coordinate descent and the dual augmented Lagrangian method (DAL).

    Minimises |y − Xw − intercept|² / 2n + alpha Σ weights_j |w_j|, as scikit-learn's Lasso does.

    Parameters
    ----------
    alpha : float, default=1
        The strength of the penalty; 0 is least squares.
    weights : array-like of shape (n_features,) or None, default=None
        Each column's factor in the penalty; None is 1 for all. A column with 0 is not penalised.
    fit_intercept : bool, default=True
        Whether to fit an unpenalised constant.
    tol : float, default=1e-6
        A solve ends at a duality gap of `tol` × the mean square of y, taken after the intercept
        and the unpenalised columns have been removed from y.
    max_iter : int, default=1000
        The most steps of a solver for one alpha. Ten sweeps of coordinate descent count as one.
    solver : {"auto", "dal"}, default="auto"
        "auto" begins with coordinate descent where that promises to be quicker, and hands over to
        DAL if it crawls. "dal" uses DAL alone. Both reach the same gap.
    warm_start : bool, default=False
        Whether to start from the previous fit's coefficients.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
        The solution w.
    intercept_ : float or ndarray of shape (n_targets,)
        The constant.
    converged_ : bool
        Whether the gap reached `tol`.
    dual_gap_ : float or ndarray of shape (n_targets,)
        A bound on how far the objective is above its minimum.
    n_iter_ : int or ndarray of shape (n_targets,)
        The steps of the solver that ended the fit.
    n_features_in_ : int
        The columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    References
    ----------
    R. Tomioka, T. Suzuki and M. Sugiyama (2011). Super-linear convergence of dual augmented
    Lagrangian algorithm for sparsity regularized estimation. JMLR 12, 1537.

    Examples
    --------
    >>> import numpy as np
    >>> from neurofast.lasso import DALLasso
    >>> X = np.random.default_rng(0).normal(size=(50, 200))
    >>> fit = DALLasso(alpha=0.1).fit(X, 2 * X[:, 3] - X[:, 7])
    >>> np.flatnonzero(abs(fit.coef_) > 0.5).tolist()
    [3, 7]
    """

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
        solver: Literal["auto", "dal"] = "auto",
        warm_start: bool = False,
    ) -> None:
        self.alpha = alpha
        self.weights = weights
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.solver = solver
        self.warm_start = warm_start

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Solve the lasso.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The design.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            What to predict. Several targets are each fitted alone.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Each sample's weight in the squared error; None weighs all alike.

        Returns
        -------
        self
            The fitted estimator.
        """
        alpha = positive_number(self.alpha, "alpha", or_zero=True)
        matrix, y, sample_weight, weights = self._validate(X, y, sample_weight)
        targets = np.atleast_2d(y.T)
        starts = np.zeros((len(targets), len(weights)))
        is_warm = flag(self.warm_start, "warm_start")
        if is_warm and np.atleast_2d(getattr(self, "coef_", ())).shape == starts.shape:
            starts[:] = self.coef_
        penalties = alpha * weights
        design = self._design(matrix, sample_weight, penalties)
        self._keep(
            [
                solve_path(design, target, penalties, np.ones(1), start, self._stop())
                for target, start in zip(targets, starts, strict=True)
            ]
        )
        return self

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the coefficients.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or None, default=None
            Where to draw; None makes a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn in.
        """
        check_is_fitted(self)
        return plot_coefficients(self.coef_, ax)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


class DALLassoCV(_Lasso):
    """`DALLasso` with the alpha of least cross-validated squared error.

    Parameters
    ----------
    alphas : int or array-like, default=100
        The strengths of the penalty to try, or how many to space geometrically below the least
        that zeroes every penalised coefficient.
    eps : float, default=1e-3
        The ratio of the least to the greatest of those.
    cv : int, splitter or iterable, default=5
        A number of consecutive folds, a scikit-learn splitter, or (train, test) index pairs.
    weights : array-like of shape (n_features,) or None, default=None
        Each column's factor in the penalty; None is 1 for all. A column with 0 is not penalised.
    fit_intercept : bool, default=True
        Whether to fit an unpenalised constant.
    tol : float, default=1e-6
        A solve ends at a duality gap of `tol` × the mean square of y, taken after the intercept
        and the unpenalised columns have been removed from y.
    max_iter : int, default=1000
        The most steps of a solver for one alpha. Ten sweeps of coordinate descent count as one.
    solver : {"auto", "dal"}, default="auto"
        "auto" begins with coordinate descent where that promises to be quicker, and hands over to
        DAL if it crawls. "dal" uses DAL alone. Both reach the same gap.
    n_jobs : int or None, default=-1
        Threads over the folds; -1 is every core.
    progress : bool or None, default=None
        Whether to show a progress bar; None shows it only on a terminal.

    Attributes
    ----------
    alpha_ : float
        The chosen strength.
    alphas_ : ndarray of shape (n_alphas,)
        All that were tried, falling.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The held-out mean squared error.
    coef_ : ndarray of shape (n_features,)
        The solution from all samples at `alpha_`.
    intercept_ : float
        Its constant.
    converged_ : bool
        Whether that fit and those of all folds reached `tol`.
    dual_gap_ : float
        A bound on how far the objective is above its minimum.
    n_iter_ : int
        The steps of the solver that ended the fit.
    n_features_in_ : int
        The columns of X.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had any.

    References
    ----------
    R. Tomioka, T. Suzuki and M. Sugiyama (2011). Super-linear convergence of dual augmented
    Lagrangian algorithm for sparsity regularized estimation. JMLR 12, 1537.

    Examples
    --------
    >>> import numpy as np
    >>> from neurofast.lasso import DALLassoCV
    >>> X = np.random.default_rng(0).normal(size=(50, 200))
    >>> fit = DALLassoCV(alphas=20).fit(X, 2 * X[:, 3] - X[:, 7])
    >>> np.flatnonzero(abs(fit.coef_) > 0.5).tolist()
    [3, 7]
    """

    _state = State(f"{_Lasso._state.always} alpha_ alphas_ mse_path_", _Lasso._state.optional)

    def __init__(
        self,
        *,
        alphas: int | ArrayLike = 100,
        eps: float = 1e-3,
        cv: Any = 5,
        weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        tol: float = 1e-6,
        max_iter: int = 1000,
        solver: Literal["auto", "dal"] = "auto",
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> None:
        self.alphas = alphas
        self.eps = eps
        self.cv = cv
        self.weights = weights
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iter = max_iter
        self.solver = solver
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Choose alpha, and solve the lasso with it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The design.
        y : array-like of shape (n_samples,)
            What to predict.
        sample_weight : array-like of shape (n_samples,) or None, default=None
            Each sample's weight in the squared error; None weighs all alike.

        Returns
        -------
        self
            The fitted estimator.
        """
        matrix, target, importance, weights = self._validate(X, y, sample_weight)
        whole = self._design(matrix, importance, weights)
        alphas = self._grid(largest_alpha(whole, target, weights))
        try:
            folds = list(check_cv(self.cv).split(matrix, target))
            weighted = [importance[part].any() for fold in folds for part in fold]
        except (TypeError, IndexError) as error:
            raise ValueError(
                f"cv must be a number of folds, a splitter or (train, test) indices ({error})."
            ) from error
        if not folds or not all(weighted):
            raise ValueError(
                "cv needs folds that each train and test on samples of positive weight; "
                "choose other folds, or drop the samples whose sample_weight is zero."
            )

        def solve(design: Design, y: FloatArray, alphas: FloatArray, start: FloatArray) -> Path:
            return solve_path(design, y, weights, alphas, start, self._stop())

        def held_out(fold: tuple[IntArray, IntArray]) -> tuple[FloatArray, bool, Any]:
            train, test = fold
            design = self._design(_take_rows(matrix, train), importance[train], weights)
            path = solve(design, target[train], alphas, np.zeros(len(weights)))
            errors = _take_rows(matrix, test) @ path.coefs.T + path.intercepts - target[test, None]
            bar.update()
            mean = np.average(errors**2, axis=0, weights=importance[test])
            return mean, path.converged, path.coefs if fold is folds[0] else None

        with progress_bar(len(folds), "Cross-validating", self.progress) as bar:
            errors, converged, coefs = zip(*map_threads(held_out, folds, self.n_jobs), strict=True)
        self.alphas_, self.mse_path_ = alphas, np.column_stack(errors)
        best = self.mse_path_.mean(axis=1).argmin()
        self.alpha_ = float(alphas[best])
        self._keep([solve(whole, target, alphas[[best]], coefs[0][best])], all(converged))
        return self

    def plot(self) -> Figure:
        """Draw the coefficients, and the held-out error against alpha.

        Returns
        -------
        matplotlib.figure.Figure
            A figure of two panels.
        """
        check_is_fitted(self)
        return plot_cross_validation(self.coef_, self.alphas_, self.mse_path_, self.alpha_)

    def _grid(self, largest: float) -> FloatArray:
        if isinstance(self.alphas, Integral):
            if positive_number(self.eps, "eps") > 1:
                raise ValueError(f"eps must be at most 1, not {self.eps!r}.")
            count = whole_number(self.alphas, "alphas", maximum=_MAX_ALPHAS)
            return max(largest, 1e-100) * np.geomspace(1, self.eps, count)
        alphas = finite_array(self.alphas, "alphas")
        if not alphas.size or alphas.min() <= 0:
            raise ValueError("alphas must be a count, or one or more positive values.")
        return -np.sort(-alphas)


def _take_rows(X: Any, rows: Any) -> Any:
    """X[rows], stored as X is: turning a large matrix is slow."""
    rows = np.arange(X.shape[0])[rows]
    return X.T.take(rows, axis=1).T if isinstance(X, np.ndarray) and np.isfortran(X) else X[rows]


def _weights(values: Any, name: str, size: int, item: str) -> FloatArray:
    weights = finite_array(1 if values is None else values, name, (0, 1))
    if weights.shape not in ((), (size,)) or (weights < 0).any():
        raise ValueError(f"{name} must hold one number of 0 or more for each {item} ({size}).")
    return np.broadcast_to(weights, size).copy()
