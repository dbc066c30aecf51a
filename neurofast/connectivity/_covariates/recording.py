"""Spikes together with their covariates."""

from typing import NamedTuple

from neurofast._core.checks import IntArray
from neurofast.connectivity._covariates.terms import Covariate, observed_bins
from neurofast.connectivity._covariates.timeline import Timeline, within
from neurofast.spikes import SpikeTrains


class Recording(NamedTuple):
    """Only the time in which every covariate is known."""

    spikes: SpikeTrains
    covariates: dict[str, Covariate]
    timeline: Timeline
    runs: IntArray  # [run, (first, stop)] where its bins lie among those of the whole

    @classmethod
    def of(
        cls, spikes: SpikeTrains, covariates: dict[str, Covariate], bin_size: float
    ) -> "Recording":
        whole = Timeline(spikes.epochs, bin_size)
        runs = observed_bins(covariates, whole)
        if (runs[:, 1] - runs[:, 0]).sum() == whole.n_bins:
            return cls(spikes, covariates, whole, runs)
        part = whole.part(runs)
        return cls(within(spikes, part.epochs), covariates, part, runs)
