"""PhaseResponse."""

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
    fraction,
    one_of,
    positive_number,
    random_generator,
    whole_number,
)
from neurofast._core.threads import single_threaded_blas, thread_count
from neurofast._saving import Estimator, State
from neurofast.prc._averaging import Averages, AveragingProblem
from neurofast.prc._basis import MAX_POINTS, checked_harmonics, fourier_basis
from neurofast.prc._intervals import MIN_INTERVALS, Intervals
from neurofast.prc._oscillator import advances, explained, predict_lengths
from neurofast.prc._plot import PHASES, CurveView, plot_prc
from neurofast.prc._regression import regress
from neurofast.prc._selection import Grid, Selection, bootstrap, select
from neurofast.prc._sweeps import as_sweeps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

JOINT_METHODS = ("joint", "paper")
METHODS = ("regression", "wsta", *JOINT_METHODS)
_ALPHAS = (0, 0.5, 1, 1.5, 2)
_RS = (0, 0.25, 0.5, 0.75, 0.9, 1)
_MAX_ALPHA, _MAX_BOOTSTRAP = 10, 100_000
_BLOCKS = 100  # runs of intervals that the bootstrap draws from
_PLOTTED_INTERVALS = 2000


class PhaseResponse(Estimator):
    """The phase response curve of a regularly firing cell, as a sparse Fourier series.

    Parameters
    ----------
    method : "regression" explains each interval by its own stimulus, of any kind. "wsta" and
        "joint" are the paper's equations (11) and (14), and need white noise. "paper" is "joint".
    n_harmonics : K, the highest harmonic.
    alpha, lam : α and λ of the penalty λ Σ k^α |a_k|. Each is a value, several values to
        cross-validate, or None for the default grid.
    r : likewise, the weight of the WSTA against the STA in "joint": 1 is the WSTA alone, 0 the
        STA alone, and 0.5 weighs them by their precision.
    cv : the number of folds, each a run of consecutive intervals.
    n_points : the points in a period at which "wsta" and "joint" average.
    drift_window : the period may follow a new straight line after this many intervals. By
        default 50 for "regression", and 200 for the averages, which feel drift less.
    zero_at_spike : whether "regression" brings the curve to 0 at the spike. By default
        cross-validation decides where the stimulus is too slow to resolve the spike.
    n_bootstrap : replicates for `confidence_band`; 0 skips them.
    max_iter, tol : under a strong stimulus "regression" refines the phase within each interval,
        at most max_iter times, until the curve changes by less than the share tol.
    random_state : seed of the bootstrap.
    n_jobs : threads; -1 is every core.
    progress : show progress bars; by default only on a terminal.

    Attributes
    ----------
    coef_ : [1 + 2K] a₀, cosines and sines: `predict` is fourier_basis(phase, K) @ coef_.
    period_ : the mean period without the stimulus, in seconds.
    r2_ : the share of the intervals' variance, about their drift, predicted in held-out folds.
    r_, alpha_, lam_ : the choices, from the grids rs_, alphas_ and lams_.
    cv_error_ : [r, α, λ] held-out mean squared error.
    points_ : [n_points] the raw WSTA curve at the centres of equal phase bins, or None.
    bootstrap_coef_ : [n_bootstrap, 1 + 2K] replicates of coef_.
    n_intervals_, n_excluded_ : intervals used, and left out as doublets or pauses.
    n_iter_, converged_ : the refinements of the phase that were tried, and how the fit ended.
    """

    _state = State(
        "coef_ period_ points_ bootstrap_coef_ n_iter_ converged_ r_ alpha_ lam_ rs_ alphas_ lams_ "
        "cv_error_ r2_ n_intervals_ n_excluded_ _advances"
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

        Sample j of `stimulus` lasts from t_start + j dt for dt seconds. It is read in pieces, so
        it may be a memory map or an HDF5 data set. One stimulus may serve several sweeps.

        A Neo, pynapple or SpikeInterface signal brings its own dt and t_start; an array starts
        at 0. Such a signal in place of `spike_times` is the voltage, whose spikes are detected.
        """
        grid, rng = self._checked_grid(), random_generator(self.random_state)
        intervals = self._intervals(stimulus, spike_times, dt, t_start)
        intervals.require_stimulus()
        most = min(_BLOCKS, len(intervals))
        if grid.n_folds > most:
            raise ValueError(f"cv must be at most {most} for {len(intervals)} intervals.")
        n_blocks = most - most % grid.n_folds
        with single_threaded_blas():
            if self.method == "regression":
                points = None
                fit, periods, n_iter = regress(
                    intervals,
                    int(self.n_harmonics),
                    n_blocks,
                    grid,
                    self.zero_at_spike,
                    int(self.max_iter),
                    self.tol,
                    self.n_jobs,
                )
            else:
                fit, points = self._average(intervals, n_blocks, grid)
                periods, n_iter = intervals.periods, 0
            replicates, converged = bootstrap(fit, int(self.n_bootstrap), rng, self.n_jobs)
            predicted = advances(intervals, predict_lengths(intervals, fit.fold_coefs, periods))
        observed = advances(intervals, intervals.lengths)

        self.coef_, self.period_ = fit.coef, float(periods.mean() * intervals.dt)
        self.points_, self.bootstrap_coef_ = points, replicates
        self.n_iter_, self.converged_ = n_iter, bool(fit.converged and converged)
        self.r_, self.alpha_, self.lam_ = fit.r, fit.alpha, fit.lam
        self.rs_, self.alphas_, self.lams_ = grid.rs, grid.alphas, fit.lams
        self.cv_error_, self.r2_ = fit.errors.mean(axis=0), explained(observed, predicted)
        self.n_intervals_, self.n_excluded_ = len(intervals), intervals.n_unusual
        stride = 1 + len(intervals) // _PLOTTED_INTERVALS
        self._advances = np.array([predicted[::stride], observed[::stride]])
        self._warn_of_misfit(observed.std())
        if not self.converged_:
            warnings.warn(
                "The curve had not settled when the fit ended; raise max_iter, tol or lam.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def predict(self, phase: ArrayLike) -> FloatArray:
        """Cycles advanced per (stimulus unit × s), at phases in [0, 1] since the last spike."""
        return self._basis(phase) @ self.coef_

    def confidence_band(
        self, phase: ArrayLike, *, level: float = 0.95
    ) -> tuple[FloatArray, FloatArray]:
        """The lower and upper ends of a pointwise bootstrap band around `predict`."""
        basis = self._basis(phase)
        level = fraction(level, "level")
        if not len(self.bootstrap_coef_):
            raise ValueError("This fit has no bootstrap; fit again with n_bootstrap=200.")
        shares = (1 - level) / 2, (1 + level) / 2
        lower, upper = np.quantile(basis @ self.bootstrap_coef_.T, shares, axis=-1)
        return np.minimum(lower, basis @ self.coef_), np.maximum(upper, basis @ self.coef_)

    def score(
        self,
        stimulus: Any,
        spike_times: Any,
        dt: float | None = None,
        *,
        t_start: ArrayLike | None = None,
    ) -> float:
        """R² of a recording's intervals about their drift, each predicted from its first spike."""
        check_is_fitted(self)
        intervals = self._intervals(stimulus, spike_times, dt, t_start)
        predicted = predict_lengths(intervals, self.coef_[None], intervals.periods)
        # The trend of the errors corrects the period, which the stimulus may have shifted.
        trend = intervals.lines(intervals.trends(intervals.lengths - predicted))
        periods = intervals.bounded(intervals.periods + trend)
        predicted = predict_lengths(intervals, self.coef_[None], periods)
        return explained(advances(intervals, intervals.lengths), advances(intervals, predicted))

    def plot(self) -> "Figure":
        """The curve with its band, the cross-validated error, and the held-out intervals."""
        check_is_fitted(self)
        view = self._view(
            CurveView,
            method=self.method,
            curve=self.predict(PHASES),
            band=self.confidence_band(PHASES) if len(self.bootstrap_coef_) else None,
            advances=self._advances,
            mixes_averages=self.method in JOINT_METHODS,
        )
        return plot_prc(view)

    def _basis(self, phase: ArrayLike) -> FloatArray:
        check_is_fitted(self, "coef_")
        return fourier_basis(finite_array(phase, "phase", range(4)), len(self.coef_) // 2)

    def _intervals(self, stimulus: Any, spike_times: Any, dt: Any, t_start: Any) -> Intervals:
        window = self.drift_window
        if window is None:
            window = 50 if self.method == "regression" else 200
        window = whole_number(window, "drift_window", MIN_INTERVALS)
        sweeps, dt = as_sweeps(stimulus, spike_times, dt, t_start)
        return Intervals(sweeps, dt, window, self.n_jobs, self.progress)

    def _average(
        self, intervals: Intervals, n_blocks: int, grid: Grid
    ) -> tuple[Selection, FloatArray]:
        """The fit, and the raw WSTA curve."""
        averages = Averages(intervals, int(self.n_points), n_blocks, own_interval=True)
        if not averages.is_white():
            warnings.warn(
                f"The stimulus is not white noise, so method={self.method!r} distorts the curve; "
                "use method='regression'.",
                stacklevel=3,
            )
        problem = AveragingProblem(intervals, averages, int(self.n_harmonics))
        return select(problem, grid, self.n_jobs), problem.points.sum(axis=0) / len(intervals)

    def _checked_grid(self) -> Grid:
        one_of(self.method, "method", METHODS)
        n_harmonics = checked_harmonics(self.n_harmonics)
        pinned = flag(self.zero_at_spike, "zero_at_spike", or_none=True)
        if self.method != "regression":
            whole_number(self.n_points, "n_points", 2 * n_harmonics + 1, MAX_POINTS)
            if pinned:
                raise ValueError("zero_at_spike needs method='regression'.")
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

    def _warn_of_misfit(self, spread: float) -> None:
        """`spread` is the RMS advance in cycles, which R² splits into a driven part and jitter."""
        share = max(self.r2_, 0)
        driven, jitter = spread * share**0.5, spread * (1 - share) ** 0.5
        excluded = self.n_excluded_ / (self.n_excluded_ + self.n_intervals_)
        messages = []
        if excluded > 0.1 or jitter > 0.2:
            messages.append(
                f"The cell is no regular oscillator: {excluded:.0%} of its intervals are doublets "
                f"or pauses, and the rest jitter by {jitter:.0%}. Select a steadily firing stretch."
            )
        elif excluded > 0.01:
            messages.append(
                f"{self.n_excluded_} intervals were left out as doublets or pauses; "
                "check the spike detection."
            )
        if driven > 0.1:
            messages.append(
                f"The stimulus is too strong: it moves spikes by {driven:.0%} of a period, so the "
                "curve may not be the infinitesimal one. Aim for under 10%."
            )
        if self.r2_ <= 0:
            messages.append(
                "The curve predicts nothing of held-out intervals; check that stimulus and "
                "spike_times share a clock, or record more spikes."
            )
        for message in messages:
            warnings.warn(message, stacklevel=3)


def _values(given: ArrayLike, name: str, most: float) -> FloatArray:
    values = np.unique(finite_array(given, name, (0, 1)))
    if not values.size or values[0] < 0 or values[-1] > most:
        raise ValueError(f"{name} must be one or more values from 0 to {most:g}, not {given!r}.")
    return values
