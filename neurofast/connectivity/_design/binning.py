"""Spikes as one stream of (bin, unit) in time order, cut into chunks for the kernels."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._design._sweep import runs_by_unit
from neurofast.spikes import SpikeTrains

MAX_BINS = 2**31
# A chunk's vectors should stay in cache, but each chunk costs as much as a spike of every unit.
CHUNK_BINS, LONG_CHUNK_BINS = 4096, 16384
_MANY_UNITS = 128


@dataclass(frozen=True, eq=False)
class BinnedSpikes:
    """Bins are numbered through all epochs without the gaps; `epoch_bins` holds their edges."""

    bins: IntArray
    units: NDArray[np.int32]
    n_units: int
    epoch_bins: IntArray
    chunk_size: int = CHUNK_BINS

    @property
    def n_bins(self) -> int:
        return int(self.epoch_bins[-1])

    @cached_property
    def counts(self) -> IntArray:
        return np.bincount(self.units, minlength=self.n_units)

    @cached_property
    def _crowded_bins(self) -> tuple[NDArray[np.int32], IntArray]:
        """The unit and the count wherever one unit has several spikes in a bin."""
        bins, units = self.bins, self.units
        tied = np.flatnonzero((bins[1:] == bins[:-1]) & (units[1:] == units[:-1]))
        runs = tied - np.arange(tied.size)
        _, first, ties = np.unique(runs, return_index=True, return_counts=True)
        return units[tied[first]], ties + 1

    @property
    def squared_counts(self) -> FloatArray:
        """[unit] the sum over bins of its count squared."""
        units, k = self._crowded_bins
        return self.counts + np.bincount(units, k * (k - 1), self.n_units).astype(float)

    @property
    def largest_counts(self) -> IntArray:
        """[unit] its most spikes in one bin, and at least one."""
        largest = np.ones(self.n_units, np.int64)
        np.maximum.at(largest, *self._crowded_bins)
        return largest

    @cached_property
    def chunk_bins(self) -> IntArray:
        return np.union1d(np.arange(0, self.n_bins, self.chunk_size), self.epoch_bins)

    @cached_property
    def chunk_spikes(self) -> IntArray:
        return np.searchsorted(self.bins, self.chunk_bins)

    @cached_property
    def chunk_epochs(self) -> IntArray:
        return np.searchsorted(self.epoch_bins, self.chunk_bins[:-1], side="right") - 1

    @cached_property
    def max_chunk_bins(self) -> int:
        return int(np.diff(self.chunk_bins).max())

    @cached_property
    def max_chunk_spikes(self) -> int:
        return int(np.diff(self.chunk_spikes).max())

    @cached_property
    def runs(self) -> tuple[NDArray[np.uint16], IntArray]:
        return runs_by_unit(self)

    @cached_property
    def in_short_chunks(self) -> "BinnedSpikes":
        """For the exact Hessian, which keeps all traces at each spike of a chunk."""
        return replace(self, chunk_size=min(self.chunk_size, CHUNK_BINS))


def chunk_size_for(n_units: int) -> int:
    return LONG_CHUNK_BINS if n_units > _MANY_UNITS else CHUNK_BINS


def epoch_edges(epochs: FloatArray, bin_size: float) -> IntArray:
    """The first bin of each epoch, and the number of bins. A last, partial bin counts whole."""
    lengths = np.diff(epochs)[:, 0] / bin_size
    sizes = np.maximum(np.ceil(lengths - _rounding(epochs, bin_size)), 1)
    if sizes.sum() > MAX_BINS:
        raise ValueError(
            f"bin_size={bin_size} cuts {np.diff(epochs).sum():.4g} s into {sizes.sum():.3g} bins, "
            f"and the limit is {MAX_BINS:.3g}. Check that times are in seconds, or use wider bins."
        )
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def bin_spikes(spikes: SpikeTrains, bin_size: float) -> BinnedSpikes:
    """Bin n of an epoch is [start + n bin_size, start + (n + 1) bin_size)."""
    edges = epoch_edges(spikes.epochs, bin_size)
    starts, slack = spikes.epochs[:, 0], _rounding(spikes.epochs, bin_size)
    # Bin and unit share one integer, so that one sort in place orders the stream.
    shift = spikes.n_units.bit_length()
    keys = np.empty(spikes.counts.sum(), np.int64)
    for unit, (times, end) in enumerate(zip(spikes, np.cumsum(spikes.counts), strict=True)):
        epoch = np.searchsorted(starts, times, side="right") - 1 if len(starts) > 1 else 0
        within = ((times - starts[epoch]) / bin_size + slack).astype(np.int64)
        bins = np.minimum(edges[epoch] + within, edges[epoch + 1] - 1)
        keys[end - times.size : end] = bins << shift | unit
    keys.sort()
    units = keys.astype(np.int32)
    units &= (1 << shift) - 1
    keys >>= shift
    return BinnedSpikes(keys, units, spikes.n_units, edges, chunk_size_for(spikes.n_units))


def _rounding(epochs: FloatArray, bin_size: float) -> float:
    """By how much of a bin a time on an edge, such as 0.003 / 0.001, may fall short of it."""
    return min(4 * float(np.spacing(np.abs(epochs).max())) / bin_size + 1e-9, 0.01)
