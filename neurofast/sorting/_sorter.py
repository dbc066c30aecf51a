"""The SpikeSorter estimator."""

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
    flag,
    one_of,
    positive_number,
    random_generator,
    whole_number,
)
from neurofast._core.threads import single_threaded_blas, thread_count
from neurofast._saving import Estimator, State
from neurofast.io._objects.signals import has_clock
from neurofast.sorting._detect.detector import BAND, THRESHOLD, Detector
from neurofast.sorting._detect.trace import FilteredTrace
from neurofast.sorting._matching.uncovering import uncover
from neurofast.sorting._model.chain import Chain, run_chain, split_r_hat
from neurofast.sorting._model.intervals import REFRACTORY
from neurofast.sorting._model.joint import Replicas, fit_model
from neurofast.sorting._plot import SortingView, plot_sorting
from neurofast.sorting._spikes.inputs import CheckedSpikes, unpacked
from neurofast.sorting._spikes.overlaps import nearest_gaps
from neurofast.sorting._thesis import ThesisSampler, wavelet_labels
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.figure import Figure

METHODS = ("joint", "wavelet", "paper")
_MOST = 64  # units, features or replicas
_DRAFT_SPIKES = 30  # fewer give no templates worth matching


class SpikeSorter(Estimator):
    """Sort spikes from one electrode or a tetrode, keeping bursting neurons whole.

    Parameters
    ----------
    n_units : int or None
        The number of units; None finds it (`method="joint"` only).
    method : "joint", "wavelet" or "paper"
        One model of shape, attenuation and intervals; the thesis's wavelets and k-means; or
        those followed by the thesis's sampler.
    n_features : int or None
        Principal components (up to 6 for one channel and 10 for more) or wavelet coefficients (10).
    drift : bool
        Whether templates may change over tens of seconds.
    n_replicas : int
        Temperatures in the replica exchange; 1 turns it off.
    max_iter, tol : int, float
        Sampling stops when `label_error_` is within `tol`, or after at most `max_iter` sweeps.
    random_state, n_jobs, progress
        The seed; threads, which do not change the result; whether to show a progress bar.

    Attributes
    ----------
    labels_, label_probability_ : [spike], [spike, unit]
        The most probable unit, and the posterior given that the spike is no outlier. Spikes are in
        the order given. Units are numbered from the largest template down, or as `initial_labels`.
    outlier_, overlap_ : [spike] of bool
        Spikes that fit no unit, and spikes with another in their window. Both keep a label.
    n_units_, templates_ : int, [unit, sample] or [unit, channel, sample]
    delta_, recovery_rate_ : [unit] or None
        Posterior medians of δ and λ (1/s). λ means nothing where δ is 0.
    isolation_, refractory_violations_ : [unit]
        The mean probability of a unit's own spikes; the share of its intervals below 1.5 ms.
    log_density_trace_, delta_trace_, recovery_rate_trace_ : [sweep], [sweep, unit] or None
    n_iter_, n_warmup_, converged_, label_error_, r_hat_, swap_rate_
        The sampler's diagnostics.
    times_, sampling_rate_
        As given or detected. Without a rate, the one that overlapping spikes imply, or None.
    """

    _state = State(
        "n_units_ labels_ label_probability_ templates_ isolation_ sampling_rate_ times_ overlap_ "
        "outlier_ refractory_violations_ delta_ recovery_rate_ delta_trace_ recovery_rate_trace_ "
        "log_density_trace_ n_iter_ n_warmup_ label_error_ r_hat_ swap_rate_ converged_ "
        "_window _projection"
    )
    _window: tuple[float | None, float | None]  # a trace's start and stop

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
        """Sort `waveforms`, [spike, sample] or [spike, channel, sample], with a baseline of zero.

        Without `times` (s), only shapes are used. `sampling_rate` (Hz) places overlapping spikes
        in each other's windows. `initial_labels` are a start, and number the units; `fixed_units`,
        among those, neither gain nor lose spikes.

        `neurofast.io.Snippets`, and a Neo SpikeTrain with waveforms, bring their times and rate.
        A signal object goes to `fit_trace`.
        """
        if has_clock(waveforms):
            if times is not None or initial_labels is not None or np.size(fixed_units):
                raise ValueError("waveforms is a trace, so it takes no times, labels or units.")
            return self.fit_trace(waveforms, sampling_rate)
        self._check_options()
        rng = random_generator(self.random_state)
        spikes = CheckedSpikes(*unpacked(waveforms, times, sampling_rate))
        spikes.set_start(self.method, self.n_units, initial_labels, fixed_units)
        with single_threaded_blas():
            if self.method == "joint":
                self._fit_joint(spikes, rng)
            else:
                self._fit_thesis(spikes, rng)
        if not self.converged_:
            warnings.warn(
                f"The label probabilities are uncertain by {self.label_error_:.3f} after "
                f"{self.n_iter_} sweeps, which is more than tol={self.tol}; raise max_iter.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    def fit_trace(
        self,
        trace: Any,
        sampling_rate: float | None = None,
        *,
        threshold: float = THRESHOLD,
        polarity: str = "both",
        band: tuple[float, float] | None = BAND,
    ) -> Self:
        """Detect the spikes of a raw trace as `detect_spikes` does, and sort them.

        The joint method sorts twice: the first templates uncover spikes that larger ones hid, and
        rule out events that barely cross the threshold and fit no unit.
        """
        self._check_options()
        source = FilteredTrace(trace, sampling_rate, band)
        detector = Detector(source, threshold, polarity)
        found = detector.detect(self.progress)
        if not len(found.times):
            raise ValueError("trace has no spikes; lower threshold, or check polarity and band.")
        if self.method == "joint" and len(found.times) >= _DRAFT_SPIKES:
            draft = clone(self).set_params(n_replicas=1, max_iter=6, tol=1, progress=False)
            draft.fit(found.waveforms, found.times, sampling_rate=source.rate)
            real = ~(draft.outlier_ & detector.is_marginal(found.waveforms))
            clean = ~(draft.outlier_ | draft.overlap_)
            with single_threaded_blas():
                samples = uncover(
                    detector, found.times[real], draft.labels_[real], clean[real], self.progress
                )
            found = detector.spikes_at(samples)
        self.fit(found.waveforms, source.t_start + found.times, sampling_rate=source.rate)
        self._window = source.t_start, source.t_start + source.n_samples / source.rate
        return self

    def to_spike_trains(
        self, t_start: float | None = None, t_stop: float | None = None, *, outliers: bool = True
    ) -> SpikeTrains:
        """Each unit's spike times; `outliers=False` leaves out the spikes that fit no unit."""
        check_is_fitted(self)
        if self.times_ is None:
            raise ValueError("Spike trains need times; pass them to fit.")
        kept = ~self.outlier_ | flag(outliers, "outliers")
        return SpikeTrains(
            [self.times_[kept & (self.labels_ == unit)] for unit in range(self.n_units_)],
            self._window[0] if t_start is None else t_start,
            self._window[1] if t_stop is None else t_stop,
            electrodes=[0] * self.n_units_,
        )

    def plot(self) -> "Figure":
        """Templates, clusters, attenuation, intervals, and the sampler's trace and posteriors."""
        check_is_fitted(self)
        return plot_sorting(self._view(SortingView, projection=self._projection))

    def _check_options(self) -> None:
        one_of(self.method, "method", METHODS)
        for name in ("n_units", "n_features", "n_replicas"):
            value = getattr(self, name)
            if value is not None or name == "n_replicas":
                whole_number(value, name, maximum=_MOST)
        flag(self.drift, "drift")
        whole_number(self.max_iter, "max_iter", 3)
        positive_number(self.tol, "tol", or_zero=True)
        thread_count(self.n_jobs)

    def _sample(self, sampler: Replicas | ThesisSampler, shape: tuple[int, int]) -> Chain:
        return run_chain(
            sampler.sweep, shape, sampler.min_sweeps, self.max_iter, self.tol, self.progress
        )

    def _fit_joint(self, spikes: CheckedSpikes, rng: np.random.Generator) -> None:
        model, templates, rate = fit_model(spikes, self.n_features, self.drift, rng)
        replicas = Replicas(model, self.n_replicas, rng, self.n_jobs)
        chain = self._sample(replicas, (len(spikes), model.n_units + 1))
        in_units = chain.probability[:, :-1] + 1e-300
        self._store(spikes, in_units / in_units.sum(axis=1, keepdims=True), templates, chain, rate)
        self.outlier_ = spikes.as_given(chain.probability[:, -1] > 0.5)
        self.swap_rate_: FloatArray = replicas.swap_rate

    def _fit_thesis(self, spikes: CheckedSpikes, rng: np.random.Generator) -> None:
        n_units, labels, chain = spikes.n_units, spikes.initial_labels, None
        assert n_units is not None
        if labels is None:
            labels = wavelet_labels(spikes.waveforms, n_units, self.n_features, rng)
        probability = np.eye(n_units)[labels]
        if self.method == "paper":
            assert spikes.times is not None
            sampler = ThesisSampler(
                spikes.waveforms, spikes.times, labels, n_units, spikes.fixed_units, rng
            )
            chain = self._sample(sampler, (len(spikes), n_units))
            probability = chain.probability
        shares = probability / np.maximum(probability.sum(axis=0), 1e-300)
        templates = np.tensordot(shares.T, spikes.waveforms, 1)
        self._store(spikes, probability, templates, chain, spikes.sampling_rate)
        self.outlier_, self.swap_rate_ = np.zeros(len(spikes), bool), np.zeros(0)

    def _store(
        self,
        spikes: CheckedSpikes,
        probability: FloatArray,
        templates: FloatArray,
        chain: Chain | None,
        sampling_rate: float | None,
    ) -> None:
        self.n_units_ = len(templates)
        order = np.arange(self.n_units_)
        if spikes.initial_labels is None:
            order = np.argsort(-np.abs(templates).max(axis=(1, 2)), kind="stable")
        probability = probability[:, order]
        labels = probability.argmax(axis=1)
        self.label_probability_ = spikes.as_given(probability)
        self.labels_: IntArray = spikes.as_given(labels)
        self.templates_ = templates[order].reshape(-1, *spikes.shape[1:]) * spikes.scale
        counts = np.bincount(labels, minlength=self.n_units_)
        certainty = np.bincount(labels, probability.max(axis=1), self.n_units_)
        self.isolation_ = certainty / np.maximum(counts, 1)
        self.sampling_rate_ = sampling_rate
        self._window = None, None
        self._projection = spikes.as_given(spikes.projection(templates[order], labels))
        self._store_timing(spikes, labels)
        self._store_chain(chain, order)

    def _store_timing(self, spikes: CheckedSpikes, labels: IntArray) -> None:
        self.times_: FloatArray | None = None
        self.refractory_violations_: FloatArray | None = None
        self.overlap_ = np.zeros(len(spikes), bool)
        if spikes.times is not None:
            window = spikes.window(self.sampling_rate_)
            self.times_ = spikes.as_given(spikes.times)
            self.overlap_ = spikes.as_given(nearest_gaps(spikes.times) < window)
            intervals = [np.diff(spikes.times[labels == unit]) for unit in range(self.n_units_)]
            self.refractory_violations_ = np.array(
                [np.count_nonzero(each < REFRACTORY) / max(len(each), 1) for each in intervals]
            )

    def _store_chain(self, chain: Chain | None, order: IntArray) -> None:
        self.log_density_trace_ = None if chain is None else chain.log_density
        self.n_iter_ = 0 if chain is None else len(chain.log_density)
        self.n_warmup_ = 0 if chain is None else chain.n_warmup
        self.label_error_ = 0.0 if chain is None else chain.label_error
        self.r_hat_ = 1.0 if chain is None else split_r_hat(chain.log_density[chain.n_warmup :])
        self.converged_ = bool(self.label_error_ <= self.tol)
        self.delta_trace_ = self.recovery_rate_trace_ = self.delta_ = self.recovery_rate_ = None
        if chain is not None and self.times_ is not None:
            self.delta_trace_ = chain.delta[:, order]
            self.recovery_rate_trace_ = chain.rate[:, order]
            self.delta_ = np.median(self.delta_trace_[chain.n_warmup :], axis=0)
            self.recovery_rate_ = np.median(self.recovery_rate_trace_[chain.n_warmup :], axis=0)
