"""What turns two units into their entry of `Pairs`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses._counts import count_pair
from neurofast.connectivity._synapses.artefacts import inspect_centre, refractory_period
from neurofast.connectivity._synapses.bursts import burst_excess
from neurofast.connectivity._synapses.clock import Ticks
from neurofast.connectivity._synapses.lags import Lags
from neurofast.connectivity._synapses.pair_model import Pairs
from neurofast.connectivity._synapses.shapes import Shapes, shapes_for
from neurofast.spikes import SpikeTrains

# drive(post, pre, lags) is the [cell] log of the shape that covariates give that correlogram.
Drive = Callable[[int, int, Lags], FloatArray]

_LOCKOUT_REACH = 100.0  # µm between two units
_MOST_POOLED_PAIRS = 60


@dataclass(frozen=True)
class PairSource:
    shapes: Shapes
    ticks: Ticks
    counts: IntArray
    bursts: FloatArray  # [unit, kind]
    refractory: FloatArray  # [unit] in milliseconds
    locked: NDArray[np.bool_]  # [unit, unit] cannot be seen within `dead_time` of each other
    dead_time: float
    middle: int  # the tick that halves the observed time
    drive: Drive | None

    @classmethod
    def of(
        cls,
        spikes: SpikeTrains,
        max_delay: float,
        dead_time: float,
        tick: float | None = None,
        drive: Drive | None = None,
    ) -> "PairSource":
        ticks = Ticks.of(spikes, tick)
        shapes = shapes_for(ticks.tick, max_delay)
        bursts = np.array([burst_excess(train, shapes.lags) for train in ticks.trains])
        refractory = np.array([refractory_period(train, shapes.lags) for train in ticks.trains])
        locked = _locked_pairs(spikes, ticks, shapes.lags, 1000 * dead_time)
        observed = np.append(0, np.cumsum(np.diff(spikes.epochs)))
        epoch = np.searchsorted(observed, observed[-1] / 2) - 1
        middle = spikes.epochs[epoch, 0] + observed[-1] / 2 - observed[epoch]
        halfway = round((middle - ticks.origin) / ticks.tick)
        return cls(
            shapes, ticks, spikes.counts, bursts, refractory, locked, dead_time, halfway, drive
        )

    @property
    def lags(self) -> Lags:
        return self.shapes.lags

    def count(self, post: int, pre: int, cell_of: NDArray[np.int32] | None = None) -> FloatArray:
        cells = self.lags.cell_of if cell_of is None else cell_of
        return count_pair(self.ticks.trains[pre], self.ticks.trains[post], cells)

    def inflation(self, post: IntArray | int, pre: IntArray) -> FloatArray:
        return 1 + self.bursts[post] + self.bursts[pre]

    def pairs(self, post: IntArray, pre: IntArray) -> Pairs:
        both = list(zip(post.tolist(), pre.tolist(), strict=True))
        counts = np.array([self.count(i, j) for i, j in both])
        drive = np.zeros_like(counts)
        if self.drive:
            drive[:] = [self.drive(i, j, self.lags) for i, j in both]
        seen, flags, towers = inspect_centre(
            counts / np.exp(drive),
            self.lags,
            np.where(self.locked[post, pre], 1000 * self.dead_time, 0.0),
            np.minimum(self.counts[post], self.counts[pre]),
            np.minimum(self.refractory[post], self.refractory[pre]),
        )
        return Pairs(counts, seen, drive, self.inflation(post, pre), flags, towers)


def _locked_pairs(
    spikes: SpikeTrains, ticks: Ticks, lags: Lags, dead_time: float
) -> NDArray[np.bool_]:
    """Neighbours on one electrode, unless their pooled correlograms show that there is no lockout.

    Files often give a whole probe as one electrode, and many sorters resolve overlapping spikes.
    """
    locked = np.zeros((spikes.n_units,) * 2, bool)
    if spikes.electrodes is None or not dead_time:
        return locked
    near, distance = _neighbours(spikes), np.abs(lags.centres)
    inner, flank = distance <= 0.7 * dead_time, (distance > dead_time + 2) & (distance < 25)
    for electrode in np.unique(spikes.electrodes):
        members = spikes.electrodes == electrode
        post, pre = np.nonzero(np.triu(np.outer(members, members) & near, 1))
        if not post.size or not flank.any():
            continue
        some = np.unique(np.linspace(0, post.size - 1, _MOST_POOLED_PAIRS).astype(int))
        trains = ticks.trains
        counts = np.array([count_pair(trains[pre[k]], trains[post[k]], lags.cell_of) for k in some])
        expected = counts @ flank * (lags.widths @ inner) / (lags.widths @ flank)
        # Capped, so that one pair's duplicates do not fill the hole of all.
        seen = np.minimum(counts @ inner, 2 * expected + 1).sum()
        if seen < max(0.7 * expected.sum(), 4):
            locked[post, pre] = locked[pre, post] = True
    return locked


def _neighbours(spikes: SpikeTrains) -> NDArray[np.bool_]:
    """[unit, unit] pairs that may be close enough to hide each other's spikes."""
    info, squares = spikes.info, np.zeros((spikes.n_units,) * 2)
    for name in [name for name in "xyz" if name in info] or {"depth"} & set(info):
        if np.issubdtype(info[name].dtype, np.number):
            squares += np.nan_to_num(np.subtract.outer(info[name], info[name]) ** 2)
    return squares <= _LOCKOUT_REACH**2
