"""`PSTH`."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    fraction,
    in_seconds,
    positive_number,
    positive_time,
    random_generator,
    whole_number,
)
from neurofast._core.display import Summary, Table
from neurofast._core.threads import map_threads, progress_bar, thread_count
from neurofast._core.trains import inside, positions
from neurofast._saving import Estimator, State
from neurofast.rate._tables import with_info
from neurofast.rate._trials.average import Average
from neurofast.rate._trials.inputs import Trials, observed_trials
from neurofast.rate._trials.plan import Plan
from neurofast.rate._trials.plot import PSTHView, Raster, plot_psth
from neurofast.rate._trials.windows import Windows
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITS_DRAWN, _MOST_UNITS_DRAWN = 6, 60


class PSTH(Estimator):
    """Each unit's mean rate around events, whether it responds to them, and how soon.

    The rate is smoothed only as much as each part of it needs, so that a response of a few
    milliseconds and a slow one both keep their height. Trials without spikes count, and time that
    was not observed does not.

    Parameters
    ----------
    window : (float, float), default=None
        Seconds around each event. By default it is the window of `neurofast.Events`. For other
        events it is -0.5 to 1, scaled down where they follow each other sooner than that.
    bin_size : float, default=None
        Seconds. By default each curve gets bins as fine as its spikes call for, down to 0.5 ms.
    credible_level : float, default=0.95
        The probability of `rate_band_` and of `latency_interval_`.
    alpha : float, default=0.05
        The level of the test: the share of unresponsive units that will be called responsive.
    max_iter : int, default=20
        The most passes in which a curve learns how often it jumps.
    tol : float, default=0.5
        Passes end when the next would gain less than this many nats.
    random_state : int, Generator or None, default=0
        Seeds the test's rotations of the trials.
    n_jobs : int or None, default=-1
        Threads; -1 is every core. Results do not depend on it.
    progress : bool, default=None
        Whether to show a bar; by default, on a terminal during long fits.

    Attributes
    ----------
    ids_ : ndarray of shape (n_units,)
        The units.
    conditions_ : ndarray of shape (n_conditions,)
        The events' labels, sorted; ``["all"]`` if they have none.
    n_trials_ : ndarray of shape (n_conditions,)
        Events whose window was observed, at least in part.
    window_ : ndarray of shape (2,)
        The window used.
    times_ : ndarray of shape (n_bins,)
        Bin centres, in seconds after the event.
    bin_size_ : float
        Their spacing: the finest that any curve needed.
    n_observed_ : ndarray of shape (n_conditions, n_bins)
        How many trials observed each bin. Where none did, the rate is only a guess.
    rate_ : ndarray of shape (n_units, n_conditions, n_bins)
        The mean rate over trials, in hertz.
    rate_band_ : ndarray of shape (n_units, n_conditions, 2, n_bins)
        Its lower and upper limits, which allow for bursts and for variation between trials.
    resolution_ : ndarray of shape (n_units, n_conditions)
        The bin in which each curve was fitted, in seconds.
    baseline_ : ndarray of shape (n_units, n_conditions)
        The mean rate before the event.
    pvalue_ : ndarray of shape (n_units, n_conditions)
        Of the hypothesis that the spikes' timing has nothing to do with the events. It is not
        corrected for the number of units. Below about 0.005 it is extrapolated.
    responsive_ : ndarray of shape (n_units, n_conditions)
        Whether `pvalue_` is at most `alpha`.
    latency_ : ndarray of shape (n_units, n_conditions)
        Seconds from the event until the rate first leaves its baseline, up or down. It is
        infinite where the unit is not responsive.
    latency_interval_ : ndarray of shape (n_units, n_conditions, 2)
        Its credible interval.
    n_iter_, converged_ : ndarray of shape (n_units, n_conditions)
        The passes of each curve, and whether they ended before `max_iter`.

    References
    ----------
    The smoother is the default method of `SwitchingRate`, which builds on K. Takiyama and
    M. Okada, "Hidden Structures Detection in Nonstationary Binary Time Series Data: Application
    to Neuroscientific Data" (in Japanese).

    Examples
    --------
    >>> import numpy as np, neurofast as nf
    >>> rng, clicks = np.random.default_rng(0), np.arange(1.0, 200, 2)
    >>> times = np.append(rng.uniform(0, 200, 1000), clicks + rng.uniform(0.012, 0.015, 100))
    >>> fit = nf.PSTH().fit(times, clicks)
    >>> print(fit.responsive_.item(), round(fit.latency_.item(), 3))
    True 0.012
    """

    _state = State(
        "ids_ conditions_ n_trials_ window_ times_ bin_size_ n_observed_ rate_ rate_band_ "
        "resolution_ baseline_ pvalue_ responsive_ latency_ latency_interval_ n_iter_ converged_ "
        "_spikes _events"
    )

    def __init__(
        self,
        window: ArrayLike | None = None,
        *,
        bin_size: float | None = None,
        credible_level: float = 0.95,
        alpha: float = 0.05,
        max_iter: int = 20,
        tol: float = 0.5,
        random_state: Any = 0,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> None:
        self.window = window
        self.bin_size = bin_size
        self.credible_level = credible_level
        self.alpha = alpha
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        spikes: Any,
        events: Any,
        *,
        labels: Any = None,
        t_start: float | None = None,
        t_stop: float | None = None,
    ) -> Self:
        """Align each unit's spikes to the events, and fit each condition.

        Parameters
        ----------
        spikes : object
            One array of spike times in seconds, or anything that `neurofast.io.as_spike_trains`
            takes. Bare times are taken to be observed throughout the trials, from time 0 on.
        events : object
            Times on the same clock, or anything that `neurofast.io.as_events` takes: `Events`,
            pynapple's and Neo's objects, an NWB table of trials, a DataFrame or a dict of columns.
        labels : str or array-like of shape (n_events,), default=None
            The condition of each event, or the column of a table that holds it. By default those
            of `events`, if it has any.
        t_start, t_stop : float, default=None
            The observed time of bare spikes. They cut an object that states its own.

        Returns
        -------
        PSTH
            The estimator, fitted.
        """
        thread_count(self.n_jobs)
        options: dict[str, Any] = {
            "step": None if self.bin_size is None else positive_time(self.bin_size, "bin_size"),
            "tail": (1 - fraction(self.credible_level, "credible_level")) / 2,
            "alpha": fraction(self.alpha, "alpha"),
            "max_iter": whole_number(self.max_iter, "max_iter"),
            "tol": positive_number(self.tol, "tol"),
            "seed": int(random_generator(self.random_state).integers(2**62)),
        }
        trials = observed_trials(spikes, events, self.window, labels, t_start, t_stop)
        plan = Plan(trials, **options)
        with progress_bar(trials.recording.n_units, "PSTHs", self.progress) as bar:

            def fit_unit(train: FloatArray) -> list[tuple[float, Average]]:
                found = plan.fit(train)
                bar.update()
                return found

            found = map_threads(fit_unit, trials.recording, self.n_jobs)
        self._store(trials, plan, found)
        if not self.converged_.all():
            warnings.warn(
                f"{np.sum(~self.converged_)} curve(s) had not settled after "
                f"max_iter={self.max_iter} passes; raise max_iter or tol.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def predict(self, times: ArrayLike) -> FloatArray:
        """The rate at any times after the event.

        Parameters
        ----------
        times : float or array-like of shape (n_times,)
            Seconds after the event.

        Returns
        -------
        ndarray of shape (n_units, n_conditions, n_times)
            Hertz: linear between the bins' centres, and level beyond them.
        """
        check_is_fitted(self)
        at = finite_array(in_seconds(times, "times"), "times", ndim=(0, 1))
        return np.apply_along_axis(lambda rate: np.interp(at, self.times_, rate), -1, self.rate_)

    def responses(self) -> NDArray[Any]:
        """A table with a row for each unit and condition, which ``pandas.DataFrame`` takes.

        Returns
        -------
        structured ndarray of shape (n_units * n_conditions,)
            `unit`, `condition`, `n_trials`, `pvalue`, `responsive`, `latency`, `latency_lower`,
            `latency_upper` and `baseline`; and `peak_rate` and `peak_time`, where after the event
            the rate is farthest from the baseline. The columns of the spikes' `info` follow.
        """
        check_is_fitted(self)
        eligible = (self.n_observed_ > 0) * (1 + 1e12 * (self.times_ > 0))
        peak = np.argmax(eligible * np.abs(self.rate_ - self.baseline_[..., None]), axis=-1)
        columns = {
            "unit": self.ids_[:, None],
            "condition": self.conditions_,
            "n_trials": self.n_trials_,
            "pvalue": self.pvalue_,
            "responsive": self.responsive_,
            "latency": self.latency_,
            "latency_lower": self.latency_interval_[..., 0],
            "latency_upper": self.latency_interval_[..., 1],
            "baseline": self.baseline_,
            "peak_rate": np.take_along_axis(self.rate_, peak[..., None], -1)[..., 0],
            "peak_time": self.times_[peak],
        }
        info = {name: values[:, None] for name, values in self._spikes.info.items()}
        return Table.of(with_info(columns, info))

    def plot(self, units: Any = None) -> Figure:
        """Draw each unit's raster above its rate, with the band and the latency.

        Parameters
        ----------
        units : id or list of ids, default=None
            Up to 60 units. By default the six that respond most clearly.

        Returns
        -------
        matplotlib.figure.Figure
            Conditions have a colour each, and unobserved time is grey.
        """
        check_is_fitted(self)
        clearest = np.argsort(self.pvalue_.min(axis=1), kind="stable")[:_UNITS_DRAWN]
        chosen = sorted(clearest) if units is None else positions(self.ids_, units)
        if not 0 < len(chosen) <= _MOST_UNITS_DRAWN:
            raise ValueError(f"units must name 1 to {_MOST_UNITS_DRAWN} units, not {len(chosen)}.")
        windows = Windows.around(
            self._events, self.window_[0], self.window_[1], self._spikes.epochs
        )
        rasters = {}
        for unit in chosen:
            times, piece = windows.align(self._spikes[unit])
            rasters[unit] = Raster(times, windows.trial[piece], windows.spans, windows.trial)
        return plot_psth(self._view(PSTHView), rasters)

    def _summary(self) -> Summary:
        fact = (
            f"{self.responsive_.any(axis=1).sum()} of {len(self.ids_)} unit(s) respond to the "
            f"{self.n_trials_.sum():,} events, at p ≤ {self.alpha:g} uncorrected."
        )
        table = self.responses()
        return Summary([fact], table[np.argsort(table["pvalue"], kind="stable")].view(Table))

    def _store(self, trials: Trials, plan: Plan, found: list[list[tuple[float, Average]]]) -> None:
        def gathered(field: str) -> NDArray[Any]:
            return np.array([[getattr(curve, field) for _, curve in unit] for unit in found])

        self.ids_, self.conditions_ = trials.recording.ids, trials.names
        self.n_trials_, self.window_ = np.bincount(trials.condition), trials.window
        self.resolution_ = gathered("factor") * plan.fine.step
        self.bin_size_ = float(self.resolution_.min())
        self.times_, self.n_observed_ = plan.common_bins(gathered("factor").min())
        self.rate_ = np.empty((*self.resolution_.shape, self.times_.size))
        self.rate_band_ = np.empty((*self.resolution_.shape, 2, self.times_.size))
        for unit, k in np.ndindex(self.resolution_.shape):
            curve = found[unit][k][1]
            self.rate_[unit, k] = np.interp(self.times_, curve.times, curve.rate)
            self.rate_band_[unit, k] = [np.interp(self.times_, curve.times, b) for b in curve.band]
        self.pvalue_ = np.array([[pvalue for pvalue, _ in unit] for unit in found])
        self.responsive_, self.baseline_ = self.pvalue_ <= self.alpha, gathered("baseline")
        latency = gathered("latency")
        self.latency_, self.latency_interval_ = latency[..., 0].copy(), latency[..., 1:].copy()
        self.n_iter_, self.converged_ = gathered("n_iter"), gathered("converged")
        # The rasters need only the spikes in the windows.
        self._events = trials.events[np.argsort(trials.condition, kind="stable")]
        reach, whole = trials.events[:, None] + trials.window, trials.recording
        kept = [train[inside(train, reach)] for train in whole]
        self._spikes = SpikeTrains(kept, ids=whole.ids, epochs=whole.epochs, info=whole.info)
