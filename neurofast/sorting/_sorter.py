"""The SpikeSorter estimator."""

from __future__ import annotations

import warnings
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from neurofast._core.checks import flag, one_of, positive_number, random_generator, whole_number
from neurofast._core.files import PathLike
from neurofast._core.threads import single_threaded_blas, thread_count
from neurofast.io._objects.signals import has_clock
from neurofast.sorting._detect.detector import BAND, THRESHOLD, check_detection
from neurofast.sorting._detect.geometry import layout_of
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._fitted import FittedSorter
from neurofast.sorting._model.joint import Settings
from neurofast.sorting._recording import sort_recording
from neurofast.sorting._results.attributes import fitted_attributes
from neurofast.sorting._snippets import sort_snippets
from neurofast.sorting._spikes.inputs import CheckedSpikes, unpacked

METHODS = ("joint", "wavelet", "paper")
_MOST = 64  # units, features or replicas


class SpikeSorter(FittedSorter):
    """Sort spikes into neurons, keeping bursting ones whole, and say which can be trusted.

    `fit` sorts the waveforms of one electrode or tetrode. `fit_trace` sorts a raw recording of
    one or many electrodes, tetrodes or shanks.

    Parameters
    ----------
    n_units : int or None, default=None
        The number of units (in each group of channels); None finds it, with method "joint" only.
    method : {"joint", "wavelet", "paper"}, default="joint"
        One model of shape, attenuation and intervals; the thesis's wavelets and k-means; or
        those followed by the thesis's sampler.
    n_features : int or None, default=None
        The numbers that describe a waveform: principal components (by default up to 6 for one
        channel and 10 for more) or wavelet coefficients (10).
    drift : bool, default=True
        Whether templates may change over tens of seconds.
    n_replicas : int, default=3
        Temperatures in the sampler's replica exchange; 1 turns it off.
    max_iter : int, default=2400
        The most sweeps of the sampler.
    tol : float, default=0.02
        Sampling stops when `label_error_` is within this.
    random_state : int, Generator or None, default=0
        The same seed gives the same answer.
    n_jobs : int or None, default=-1
        Threads; -1 is every core. They do not change the result.
    progress : bool or None, default=None
        Whether to show a progress bar; None shows it on a terminal.

    Attributes
    ----------
    labels_, confidence_ : ndarray of shape (n_spikes,)
        Each spike's most probable unit, and that probability. Spikes are in the order given.
        Units are numbered group by group from the largest template down, with noise last, or
        as `initial_labels`.
    label_probability_ : ndarray of shape (n_spikes, n_units)
        The posterior of each unit, given that the spike is no outlier.
    outlier_, overlap_ : ndarray of bool, of shape (n_spikes,)
        Spikes that fit no unit, and spikes with another in their window. Both keep a label.
    times_ : ndarray of shape (n_spikes,) or None
        In seconds, as given or found.
    n_units_ : int
        The number of units, noise included.
    templates_ : ndarray of shape (n_units, n_samples) or (n_units, n_channels, n_samples)
        Each unit's waveform before attenuation.
    quality_ : ndarray of str, of shape (n_units,)
        "good" for one neuron, with at most 10% of false and 10% of missed spikes among 20 or
        more; "noise" for what the noise alone would give; "mua" for the rest. This and the next
        four are None in a fit that an earlier release saved.
    snr_ : ndarray of shape (n_units,)
        The template's peak, in standard deviations of its channel's noise.
    false_share_, missed_share_, accuracy_ : ndarray of shape (n_units,)
        Estimates of the share of a unit's spikes that are not its neuron's, of the share of the
        neuron's spikes that it lacks, and of hits / (hits + false + missed).
    isolation_, refractory_violations_ : ndarray of shape (n_units,)
        The mean probability of a unit's own spikes; the share of its intervals below 1.5 ms.
    electrodes_, peak_channel_ : ndarray of shape (n_units,)
        Each unit's group of channels, and the channel on which it is largest.
    positions_ : ndarray of shape (n_units, 2 or 3) or None
        Each unit's centre on the probe, in micrometres.
    delta_, recovery_rate_ : ndarray of shape (n_units,) or None
        A spike has 1 − δ exp(−λ interval) of its unit's full size; these are the posterior
        medians of δ and λ (1/s). λ means nothing where δ is 0.
    epochs_ : ndarray of shape (n_epochs, 2) or None
        The stretches of a trace that were not blanked, saturated or swamped by noise, in seconds.
    sampling_rate_ : float or None
        As given. Without a rate, the one that overlapping spikes imply, if any.
    log_density_trace_, delta_trace_, recovery_rate_trace_ : ndarray or None
        One row for each sweep of the sampler.
    n_iter_, n_warmup_ : int
        The sweeps, and how many of the first are not used.
    label_error_, converged_ : float, bool
        The Monte Carlo error of the probabilities, and whether it is within `tol`.
    r_hat_, swap_rate_ : float, ndarray of shape (n_replicas - 1,)
        Split R-hat of the log density; the accepted share of swaps between temperatures.

    References
    ----------
    .. [1] Ikeda, "Spike sorting with a single electrode in extracellular recording" (in
       Japanese), master's thesis, Osaka University, 2007.
    .. [2] Pouzat, Delescluse, Viot and Diebolt, Journal of Neurophysiology 91, 2910-2928, 2004.

    Examples
    --------
    >>> from neurofast.sorting import SpikeSorter, simulate_spikes
    >>> waveforms, times, _ = simulate_spikes(refractory=0.002, noise=0.05, random_state=0)
    >>> sorter = SpikeSorter().fit(waveforms, times, sampling_rate=25_000)
    >>> sorter.quality_.tolist()
    ['good', 'good', 'good']
    """

    def __init__(
        self,
        n_units: int | None = None,
        *,
        method: Literal["joint", "wavelet", "paper"] = "joint",
        n_features: int | None = None,
        drift: bool = True,
        n_replicas: int = 3,
        max_iter: int = 2400,
        tol: float = 0.02,
        random_state: Any = 0,
        n_jobs: int | None = -1,
        progress: bool | None = None,
    ) -> None:
        self.n_units = n_units
        self.method = method
        self.n_features = n_features
        self.drift = drift
        self.n_replicas = n_replicas
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        waveforms: Any,
        times: ArrayLike | None = None,
        *,
        sampling_rate: float | None = None,
        initial_labels: ArrayLike | None = None,
        fixed_units: ArrayLike = (),
    ) -> Self:
        """Sort waveforms that are cut out already.

        Parameters
        ----------
        waveforms : array_like of shape (n_spikes, n_samples) or (n_spikes, n_channels, n_samples)
            With a baseline of zero. `neurofast.io.Snippets`, and a Neo SpikeTrain with waveforms,
            bring their times and rate. A signal object goes to `fit_trace`.
        times : array_like of shape (n_spikes,), optional
            In seconds. Without them, only shapes are used.
        sampling_rate : float, optional
            In hertz; it places overlapping spikes in each other's windows.
        initial_labels : array_like of shape (n_spikes,), optional
            A start, which also numbers the units.
        fixed_units : array_like, default=()
            Units among the initial labels that neither gain nor lose spikes.

        Returns
        -------
        self
            The fitted sorter.
        """
        if has_clock(waveforms):
            if times is not None or initial_labels is not None or np.size(fixed_units):
                raise ValueError("waveforms is a trace, so it takes no times, labels or units.")
            return self.fit_trace(waveforms, sampling_rate)
        settings, rng = self._settings(), random_generator(self.random_state)
        spikes = CheckedSpikes(*unpacked(waveforms, times, sampling_rate))
        spikes.set_start(self.method, self.n_units, initial_labels, fixed_units)
        with single_threaded_blas():
            sorting, rate = sort_snippets(spikes, settings, rng)
        electrodes, renumber = np.zeros(len(sorting.templates), np.int64), initial_labels is None
        fit = fitted_attributes(sorting, electrodes, None, renumber, spikes.as_given)
        fit |= {"sampling_rate_": rate, "epochs_": None, "_window": (None, None), "_layout": None}
        return self._keep(fit, is_flat=len(spikes.shape) == 2)

    def fit_trace(
        self,
        trace: Any,
        sampling_rate: float | None = None,
        *,
        threshold: float = THRESHOLD,
        polarity: str = "both",
        band: tuple[float, float] | None = BAND,
        positions: Any = None,
        groups: ArrayLike | None = None,
        checkpoint: PathLike | None = None,
    ) -> Self:
        """Find and sort the spikes of a raw recording.

        Groups of channels are sorted side by side. In each, templates are learnt from peaks and
        then matched against the whole trace, which also finds overlapping and smaller spikes.
        The thesis's methods sort the peaks alone.

        Parameters
        ----------
        trace : array_like of shape (n_samples,) or (n_samples, n_channels), or signal
            An array, a memory map, or any object with `shape` that can be sliced along samples;
            it is read in chunks. A Neo, pynapple or SpikeInterface signal, or a `Signal`, brings
            its own rate and clock. A group may have 64 channels, and the trace 1,024.
        sampling_rate : float, optional
            In hertz; needed for an array.
        threshold : float, default=4.5
            The least peak that templates are learnt from, in standard deviations of the noise.
        polarity : {"both", "negative", "positive"}, default="both"
            The sign of those peaks.
        band : (float, float) or None, default=(300, 5000)
            The pass band in hertz, or None for a trace that is filtered already.
        positions : array_like of shape (n_channels, 1 to 3) or probeinterface probe, optional
            The contacts in micrometres; by default those of a SpikeInterface or NWB recording.
            Without any, the channels that share spikes are found from the data.
        groups : array_like of shape (n_channels,), optional
            Each channel's tetrode, shank or electrode. By default the recording's or the probe's
            own, parted further where contacts lie over 100 micrometres apart.
        checkpoint : str or path, optional
            A folder that keeps each finished group, from which a killed run resumes.

        Returns
        -------
        self
            The fitted sorter.
        """
        settings, rng = self._settings(), random_generator(self.random_state)
        source = FilteredTrace(trace, sampling_rate, band)
        detection = check_detection(threshold, polarity), polarity
        layout = layout_of(trace, source, positions, groups)
        sorting, electrodes, epochs = sort_recording(
            source, layout, detection, settings, rng, checkpoint
        )
        edges = None if band is None else np.array(band, float)
        fit = fitted_attributes(sorting, electrodes, layout.positions, True, np.asarray) | {
            "sampling_rate_": source.rate,
            "epochs_": epochs,
            "_window": (source.t_start, source.t_start + source.n_samples / source.rate),
            "_layout": {"band": edges, "positions": layout.positions, "shanks": layout.numbers},
        }
        return self._keep(fit, source.is_flat)

    def _settings(self) -> Settings:
        one_of(self.method, "method", METHODS)
        n_units, n_features = (
            None if value is None else whole_number(value, name, maximum=_MOST)
            for name, value in (("n_units", self.n_units), ("n_features", self.n_features))
        )
        flag(self.progress, "progress", or_none=True)
        return Settings(
            n_units,
            self.method,
            n_features,
            flag(self.drift, "drift"),
            whole_number(self.n_replicas, "n_replicas", maximum=_MOST),
            whole_number(self.max_iter, "max_iter", 3),
            positive_number(self.tol, "tol", or_zero=True),
            thread_count(self.n_jobs),
            self.progress,
        )

    def _keep(self, fit: dict[str, Any], is_flat: bool) -> Self:
        for name in self._state.names():
            self.__dict__.pop(name, None)
        self.__dict__.update(fit)
        self.templates_ = self.templates_[:, 0] if is_flat else self.templates_
        self.converged_ = bool(self.label_error_ <= self.tol)
        if not self.converged_:
            warnings.warn(
                f"The label probabilities are uncertain by {self.label_error_:.3f} after "
                f"{self.n_iter_} sweeps, which is more than tol={self.tol}; raise max_iter.",
                ConvergenceWarning,
                stacklevel=3,
            )
        if (fit["quality_"] == "noise").all():
            warnings.warn(
                "No neuron was found: the spikes are what the noise alone would give, so every "
                "unit is labelled noise.",
                stacklevel=3,
            )
        return self
