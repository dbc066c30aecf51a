"""`SwitchingRate`."""

from __future__ import annotations

import copy
import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from neurofast._core.checks import (
    FloatArray,
    IntArray,
    finite_array,
    fraction,
    in_seconds,
    one_of,
    positive_number,
    positive_time,
    random_generator,
    whole_number,
)
from neurofast._core.display import Summary, Table
from neurofast._core.threads import map_threads, progress_bar, single_threaded_blas, thread_count
from neurofast._core.trains import positions
from neurofast._saving import Estimator, State
from neurofast.io import as_spike_trains
from neurofast.rate._diagnosis import describe, diagnose, warn_of
from neurofast.rate._grid import MAX_CELLS, Grid, Train, choose_bin, observed_trains
from neurofast.rate._neurons import fit_neurons
from neurofast.rate._paper_method import N_RESTARTS, PAPER_BIN, fit_paper
from neurofast.rate._partition_method import N_STEPS
from neurofast.rate._path import change_points, state_path
from neurofast.rate._plot import RateView, RescalingView, plot_rate
from neurofast.rate._renewal import rescaled_onsets
from neurofast.rate._rescaling import RescalingTest, rescaling_test
from neurofast.rate._result import Fit
from neurofast.rate._trials.pooled import epochs_as_trials, fit_trials
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("partition", "paper")
_MAX_STATES = 16
_DURATIONS = (1e-12, 1e18)  # s; far beyond, the squares of rates leave the range of floats


class SwitchingRate(Estimator):
    """Firing rate, states and change points from as little as one spike train.

    The rate keeps its jumps sharp and is smoothed elsewhere. Bursts are told from changes of rate,
    and where one train cannot tell them apart the fit says so. For the mean response to repeated
    events, use `PSTH`.

    Parameters
    ----------
    max_states : int, default=5
        The most states to consider, up to 16.
    method : {"partition", "paper"}, default="partition"
        "partition" averages over the ways to cut the recording and over each piece's smoothness.
        "paper" is Takiyama and Okada's variational Bayes, which takes spikes to be Poisson.
    trains : {"neurons", "trials"}, default="neurons"
        What several trains are. Neurons have their own rates and share their switches. Trials
        repeat one rate; they may also be the equally long epochs of one train. To fit each train
        on its own, use `fit_each`.
    bin_size : float, default=None
        Seconds. By default it is chosen from the data, or is 0.04 for "paper".
    shape : float, default=None
        States that intervals follow a gamma law of this shape κ: 1 is Poisson, and more is more
        regular. No bursts or clusters are then sought. By default it is estimated.
    burst_timescale : float, default=None
        Seconds. Clusters of spikes shorter than this are the cell's way of firing, and longer ones
        are changes of rate. By default bursts of spikes under 15 ms apart are sought, and longer
        clusters are reported as ambiguous.
    credible_level : float, default=0.95
        The probability of `rate_band_` and `change_intervals_`.
    max_iter : int, default=1000
        The most sweeps in a fit of the states.
    tol : float, default=1e-4
        Such a fit ends when a sweep gains less than this many nats a bin.
    random_state : int, Generator or None, default=0
        Seeds the restarts of "paper"; "partition" draws nothing.
    n_jobs : int or None, default=-1
        Threads, for the restarts of "paper" and the trains of `fit_each`; -1 is every core.
    progress : bool, default=None
        Whether to show a bar; by default, on a terminal during long fits.

    Attributes
    ----------
    ids_ : ndarray of shape (n_trains,)
        The trains.
    times_ : ndarray of shape (n_bins,)
        Bin centres, over the observed time only.
    bin_size_ : float
        Their spacing in seconds.
    rate_ : ndarray of shape ([n_units,] n_bins)
        The posterior mean, in hertz. Here and below, the axis in brackets is there only when
        several neurons are fitted together.
    rate_band_ : ndarray of shape ([n_units,] 2, n_bins)
        Its lower and upper credible limits. Where clusters are ambiguous they hold both readings.
    slow_rate_ : ndarray of shape ([n_units,] n_bins)
        The rate if ambiguous clusters are the cell's way of firing; else the same as `rate_`.
    diagnosis_ : str or ndarray of shape (n_units,)
        "gamma" or "bursts" where the model of the intervals holds, without or with bursts.
        "ambiguous" (clusters that may or may not be changes of rate) and "misfit" also warn.
        "unchecked" for trials, and for fits saved by the first release.
    burst_timescale_ : float or ndarray of shape (n_units,)
        Spikes closer than this many seconds were taken as one burst; 0 if there are no bursts.
    burst_size_ : float or ndarray of shape (n_units,)
        The mean number of spikes in a burst, single spikes included.
    shape_ : float or ndarray of shape (n_units,)
        κ of the intervals between bursts or single spikes, given the rate.
    n_states_ : int
        The number of states in `states_`.
    states_ : ndarray of shape (n_bins,)
        The likeliest state, without flicker where two are about level.
    state_probability_ : ndarray of shape (n_bins, n_states)
        With states in order of first appearance.
    state_level_ : ndarray of shape ([n_units,] n_states)
        Each state's mean rate.
    state_smoothness_ : ndarray of shape ([n_units,] n_states)
        Seconds over which its rate varies; infinite if it is flat.
    state_kind_ : ndarray of shape ([n_units,] n_states)
        "flat", "trend", "decay", "drift" or "rhythm"; "walk" for "paper".
    change_points_ : ndarray of shape (n_changes,)
        The times at which `states_` changes.
    change_intervals_ : ndarray of shape (n_changes, 2)
        Their credible intervals.
    change_probability_ : ndarray of shape (n_bins,)
        The probability that the state differs from that of the bin before.
    free_energy_ : float
        Of the chosen fit, in nats; lower is better.
    free_energies_ : ndarray of shape (n_tried,)
        The least found for 1, 2, ... states.
    free_energy_trace_ : ndarray of shape (n_iter,)
        The chosen fit's, after each of its last sweeps.
    n_iter_ : int
        The number of those sweeps.
    converged_ : bool
        Whether they ended before `max_iter`.

    References
    ----------
    K. Takiyama and M. Okada, "Hidden Structures Detection in Nonstationary Binary Time Series
    Data: Application to Neuroscientific Data" (in Japanese).

    Examples
    --------
    >>> import neurofast as nf
    >>> times = nf.rate.simulate_gamma([10, 80], t_stop=4, random_state=0)
    >>> fit = nf.SwitchingRate().fit(times, t_start=0, t_stop=4)
    >>> print(fit.n_states_, fit.change_points_.round(1), fit.diagnosis_)
    2 [2.] gamma
    """

    _state = State(
        "ids_ bin_size_ times_ rate_ rate_band_ shape_ n_states_ state_probability_ states_ "
        "state_level_ state_smoothness_ state_kind_ change_points_ change_intervals_ "
        "change_probability_ free_energy_ free_energies_ free_energy_trace_ n_iter_ converged_ "
        "slow_rate_ burst_timescale_ burst_size_ diagnosis_ _spikes"
    )

    def __init__(
        self,
        max_states: int = 5,
        *,
        method: Literal["partition", "paper"] = "partition",
        trains: Literal["neurons", "trials"] = "neurons",
        bin_size: float | None = None,
        shape: float | None = None,
        burst_timescale: float | None = None,
        credible_level: float = 0.95,
        max_iter: int = 1000,
        tol: float = 1e-4,
        random_state: Any = 0,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> None:
        self.max_states = max_states
        self.method = method
        self.trains = trains
        self.bin_size = bin_size
        self.shape = shape
        self.burst_timescale = burst_timescale
        self.credible_level = credible_level
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, spikes: Any, t_start: float | None = None, t_stop: float | None = None) -> Self:
        """Fit one train, or several as the option `trains` says.

        Parameters
        ----------
        spikes : object
            One array of spike times in seconds, or anything that `neurofast.io.as_spike_trains`
            takes.
        t_start, t_stop : float, default=None
            The observed time of bare spikes. They cut an object that states its own.

        Returns
        -------
        SwitchingRate
            The estimator, fitted.
        """
        self._fit(spikes, t_start, t_stop)
        _warn([self])
        return self

    def fit_each(
        self, spikes: Any, t_start: float | None = None, t_stop: float | None = None
    ) -> list[Self]:
        """Fit each train on its own, on `n_jobs` threads. This estimator stays as it is.

        Parameters
        ----------
        spikes : object
            Anything that `neurofast.io.as_spike_trains` takes.
        t_start, t_stop : float, default=None
            The observed time of bare spikes. They cut an object that states its own.

        Returns
        -------
        list of SwitchingRate
            In the order of the trains.
        """
        self._check_options()
        recording = as_spike_trains(spikes, t_start=t_start, t_stop=t_stop)
        blank = clone(self).set_params(n_jobs=1, progress=False)
        with progress_bar(recording.n_units, "Fitting", self.progress) as bar:

            def fit_one(unit: Any) -> Any:
                fit = copy.deepcopy(blank)
                fit._fit(recording.select([unit]), None, None)
                bar.update()
                return fit

            fits = map_threads(fit_one, recording.ids.tolist(), self.n_jobs)
        _warn(fits)
        return fits

    def predict(self, times: ArrayLike) -> FloatArray:
        """The rate at any times.

        Parameters
        ----------
        times : float or array-like of shape (n_times,)
            Seconds.

        Returns
        -------
        ndarray of shape ([n_units,] n_times)
            Hertz: linear between the bins' centres, and level beyond them.
        """
        check_is_fitted(self)
        at = finite_array(in_seconds(times, "times"), "times", ndim=(0, 1))
        return np.apply_along_axis(lambda rate: np.interp(at, self.times_, rate), -1, self.rate_)

    def ks_test(self, unit: Any = None) -> RescalingTest:
        """Test the fitted rate and shape on the spikes they were fitted to, by rescaling time.

        Where there are bursts, it takes the first spike of each.

        Parameters
        ----------
        unit : id, default=None
            The train to test. By default all together.

        Returns
        -------
        RescalingTest
            The Kolmogorov-Smirnov test of the rescaled intervals.
        """
        check_is_fitted(self)
        grid = Grid.over(self._spikes.epochs, self.bin_size_)
        chosen = self._spikes if unit is None else self._spikes.select([unit])
        rates = np.broadcast_to(self.rate_, (self.ids_.size, self.times_.size))
        shapes = np.broadcast_to(self.shape_, self.ids_.size)
        gaps = np.broadcast_to(self.burst_timescale_, self.ids_.size)
        rows = positions(self.ids_, chosen.ids.tolist())
        intervals = [
            rescaled_onsets(grid, train, rates[row], gaps[row])
            for train, row in zip(observed_trains(chosen), rows, strict=True)
        ]
        sizes = [each.size for each in intervals]
        return rescaling_test(np.concatenate(intervals), np.repeat(shapes[rows], sizes))

    def plot(self) -> Figure:
        """Draw the spikes, the rate with its band and change points, the states and the K-S plot.

        Returns
        -------
        matplotlib.figure.Figure
            Where clusters are ambiguous, the slow rate is dashed.
        """
        check_is_fitted(self)
        test = self.ks_test()
        rescaling = RescalingView(test.quantiles, test.bound, test.pvalue)
        return plot_rate(self._view(RateView), rescaling, self._spikes)

    def _summary(self) -> Summary:
        levels = ", ".join(f"{x:.3g}" for x in np.atleast_2d(self.state_level_).mean(axis=0))
        facts = [f"{self.n_states_} state(s), with mean rates of {levels} Hz."]
        facts += describe(*_diagnoses([self]))
        if not self.change_points_.size:
            return Summary([*facts, "No change point."])
        lower, upper = self.change_intervals_.T
        times = {"change at (s)": self.change_points_, "lower": lower, "upper": upper}
        return Summary(facts, Table.of({k: np.char.mod("%.3f", t) for k, t in times.items()}))

    def _fit(self, spikes: Any, t_start: float | None, t_stop: float | None) -> None:
        self._check_options()
        rng = random_generator(self.random_state)
        recording = as_spike_trains(spikes, t_start=t_start, t_stop=t_stop)
        if self.trains == "trials" and recording.n_units == 1 and len(recording.epochs) > 1:
            recording = epochs_as_trials(recording)
        if not _DURATIONS[0] <= recording.duration <= _DURATIONS[1]:
            raise ValueError(
                f"spikes last {recording.duration:.3g} s, and the limits are {_DURATIONS[0]:g} "
                f"to {_DURATIONS[1]:g} s; check that times are in seconds."
            )
        trains, epochs = observed_trains(recording), recording.epochs
        neurons = [trains] if self.trains == "trials" else [[train] for train in trains]
        bin_size, tail = self._bin_size(recording, len(neurons)), (1 - self.credible_level) / 2
        steps = N_RESTARTS * self.max_states if self.method == "paper" else N_STEPS
        with progress_bar(steps, "Fitting", self.progress) as bar, single_threaded_blas():
            options: dict[str, Any] = {
                "max_states": int(self.max_states),
                "tail": tail,
                "max_iter": int(self.max_iter),
                "tol": self.tol,
                "advance": bar.update,
            }
            if self.method == "paper":
                assert bin_size is not None
                fit = fit_paper(neurons, epochs, bin_size, rng=rng, n_jobs=self.n_jobs, **options)
            else:
                options["natural_bin"] = choose_bin(neurons, recording.duration)
                if len(neurons[0]) > 1:
                    fit = fit_trials(trains, epochs, bin_size, shape=self.shape, **options)
                else:
                    options |= {"shape": self.shape, "burst_timescale": self._burst_timescale()}
                    fit = fit_neurons(trains, epochs, bin_size, **options)
        self._spikes, self.ids_, self.bin_size_ = recording, recording.ids, fit.bin_size
        self._store(fit, neurons, tail)
        self._store_diagnosis(fit, neurons)

    def _burst_timescale(self) -> float | None:
        if self.burst_timescale is None:
            return None
        if self.shape is not None or self.method == "paper" or self.trains == "trials":
            raise ValueError(
                "burst_timescale does not go with shape, method='paper' or trains='trials'; "
                "leave one of them unset."
            )
        return positive_time(self.burst_timescale, "burst_timescale")

    def _check_options(self) -> None:
        self._burst_timescale()
        whole_number(self.max_states, "max_states", maximum=_MAX_STATES)
        one_of(self.method, "method", METHODS)
        one_of(self.trains, "trains", ("neurons", "trials"))
        if self.shape is not None and not 0.01 <= positive_number(self.shape, "shape") <= 1000:
            raise ValueError(f"shape must lie between 0.01 and 1000, not {self.shape}.")
        if self.method == "paper" and self.shape not in (None, 1):
            raise ValueError("method='paper' has no gamma shape; leave shape unset.")
        fraction(self.credible_level, "credible_level")
        whole_number(self.max_iter, "max_iter")
        positive_number(self.tol, "tol")
        thread_count(self.n_jobs)

    def _bin_size(self, recording: SpikeTrains, n_neurons: int) -> float | None:
        if self.bin_size is None and self.method != "paper":
            return None
        bin_size = PAPER_BIN if self.bin_size is None else positive_time(self.bin_size, "bin_size")
        n_bins = recording.duration / bin_size + len(recording.epochs)
        if n_bins * n_neurons > MAX_CELLS:
            raise ValueError(
                f"bin_size={bin_size:g} s gives {n_bins:.3g} bins for {n_neurons} neuron(s), about "
                f"{n_bins * n_neurons * 3e-7:.3g} GB, and the limit is {MAX_CELLS:,} in all. Check "
                "that times are in seconds, then raise bin_size or fit fewer neurons together."
            )
        return min(bin_size, recording.duration)

    def _store(self, fit: Fit, neurons: list[list[Train]], tail: float) -> None:
        used, path = _in_order_of_appearance(state_path(fit.probability))
        probability = np.maximum(fit.probability[:, used], 1e-300)
        probability /= probability.sum(axis=1, keepdims=True)
        counts = np.array([np.mean([fit.grid.count(t) for t in each], axis=0) for each in neurons])
        own = 0 if len(neurons) == 1 else slice(None)
        self.times_ = fit.grid.centres
        self.rate_, self.rate_band_, self.shape_ = fit.rate[own], fit.band[own], fit.shape[own]
        self.n_states_ = used.size
        self.state_probability_, self.states_ = probability, path
        self.state_level_ = (counts @ probability / (fit.grid.widths @ probability))[own]
        self.state_smoothness_ = fit.timescale[:, used][own]
        self.state_kind_ = fit.kind[:, used][own]
        self.change_points_, self.change_intervals_ = change_points(
            self.times_, path, probability, tail
        )
        self.change_probability_ = np.clip(1 - fit.stays, 0, 1)
        self.free_energy_ = float(fit.trace[-1])
        self.free_energies_, self.free_energy_trace_ = fit.free_energies, fit.trace
        self.n_iter_, self.converged_ = fit.trace.size, bool(fit.converged)

    def _store_diagnosis(self, fit: Fit, neurons: list[list[Train]]) -> None:
        own, ones = 0 if len(neurons) == 1 else slice(None), np.ones(len(neurons))
        gaps, sizes, found = fit.burst_gap * ones, ones.copy(), []
        for k, (trials, weight) in enumerate(zip(neurons, fit.clustering * ones, strict=True)):
            if gaps[k]:
                sizes[k] = trials[0].bursts(gaps[k])[1].mean()
            if len(trials) > 1:  # the band rests on how the trials differ
                found.append("unchecked")
                continue
            rescaled = rescaled_onsets(fit.grid, trials[0], fit.rate[k], gaps[k])
            found.append(diagnose(rescaled, fit.shape[k], gaps[k] > 0, weight > 0))
        self.slow_rate_ = self.rate_ if fit.slow_rate is None else fit.slow_rate[own]
        self.burst_timescale_, self.burst_size_ = gaps[own], sizes[own]
        self.diagnosis_ = np.array(found)[own]


def _in_order_of_appearance(path: IntArray) -> tuple[IntArray, IntArray]:
    """The states that the path visits, and the path numbered by their positions."""
    visits = path[np.diff(path, prepend=-1) != 0]
    states = visits[np.sort(np.unique(visits, return_index=True)[1])]
    positions = np.zeros(states.max() + 1, np.int64)
    positions[states] = np.arange(states.size)
    return states, positions[path]


def _warn(fits: list[Any]) -> None:
    if not all(fit.converged_ for fit in fits):
        warnings.warn(
            f"The states had not settled after max_iter={fits[0].max_iter} sweeps; "
            "raise max_iter or tol.",
            ConvergenceWarning,
            stacklevel=3,
        )
    warn_of(*_diagnoses(fits), stacklevel=3)


def _diagnoses(fits: list[Any]) -> tuple[list[Any], list[str]]:
    ids = [unit for fit in fits for unit in fit.ids_[: np.size(fit.diagnosis_)]]
    return ids, [str(each) for fit in fits for each in np.ravel(fit.diagnosis_)]
