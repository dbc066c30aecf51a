"""From seconds to the fit's bins, and the part of a recording in which covariates were observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.trains import inside
from neurofast.connectivity._design.binning import epoch_edges
from neurofast.spikes import SpikeTrains


@dataclass(frozen=True, eq=False)
class Timeline:
    epochs: FloatArray
    bin_size: float

    @cached_property
    def edges(self) -> IntArray:
        return epoch_edges(self.epochs, self.bin_size)

    @property
    def n_bins(self) -> int:
        return int(self.edges[-1])

    def nearest_edge(self, times: FloatArray) -> IntArray:
        """The bin that begins nearest to each time. All of a gap belongs to the bin after it."""
        epoch = np.maximum(np.searchsorted(self.epochs[:, 0], times, side="right") - 1, 0)
        within = np.floor((times - self.epochs[epoch, 0]) / self.bin_size + 0.5)
        within[times >= self.epochs[epoch, 1]] = np.inf
        return self.edges[epoch] + np.clip(within, 0, np.diff(self.edges)[epoch]).astype(np.int64)

    def without(self, intervals: FloatArray) -> IntArray:
        """[run, (first, stop)] the bins that lie in none of these [interval, (start, stop)]."""
        first, stop = self.nearest_edge(intervals.ravel()).reshape(-1, 2).T
        first, stop = np.sort(first[stop > first]), np.sort(stop[stop > first])
        cuts = np.unique(np.concatenate([first, stop, self.edges]))
        open_ones = np.searchsorted(first, cuts, "right") - np.searchsorted(stop, cuts, "right")
        return np.column_stack([cuts[:-1], cuts[1:]])[open_ones[:-1] == 0]

    def part(self, runs: IntArray) -> "Timeline":
        """Runs of bins, none across epochs, as epochs on the same grid."""
        epoch = np.searchsorted(self.edges, runs[:, 0], side="right") - 1
        times = self.epochs[epoch, :1] + (runs - self.edges[epoch, None]) * self.bin_size
        return Timeline(np.minimum(times, self.epochs[epoch, 1:]), self.bin_size)


def within(spikes: SpikeTrains, epochs: FloatArray) -> SpikeTrains:
    if np.array_equal(epochs, spikes.epochs):
        return spikes
    # A spike on the edge of a cut belongs to the bin after it.
    cuts = np.setdiff1d(epochs[:, 1], spikes.epochs[:, 1])
    trains = [train[inside(train, epochs)] for train in spikes]
    return SpikeTrains(
        [train[~np.isin(train, cuts)] for train in trains],
        ids=spikes.ids,
        epochs=epochs,
        electrodes=spikes.electrodes,
        info=spikes.info,
    )
