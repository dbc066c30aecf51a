"""A fitted model, applied to a recording or run forwards."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, positive_time
from neurofast._core.memory import memory_budget
from neurofast._core.threads import single_threaded_blas
from neurofast.connectivity._covariates.joint_design import JointDesign
from neurofast.connectivity._covariates.recording import Recording
from neurofast.connectivity._covariates.regressors import Regressors
from neurofast.connectivity._covariates.term import Term
from neurofast.connectivity._covariates.terms import from_plain, make_tracks, matching
from neurofast.connectivity._covariates.timeline import Timeline, within
from neurofast.connectivity._design._sweep import ExpectedCounts
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._equations import checked_model, count_bounds, decays, refuse_bins
from neurofast.connectivity._simulation.network import simulate_driven
from neurofast.spikes import SpikeTrains


class Model(NamedTuple):
    coef: FloatArray
    intercept: FloatArray
    taus: FloatArray
    bin_size: float
    min_rate: FloatArray | None
    max_rate: FloatArray | None
    covariates: Mapping[str, Any] | None  # as they are saved

    @classmethod
    def of(cls, fitted: Mapping[str, Any]) -> "Model":
        """From an estimator's attributes."""
        return cls._make(
            [*(fitted[f"{name}_"] for name in cls._fields[:-1]), fitted["_covariates_"]]
        )

    @property
    def terms(self) -> dict[str, Term]:
        return from_plain(self.covariates["terms"]) if self.covariates else {}

    @property
    def weights(self) -> FloatArray:
        return self.covariates["weights"] if self.covariates else np.empty((len(self.coef), 0))

    def recording(self, spikes: SpikeTrains, covariates: Any) -> Recording:
        return Recording.of(spikes, matching(self.terms, covariates), self.bin_size)

    def rates(self, spikes: SpikeTrains, covariates: Any, max_memory: Any) -> FloatArray:
        """[bin, unit] in hertz, and NaN where a covariate is unknown."""
        recording = self.recording(spikes, covariates)
        n_bins, n_seen = Timeline(spikes.epochs, self.bin_size).n_bins, recording.timeline.n_bins
        refuse_bins(spikes, self.bin_size, spikes.n_units, memory_budget(max_memory))
        design, coef, bias = self._on(recording)
        rates = np.empty((n_bins, spikes.n_units))
        with single_threaded_blas():
            for at, sweep in design.sweeps(np.arange(spikes.n_units), coef, bias, single=False):
                sweep.run([ExpectedCounts(sweep, rates[:n_seen, at])])
        end = n_bins
        for first, stop in recording.runs[::-1].tolist() if n_seen < n_bins else ():
            n_seen -= stop - first
            rates[first:stop], rates[stop:end], end = rates[n_seen:][: stop - first], np.nan, first
        rates[: recording.runs[0, 0]] = np.nan
        rates /= self.bin_size
        return rates

    def bits(self, recording: Recording) -> FloatArray:
        """[unit] the log-likelihood in bits, above that of each unit's own mean rate."""
        design, coef, bias = self._on(recording)
        counts = recording.spikes.counts
        with single_threaded_blas():
            sums = design.evaluate(np.arange(counts.size), coef, bias, "value")
        constant = counts * (np.log(np.maximum(counts, 1) / design.events.n_bins) - 1)
        return (np.array([u.log_at_spikes - u.expected for u in sums]) - constant) / math.log(2)

    def simulate(
        self, duration: Any, covariates: Any, t_start: float, max_rate: float, ids: Any, seed: Any
    ) -> SpikeTrains:
        duration = positive_time(duration, "duration")
        span = SpikeTrains([[]], t_start, t_start + duration)
        recording, timeline = self.recording(span, covariates), Timeline(span.epochs, self.bin_size)
        tracks = make_tracks(self.terms, recording.covariates, timeline)
        regressors, weights = Regressors(tracks, timeline.n_bins), self.weights

        def offsets(start: int, n_bins: int) -> FloatArray:
            return regressors.offsets(weights, start, n_bins)

        settings = duration, self.bin_size, max_rate, ids, seed, offsets if tracks else None
        spikes = simulate_driven(self.coef, self.intercept, self.taus, *settings)
        if t_start:
            spikes = SpikeTrains([t + t_start for t in spikes], ids=ids, epochs=span.epochs)
        return within(spikes, recording.timeline.epochs)

    def _on(self, recording: Recording) -> tuple[JointDesign, FloatArray, FloatArray]:
        """The design, its weights, and the log of each unit's count in a bin without input."""
        spikes, timeline = recording.spikes, recording.timeline
        coef, intercept = checked_model(self.coef, self.intercept, self.taus.size, spikes.n_units)
        tracks = make_tracks(self.terms, recording.covariates, timeline)
        design = JointDesign(
            bin_spikes(spikes, self.bin_size),
            decays(self.taus, self.bin_size),
            count_bounds(self.min_rate, self.max_rate, spikes.n_units, self.bin_size),
            regressors=Regressors(tracks, timeline.n_bins),
            blocks=None,
        )
        return design, design.joined(coef, self.weights), intercept + math.log(self.bin_size)
