"""PhaseResponse."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    flag,
    one_of,
    positive_number,
    random_generator,
    whole_number,
)
from neurofast._core.display import Summary, Table
from neurofast._core.threads import single_threaded_blas, thread_count
from neurofast._saving import Estimator, State
from neurofast.prc._averaging import Averages, AveragingProblem
from neurofast.prc._basis import MAX_POINTS, checked_harmonics, to_fourier
from neurofast.prc._curves import Curves
from neurofast.prc._history import History
from neurofast.prc._intervals import MIN_INTERVALS, Intervals
from neurofast.prc._misfit import misfits
from neurofast.prc._oscillator import advances, explained, forecast, predict_lengths
from neurofast.prc._plot import PHASES, CurveView, plot_prc
from neurofast.prc._pulses import measured_pulses
from neurofast.prc._regression import Options, regress
from neurofast.prc._selection import Grid, Selection, bootstrap, select
from neurofast.prc._sweeps import as_sweeps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOINT_METHODS = ("joint", "paper")
METHODS = ("regression", "wsta", *JOINT_METHODS)
_ALPHAS = (0, 0.5, 1, 1.5, 2)
_RS = (0, 0.25, 0.5, 0.75, 0.9, 1)
_MAX_ALPHA, _MAX_BOOTSTRAP, _MAX_HISTORY = 10, 100_000, 50
_BLOCKS = 100  # runs of intervals that the bootstrap draws from
_PLOTTED_INTERVALS = 2000


class PhaseResponse(Curves, Estimator):
    """The phase response curve of a regularly firing cell, as a Fourier series.

    By default a lasso adds what detail it can show to a smooth curve. Giving `alpha` or `lam`
    makes the lasso fit the whole curve.

    Parameters
    ----------
    method : {"regression", "wsta", "joint", "paper"}, default="regression"
        "regression" explains each interval by its own stimulus, of any kind, and by its past.
        "wsta" fits the weighted spike-triggered average, and "joint" (or "paper") fits that
        together with the plain average. Both need white noise.
    n_harmonics : int, default=20
        K, the highest harmonic.
    alpha : float, array-like or None, default=None
        How fast the penalty λ Σ k^alpha |a_k| grows with the harmonic k. Several values are
        cross-validated; None is 0 to 2 in steps of 0.5.
    lam : float, array-like or None, default=None
        The strength λ of that penalty. None cross-validates ten values to a decade.
    r : float, array-like or None, default=None
        In "joint", the weight of the weighted average against the plain one: 1 is the first alone,
        and 0.5 weighs them by their precision. None cross-validates six values.
    cv : int, default=10
        The number of folds, each a run of consecutive intervals.
    n_points : int, default=100
        The points in a period at which "wsta" and "joint" average.
    history : int or None, default=None
        How many earlier intervals "regression" takes into account, up to 50. None chooses from the
        data, and 0 fits the first-order curve alone.
    drift_window : int or None, default=None
        Lets the period follow a new straight line after this many intervals. With None,
        "regression" finds the drift's time scale from the data, and the averages use 200.
    zero_at_spike : bool or None, default=None
        Whether "regression" brings the curve to 0 at the spike. With None it does so where the
        stimulus lacks the higher harmonics, as sines do, unless that predicts clearly worse.
    n_bootstrap : int, default=200
        Replicates for the bands and intervals; 0 skips them.
    max_iter : int, default=20
        The most times that "regression" refines the phase within each interval, which it does
        under pulses or a strong stimulus.
    tol : float, default=0.01
        The relative change of the curve that ends those refinements.
    random_state : int, numpy.random.Generator or None, default=0
        The seed of the bootstrap.
    n_jobs : int or None, default=-1
        Threads; -1 is every core.
    progress : bool or None, default=None
        Whether to show progress bars; None shows them only on a terminal.

    Attributes
    ----------
    coef_ : ndarray of shape (1 + 2K,)
        The mean, cosines and sines: `predict(phase)` is `fourier_basis(phase, K) @ coef_`.
    bootstrap_coef_ : ndarray of shape (n_bootstrap, 1 + 2K)
        Replicates of `coef_`.
    period_ : float
        The mean period without the stimulus, in seconds.
    history_ : ndarray of shape (depth,), or None
        The share of each earlier interval's advance that an interval inherits, the last first.
        Negative in an adapting cell, empty if none was found, and None if none was looked for.
    drift_scale_ : float or None
        The time scale of the period's drift, in intervals: infinite if it has no scale or there
        is none, and None where straight lines were used.
    pulses_ : ndarray of shape (n_pulses, 2), or None
        Under sparse pulses, each one's phase and the cycles that it advanced per charge.
    points_ : ndarray of shape (n_points,), or None
        The raw curve of the weighted average, at the centres of equal phase bins.
    r2_ : float
        Of the variance that drift and history leave in the intervals, the share that the curve
        predicts in held-out folds.
    r_, alpha_, lam_ : float
        The choices of cross-validation.
    rs_, alphas_, lams_ : ndarray
        The values that were tried.
    cv_error_ : ndarray of shape (n_rs, n_alphas, n_lams)
        The held-out mean squared error.
    n_intervals_, n_excluded_ : int
        Intervals used, and left out as doublets, pauses or the unsettled start of each sweep.
    n_iter_ : int
        The refinements of the phase that were tried.
    converged_ : bool
        Whether they and every lasso settled.

    References
    ----------
    M. Arakaki, Y. Igarashi, T. Omori and M. Okada. Sparse simultaneous estimation of
    spike-triggered average and phase response curve (in Japanese).

    Examples
    --------
    >>> from neurofast.prc import PhaseResponse, SpikeResponseModel
    >>> stimulus, spikes = SpikeResponseModel().simulate(300, dt=1e-4, random_state=0)
    >>> fit = PhaseResponse().fit(stimulus, spikes, dt=1e-4)
    >>> bool(fit.predict(0.85) > fit.predict(0.2))
    True
    """

    _state = State(
        "coef_ period_ points_ bootstrap_coef_ n_iter_ converged_ r_ alpha_ lam_ rs_ alphas_ lams_ "
        "cv_error_ r2_ n_intervals_ n_excluded_ _advances history_ drift_scale_ pulses_ _history"
    )

    def __init__(
        self,
        *,
        method: Literal["regression", "wsta", "joint", "paper"] = "regression",
        n_harmonics: int = 20,
        alpha: ArrayLike | None = None,
        lam: ArrayLike | None = None,
        r: ArrayLike | None = None,
        cv: int = 10,
        n_points: int = 100,
        history: int | None = None,
        drift_window: int | None = None,
        zero_at_spike: bool | None = None,
        n_bootstrap: int = 200,
        max_iter: int = 20,
        tol: float = 0.01,
        random_state: Any = 0,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> None:
        self.method = method
        self.n_harmonics = n_harmonics
        self.alpha = alpha
        self.lam = lam
        self.r = r
        self.cv = cv
        self.n_points = n_points
        self.history = history
        self.drift_window = drift_window
        self.zero_at_spike = zero_at_spike
        self.n_bootstrap = n_bootstrap
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        stimulus: Any,
        spike_times: Any,
        dt: float | None = None,
        *,
        t_start: ArrayLike | None = None,
    ) -> Self:
        """Fit to one sweep, or to a list of stimuli and a list of spike times.

        Parameters
        ----------
        stimulus : array-like, signal object, or a list of them
            The injected current. It is read in pieces, so it may be a memory map or an HDF5 data
            set. A Neo, pynapple or SpikeInterface signal brings its own `dt` and `t_start`. One
            stimulus may serve several sweeps.
        spike_times : array-like, spike object, signal object, or a list of them
            Seconds on the clock of the stimulus. A signal is taken for the voltage, whose spikes
            are detected.
        dt : float, optional
            The seconds that each sample lasts. An array needs it.
        t_start : float or array-like, optional
            When the first sample begins, for all sweeps or for each. An array starts at 0.

        Returns
        -------
        self
            The fitted estimator.
        """
        grid, rng = self._checked_grid(), random_generator(self.random_state)
        intervals = self._intervals(stimulus, spike_times, dt, t_start)
        intervals.require_stimulus()
        most = min(_BLOCKS, len(intervals))
        if grid.n_folds > most:
            raise ValueError(f"cv must be at most {most} for {len(intervals)} intervals.")
        n_blocks = most - most % grid.n_folds
        solve = self._regress if self.method == "regression" else self._average
        with single_threaded_blas():
            fit, observed, predicted = solve(intervals, n_blocks, grid, rng)

        self.coef_, self.converged_ = fit.coef, bool(fit.converged)
        self.r_, self.alpha_, self.lam_ = fit.r, fit.alpha, fit.lam
        self.rs_, self.alphas_, self.lams_ = grid.rs, grid.alphas, fit.lams
        self.cv_error_, self.r2_ = fit.errors.mean(axis=0), explained(observed, predicted)
        self.n_intervals_ = len(intervals)
        self.n_excluded_ = intervals.n_unusual + intervals.n_unsettled
        stride = 1 + len(intervals) // _PLOTTED_INTERVALS
        self._advances = np.array([predicted[::stride], observed[::stride]])
        inherited = 0 if self.history_ is None else self.history_.sum()
        largest = float(np.quantile(np.abs(predicted), 0.99))
        for message in misfits(intervals, self.r2_, observed.std(), largest, inherited):
            warnings.warn(message, stacklevel=2)
        if not self.converged_:
            warnings.warn(
                "The curve had not settled when the fit ended; raise max_iter, tol or lam.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def score(
        self,
        stimulus: Any,
        spike_times: Any,
        dt: float | None = None,
        *,
        t_start: ArrayLike | None = None,
    ) -> float:
        """How well the curve predicts another recording, each interval from its first spike.

        Parameters
        ----------
        stimulus : array-like, signal object, or a list of them
            The injected current, as for `PhaseResponse.fit`.
        spike_times : array-like, spike object, signal object, or a list of them
            Seconds on the clock of the stimulus, or the voltage.
        dt : float, optional
            The seconds that each sample lasts. An array needs it.
        t_start : float or array-like, optional
            When the first sample begins, for all sweeps or for each. An array starts at 0.

        Returns
        -------
        float
            R²: of the variance that drift and history leave, the share that the curve predicts.
        """
        check_is_fitted(self)
        intervals = self._intervals(stimulus, spike_times, dt, t_start)
        if self._history is not None:
            periods = History.restored(self._history).free_periods(intervals)
            return explained(*forecast(intervals, self.coef_[None], periods))
        predicted = predict_lengths(intervals, self.coef_[None], intervals.periods)
        # The trend of the errors corrects the period, which the stimulus may have shifted.
        trend = intervals.lines(intervals.trends(intervals.lengths - predicted))
        periods = intervals.bounded(intervals.periods + trend)
        predicted = predict_lengths(intervals, self.coef_[None], periods)
        return explained(advances(intervals, intervals.lengths), advances(intervals, predicted))

    def plot(self) -> Figure:
        """Draw the curves with their bands, the cross-validated error and the held-out intervals.

        Returns
        -------
        matplotlib.figure.Figure
            Its first panel is the first-order curve, with each pulse's advance if there are any.
        """
        check_is_fitted(self)
        banded = self._kinds() if len(self.bootstrap_coef_) else ()
        view = self._view(
            CurveView,
            method=self.method,
            curves={kind: self.predict(PHASES, kind=kind) for kind in self._kinds()},
            bands={kind: self.confidence_band(PHASES, kind=kind) for kind in banded},
            advances=self._advances,
            mixes_averages=self.method in JOINT_METHODS,
        )
        return plot_prc(view)

    def _summary(self) -> Summary:
        phase = np.arange(1, 10) / 10
        columns = {"phase": phase, "advance": self.predict(phase)}
        if len(self.bootstrap_coef_):
            columns["lower"], columns["upper"] = self.confidence_band(phase)
        facts = [
            f"{self.n_intervals_:,} intervals, with a period of {1000 * self.period_:.4g} ms.",
            f"The curve predicts them with a held-out R² of {self.r2_:.2f}.",
        ]
        return Summary(facts, Table.of(columns))

    def _intervals(self, stimulus: Any, spike_times: Any, dt: Any, t_start: Any) -> Intervals:
        window = self.drift_window
        if window is None:
            window = 50 if self.method == "regression" else 200
        window = whole_number(window, "drift_window", MIN_INTERVALS)
        sweeps, dt = as_sweeps(stimulus, spike_times, dt, t_start)
        fixed = self.drift_window is not None
        return Intervals(sweeps, dt, window, self.n_jobs, self.progress, fixed)

    def _regress(
        self, intervals: Intervals, n_blocks: int, grid: Grid, rng: np.random.Generator
    ) -> tuple[Selection, FloatArray, FloatArray]:
        """The fit, and the observed and predicted advances. Sets what is the method's own."""
        depth = None if self.history is None else int(self.history)
        order, max_iter = int(self.n_harmonics), int(self.max_iter)
        smooth = self.alpha is None and self.lam is None
        options = Options(order, depth, self.zero_at_spike, smooth, max_iter, self.tol, self.n_jobs)
        found = regress(intervals, n_blocks, grid, options)
        replicates, converged = bootstrap(
            found.for_bands(), int(self.n_bootstrap), rng, self.n_jobs
        )
        fit, width, series = found.fit, len(found.curve), to_fourier(order).T
        history = History(found.wide, found.shrunk(), replicates, found.refined, intervals.n_sweeps)
        self._history, self.bootstrap_coef_ = history.saved(), replicates[:, :width] @ series
        self.history_ = None if depth == 0 else found.memory.weights(fit.coef[width:])
        self.drift_scale_ = found.memory.scale if self.drift_window is None else None
        self.period_ = float(found.periods.mean() * intervals.dt)
        self.points_, self.n_iter_ = None, found.n_iter
        self.pulses_ = measured_pulses(intervals, found.periods)
        fit.coef, fit.converged = found.curve @ series, fit.converged and converged
        return fit, *forecast(intervals, fit.fold_coefs[:, :width] @ series, found.periods)

    def _average(
        self, intervals: Intervals, n_blocks: int, grid: Grid, rng: np.random.Generator
    ) -> tuple[Selection, FloatArray, FloatArray]:
        """As `_regress`."""
        averages = Averages(intervals, int(self.n_points), n_blocks, own_interval=True)
        if not averages.is_white():
            warnings.warn(
                f"The stimulus is not white noise, so method={self.method!r} distorts the curve; "
                "use method='regression'.",
                stacklevel=3,
            )
        problem = AveragingProblem(intervals, averages, int(self.n_harmonics))
        fit = select(problem, grid, self.n_jobs)
        self.bootstrap_coef_, converged = bootstrap(fit, int(self.n_bootstrap), rng, self.n_jobs)
        self._history = self.history_ = self.drift_scale_ = self.pulses_ = None
        self.period_ = float(intervals.periods.mean() * intervals.dt)
        self.points_, self.n_iter_ = problem.points.sum(axis=0) / len(intervals), 0
        fit.converged &= converged
        predicted = predict_lengths(intervals, fit.fold_coefs, intervals.periods)
        return fit, advances(intervals, intervals.lengths), advances(intervals, predicted)

    def _checked_grid(self) -> Grid:
        one_of(self.method, "method", METHODS)
        n_harmonics = checked_harmonics(self.n_harmonics)
        pinned = flag(self.zero_at_spike, "zero_at_spike", or_none=True)
        if self.method != "regression":
            whole_number(self.n_points, "n_points", 2 * n_harmonics + 1, MAX_POINTS)
            if pinned:
                raise ValueError("zero_at_spike needs method='regression'.")
        if self.history is not None:
            depth = whole_number(self.history, "history", 0, _MAX_HISTORY)
            if depth and self.method != "regression":
                raise ValueError("history needs method='regression'.")
        if self.r is not None and self.method not in JOINT_METHODS:
            raise ValueError("r weighs the two averages of method='joint'; use that, or r=None.")
        whole_number(self.n_bootstrap, "n_bootstrap", 0, _MAX_BOOTSTRAP)
        whole_number(self.max_iter, "max_iter", 0)
        positive_number(self.tol, "tol")
        thread_count(self.n_jobs)
        lams = None if self.lam is None else _values(self.lam, "lam", np.inf)[::-1].copy()
        if lams is not None and lams[-1] == 0:
            raise ValueError("lam must be positive.")
        default_rs = _RS if self.method in JOINT_METHODS else 1
        return Grid(
            _values(default_rs if self.r is None else self.r, "r", 1),
            _values(_ALPHAS if self.alpha is None else self.alpha, "alpha", _MAX_ALPHA),
            lams,
            whole_number(self.cv, "cv", 2),
        )


def _values(given: ArrayLike, name: str, most: float) -> FloatArray:
    values = np.unique(finite_array(given, name, (0, 1)))
    if not values.size or values[0] < 0 or values[-1] > most:
        raise ValueError(f"{name} must be one or more values from 0 to {most:g}, not {given!r}.")
    return values
