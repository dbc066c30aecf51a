"""Bins over the observed time, and the choice of their width."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast.spikes import SpikeTrains

MAX_CELLS = 10_000_000  # bins times neurons; each takes about 300 bytes
_FEWEST_BINS = 200
_MOST_BINS = 1_500_000


@dataclass(frozen=True)
class Grid:
    """Bins that tile the epochs. `edges` are on the observed clock, which stops in the gaps."""

    edges: FloatArray
    starts: FloatArray
    first_bins: IntArray

    @classmethod
    def over(cls, epochs: FloatArray, bin_size: float) -> "Grid":
        """The last bin of each epoch takes up the remainder."""
        lengths = epochs[:, 1] - epochs[:, 0]
        sizes = np.maximum(np.round(lengths / bin_size), 1).astype(np.int64)
        first_bins = np.cumsum(sizes) - sizes
        epoch = np.repeat(np.arange(sizes.size), sizes)
        offsets = (np.arange(epoch.size) - first_bins[epoch]) * bin_size
        elapsed = _elapsed(epochs)
        edges = np.append(elapsed[epoch] + offsets, elapsed[-1])
        return cls(edges, epochs[epoch, 0] + offsets, first_bins)

    @cached_property
    def widths(self) -> FloatArray:
        return np.diff(self.edges)

    @cached_property
    def centres(self) -> FloatArray:
        return self.starts + self.widths / 2

    def index(self, train: "Train") -> IntArray:
        # Times on a sampling grid fall on the edges, and rounding must not scatter them.
        nudged = train.clock + 1e-4 * self.widths.min()
        last_bins = np.append(self.first_bins[1:], self.starts.size) - 1
        return np.minimum(np.searchsorted(self.edges, nudged, "right") - 1, last_bins[train.epoch])

    def count(self, train: "Train") -> FloatArray:
        return np.bincount(self.index(train), minlength=self.starts.size).astype(np.float64)

    def integrate(self, rate: FloatArray) -> FloatArray:
        """The integral of a binned rate, at each edge."""
        return np.append(0, np.cumsum(rate * self.widths))


@dataclass(frozen=True)
class Train:
    """Spike times on the observed clock, and the epoch of each."""

    clock: FloatArray
    epoch: IntArray

    def intervals(self, warped: FloatArray | None = None) -> FloatArray:
        """Between successive spikes of one epoch; `warped` gives the spikes on another clock."""
        return np.diff(self.clock if warped is None else warped)[np.diff(self.epoch) == 0]

    def bursts(self, gap: float) -> tuple["Train", IntArray]:
        """The first spike and the size of each run of spikes less than `gap` apart."""
        if not gap:
            return self, np.ones(self.clock.size, np.int64)
        apart = np.diff(self.clock, prepend=-np.inf) >= gap
        first = np.flatnonzero(apart | (np.diff(self.epoch, prepend=-1) > 0))
        return Train(self.clock[first], self.epoch[first]), np.diff(first, append=self.clock.size)


def _elapsed(epochs: FloatArray) -> FloatArray:
    return np.append(0, np.cumsum(epochs[:, 1] - epochs[:, 0]))


def observed_trains(spikes: SpikeTrains) -> list[Train]:
    starts, elapsed = spikes.epochs[:, 0], _elapsed(spikes.epochs)
    epochs = [np.searchsorted(starts, times, "right") - 1 for times in spikes]
    return [Train(t - starts[k] + elapsed[k], k) for t, k in zip(spikes, epochs, strict=True)]


def choose_bin(neurons: list[list[Train]], duration: float) -> float:
    """About one typical interval between spikes; less for several trains, or a short record."""
    trains = [train for trials in neurons for train in trials]
    intervals = np.concatenate([train.intervals() for train in trains])
    interval = duration * len(trains) / max(sum(train.clock.size for train in trains), 1)
    if intervals.size:
        # A cell that is mostly silent needs bins for the times when it is not.
        interval = float(np.clip(1.5 * np.median(intervals), interval / 8, interval))
    width = min(interval / math.sqrt(len(trains)), duration / _FEWEST_BINS)
    width = round_bin(max(width, finest_bin(duration, len(neurons))))
    tick = _sampling_step(trains, width)
    return tick * max(round(width / tick), 1) if tick else width


def finest_bin(duration: float, n_neurons: int) -> float:
    return duration / min(_MOST_BINS, MAX_CELLS / 2 / n_neurons)


def round_bin(width: float) -> float:
    return float(f"{width:.0e}")


def _sampling_step(trains: list[Train], width: float) -> float:
    """The step of the clock that timed the spikes, if it is coarse enough to beat with the bins."""
    gaps = np.diff(np.sort(np.concatenate([t.clock[t.epoch == 0][:2000] for t in trains])))
    gaps = gaps[gaps > 1e-3 * width]
    # Evenly spaced spikes are a metronome, not a clock, unless several trains share them.
    if len(trains) < 2 or gaps.size < 20 or gaps.min() < width / 20:
        return 0.0
    ticks = gaps / gaps.min()
    if np.abs(ticks - np.round(ticks)).max() > 0.05 or gaps.size == trains[0].clock.size - 1:
        return 0.0
    return float(f"{gaps.sum() / np.round(ticks).sum():.9g}")
