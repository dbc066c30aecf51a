"""`SpikeTrains`: the one validated container of spike times."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from types import MappingProxyType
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
from neurofast._core.display import Summary, Table
from neurofast._core.trains import (
    group_by_unit,
    inside,
    positions,
    read_only,
    sorted_train,
    unit_ids,
    unit_info,
    unit_names,
)

__all__ = ["SpikeTrains"]


class SpikeTrains:
    """Spike times, in seconds, of units that were recorded together.

    `spikes[k]` is the sorted, read-only train at position k, and `spikes.ids[k]` its id.

    Parameters
    ----------
    trains : iterable of array_like, or mapping
        One array of times for each unit, or a mapping from ids to such arrays.
    t_start, t_stop : float, optional
        The observed window, both ends included. By default it runs from the whole second
        before the first spike to the last spike.
    ids : array_like, optional
        A distinct integer or string for each unit; 0, 1, 2, ... by default.
    epochs : array_like of shape (n_epochs, 2), optional
        Starts and stops of the observed stretches, where there are gaps.
    electrodes : array_like, optional
        For each unit, the electrode, tetrode or shank that it was sorted on.
    info : mapping or DataFrame, optional
        What else is known of the units: under each name, one number or string for each unit.
        The readers use the names "quality", "x", "y", "z", "depth" (all four in micrometres),
        "peak_channel", "area" and "cell_type". A missing value becomes NaN or "".

    Examples
    --------
    >>> spikes = SpikeTrains({"a": [0.1, 0.7], "b": [0.4]}, 0, 1, info={"area": ["V1", "CA1"]})
    >>> spikes.counts.tolist(), spikes.select(["b"]).info["area"].tolist()
    ([2, 1], ['CA1'])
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
        info: Mapping[str, ArrayLike] | None = None,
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
        self._ids = unit_ids(range(len(given)) if ids is None else ids, len(given))
        self._electrodes = (
            None if electrodes is None else unit_names(electrodes, "electrodes", len(given))
        )
        self._info = unit_info({} if info is None else info, len(given))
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
    ) -> SpikeTrains:
        """Group spikes, each given by its time and its unit's id, into trains.

        Parameters
        ----------
        times : array_like of shape (n_spikes,)
            Times in seconds, in any order.
        ids : array_like of shape (n_spikes,)
            Each spike's unit, an integer or a string.
        t_start, t_stop : float, optional
            The observed window; by default that of the spikes.
        epochs : array_like of shape (n_epochs, 2), optional
            The observed stretches, where there are gaps.

        Returns
        -------
        SpikeTrains
            With the units in the order of their ids.
        """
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
    def info(self) -> Mapping[str, NDArray[Any]]:
        """What else is known of the units: a read-only mapping from names to [unit] arrays."""
        return MappingProxyType(self._info)

    @property
    def epochs(self) -> FloatArray:
        """[epoch, 2] starts and stops of the observed stretches, in order."""
        return self._epochs

    @property
    def t_start(self) -> float:
        """The start of the first epoch, in seconds."""
        return float(self._epochs[0, 0])

    @property
    def t_stop(self) -> float:
        """The end of the last epoch, in seconds."""
        return float(self._epochs[-1, 1])

    @property
    def duration(self) -> float:
        """Observed seconds, without the gaps between epochs."""
        return float(np.diff(self._epochs).sum())

    @property
    def n_units(self) -> int:
        """The number of units, silent ones included."""
        return len(self._trains)

    @property
    def counts(self) -> NDArray[np.int64]:
        """[unit] numbers of spikes."""
        return np.array([train.size for train in self._trains], dtype=np.int64)

    def select(self, ids: Iterable[Any]) -> SpikeTrains:
        """Keep some of the units.

        Parameters
        ----------
        ids : iterable of int or str
            The ids, not the positions, of the units to keep.

        Returns
        -------
        SpikeTrains
            Those units in the order given, with their electrodes and info.
        """
        rows = positions(self._ids, ids)
        return SpikeTrains(
            [self[row] for row in rows],
            ids=self._ids[rows],
            epochs=self._epochs,
            electrodes=None if self._electrodes is None else self._electrodes[rows],
            info={name: values[rows] for name, values in self._info.items()},
        )

    def restrict(self, t_start: float | None = None, t_stop: float | None = None) -> SpikeTrains:
        """Keep a part of the recording.

        Parameters
        ----------
        t_start, t_stop : float, optional
            From this second up to, but not including, that one; by default the recording's ends.

        Returns
        -------
        SpikeTrains
            All units, with the spikes and the epochs that lie in that range.
        """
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
        return SpikeTrains(
            trains, ids=self._ids, epochs=epochs, electrodes=self._electrodes, info=self._info
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_info": {}} | state)  # the first release's pickles have no info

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

    def _repr_html_(self) -> str:
        columns = {
            "unit": self._ids,
            "spikes": self.counts,
            "rate (Hz)": self.counts / self.duration,
        }
        if self._electrodes is not None:
            columns["electrode"] = self._electrodes
        return Summary([], Table.of(columns | self._info)).html(repr(self))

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
