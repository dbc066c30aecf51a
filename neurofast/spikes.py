"""`SpikeTrains`: the one validated container of spike times."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    finite_time,
    in_seconds,
    plain_array,
)
from neurofast._core.trains import (
    group_by_unit,
    inside,
    listing,
    positions,
    read_only,
    sorted_train,
)

__all__ = ["SpikeTrains"]


class SpikeTrains:
    """Spike times, in seconds, of units that were recorded together.

    `spikes[k]` is the sorted, read-only train at position k, and `spikes.ids[k]` its id.

    Parameters
    ----------
    trains : one array of times for each unit, or a mapping from ids to such arrays.
    t_start, t_stop : the observed window, both ends included. By default it runs from the
        whole second before the first spike to the last spike.
    ids : a distinct integer or string for each unit; 0, 1, 2, ... by default.
    epochs : [epoch, 2] starts and stops of the observed stretches, where there are gaps.
    electrodes : for each unit, the electrode, tetrode or shank that it was sorted on.
    """

    def __init__(
        self,
        trains: Iterable[ArrayLike] | Mapping[Any, ArrayLike],
        t_start: float | None = None,
        t_stop: float | None = None,
        *,
        ids: ArrayLike | None = None,
        epochs: ArrayLike | None = None,
        electrodes: ArrayLike | None = None,
    ) -> None:
        if isinstance(trains, Mapping):
            ids = list(trains) if ids is None else ids
            trains = trains.values()
        if isinstance(trains, str | bytes) or not np.iterable(trains):
            raise ValueError(
                "trains must hold one array of spike times for each unit; "
                "to open a file, use read_spikes."
            )
        given = list(trains)
        if not given:
            raise ValueError("trains is empty; give one array of spike times for each unit.")
        self._ids = _unit_ids(range(len(given)) if ids is None else ids, len(given))
        self._electrodes = (
            None if electrodes is None else _names(electrodes, "electrodes", len(given))
        )
        self._trains = tuple(map(sorted_train, given, self._ids.tolist()))
        self._epochs = _observed_epochs(self._trains, t_start, t_stop, epochs)
        self._check_observed()

    @classmethod
    def from_events(
        cls,
        times: ArrayLike,
        ids: ArrayLike,
        t_start: float | None = None,
        t_stop: float | None = None,
        *,
        epochs: ArrayLike | None = None,
    ) -> "SpikeTrains":
        """Group spikes, each given by its time and its unit's id, into trains in id order."""
        times, labels = plain_array(in_seconds(times, "times"), "times"), plain_array(ids, "ids")
        if times.ndim != 1 or labels.shape != times.shape:
            raise ValueError(
                "times and ids must be flat arrays with one entry for each spike, "
                f"but their shapes are {times.shape} and {labels.shape}."
            )
        if times.size == 0:
            raise ValueError("times is empty: the recording has no spikes.")
        units, trains = group_by_unit(times, labels)
        return cls(trains, t_start, t_stop, ids=units, epochs=epochs)

    @property
    def ids(self) -> NDArray[Any]:
        """[unit] ids: all integers or all strings."""
        return self._ids

    @property
    def electrodes(self) -> NDArray[Any] | None:
        """[unit] names of the electrodes, or None if they are unknown."""
        return self._electrodes

    @property
    def epochs(self) -> FloatArray:
        """[epoch, 2] starts and stops of the observed stretches, in order."""
        return self._epochs

    @property
    def t_start(self) -> float:
        return float(self._epochs[0, 0])

    @property
    def t_stop(self) -> float:
        return float(self._epochs[-1, 1])

    @property
    def duration(self) -> float:
        """Observed seconds, without the gaps between epochs."""
        return float(np.diff(self._epochs).sum())

    @property
    def n_units(self) -> int:
        return len(self._trains)

    @property
    def counts(self) -> NDArray[np.int64]:
        """[unit] numbers of spikes."""
        return np.array([train.size for train in self._trains], dtype=np.int64)

    def select(self, ids: Iterable[Any]) -> "SpikeTrains":
        """The units with these ids, in the order given."""
        rows = positions(self._ids, ids)
        return SpikeTrains(
            [self[row] for row in rows],
            ids=self._ids[rows],
            epochs=self._epochs,
            electrodes=None if self._electrodes is None else self._electrodes[rows],
        )

    def restrict(self, t_start: float | None = None, t_stop: float | None = None) -> "SpikeTrains":
        """The part of the recording from `t_start` up to, but not including, `t_stop`."""
        start = self.t_start if t_start is None else finite_time(t_start, "t_start")
        stop = self.t_stop if t_stop is None else finite_time(t_stop, "t_stop")
        epochs = np.clip(self._epochs, start, stop)
        epochs = epochs[epochs[:, 1] > epochs[:, 0]]
        if not epochs.size:
            raise ValueError(
                f"t_start={start} and t_stop={stop} leave nothing of the recording, "
                f"which runs from {self.t_start} to {self.t_stop} s."
            )
        limit = stop if stop < self.t_stop else math.inf
        trains = [train[inside(train, epochs) & (train < limit)] for train in self]
        return SpikeTrains(trains, ids=self._ids, epochs=epochs, electrodes=self._electrodes)

    def __len__(self) -> int:
        return len(self._trains)

    def __iter__(self) -> Iterator[FloatArray]:
        return iter(self._trains)

    def __getitem__(self, position: int) -> FloatArray:
        return self._trains[position]

    def __repr__(self) -> str:
        return (
            f"SpikeTrains({self.n_units} units, {self.counts.sum()} spikes, "
            f"{self.t_start:.10g} to {self.t_stop:.10g} s in {len(self._epochs)} epoch(s))"
        )

    def _check_observed(self) -> None:
        for unit, train in zip(self._ids.tolist(), self, strict=True):
            if len(self._epochs) == 1 and inside(np.r_[train[:1], train[-1:]], self._epochs).all():
                continue
            outside = train[~inside(train, self._epochs)]
            if outside.size:
                window = f"t_start={self.t_start} to t_stop={self.t_stop}"
                raise ValueError(
                    f"trains: unit {unit!r} has {outside.size} spike(s) outside "
                    f"{'the epochs' if len(self._epochs) > 1 else window}, the first at "
                    f"{outside[0]} s. Check that times are in seconds, then widen the window "
                    "or drop those spikes."
                )


def _names(values: Any, name: str, n_units: int) -> NDArray[Any]:
    """One name for each unit: integers if they all are, and otherwise strings."""
    given = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if len(given) != n_units:
        raise ValueError(
            f"{name} has {len(given)} entries for {n_units} trains; give one for each."
        )
    if any(unit is None or (isinstance(unit, Real) and unit != unit) for unit in given):
        raise ValueError(f"{name} holds NaN or None; give every unit an integer or a string.")
    if all(map(_fits_int64, given)):
        return read_only(np.array([int(unit) for unit in given], dtype=np.int64))
    return read_only(np.array([u.decode() if isinstance(u, bytes) else str(u) for u in given]))


def _unit_ids(ids: Any, n_units: int) -> NDArray[Any]:
    array = _names(ids, "ids", n_units)
    distinct, counts = np.unique(array, return_counts=True)
    if distinct.size < n_units:
        raise ValueError(f"ids repeats {listing(distinct[counts > 1])}; give each unit its own.")
    return array


def _fits_int64(value: Any) -> bool:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    return whole and not isinstance(value, np.timedelta64) and abs(int(value)) < 2**63


def _observed_epochs(
    trains: tuple[FloatArray, ...], t_start: Any, t_stop: Any, epochs: Any
) -> FloatArray:
    start = None if t_start is None else finite_time(t_start, "t_start")
    stop = None if t_stop is None else finite_time(t_stop, "t_stop")
    if epochs is None:
        return read_only(np.array([_window(trains, start, stop)]))
    table = np.atleast_2d(finite_array(in_seconds(epochs, "epochs"), "epochs", ndim=(1, 2)))
    if table.shape[1] != 2 or not table.size:
        raise ValueError(f"epochs must be (start, stop) pairs, but its shape is {table.shape}.")
    table = table[np.argsort(table[:, 0])]
    if (table[:, 1] <= table[:, 0]).any():
        raise ValueError("epochs: each stop must come after its start.")
    if (table[1:, 0] < table[:-1, 1]).any():
        raise ValueError("epochs overlap; merge those that do.")
    if (start is not None and table[0, 0] < start) or (stop is not None and table[-1, 1] > stop):
        raise ValueError("epochs reach outside t_start to t_stop; give the epochs alone.")
    return read_only(table)


def _window(
    trains: tuple[FloatArray, ...], start: float | None, stop: float | None
) -> tuple[float, float]:
    active = [train for train in trains if train.size]
    if stop is None and not active:
        raise ValueError("trains holds no spikes; if the units were silent, give t_stop.")
    if start is None:
        start = float(math.floor(min((train[0] for train in active), default=0)))
    if stop is None:
        last = float(max(train[-1] for train in active))
        stop = last if last > start else start + 1
    if not 0 < stop - start < math.inf:
        raise ValueError(f"t_stop={stop} must come after t_start={start}, and a finite time later.")
    return start, stop
