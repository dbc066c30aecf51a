"""Whatever holds spikes, as `SpikeTrains`, without importing the library that it comes from."""

from collections.abc import Iterable, Mapping, Sized
from numbers import Real
from typing import Any

import numpy as np

from neurofast._core.trains import listed
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.errors import bins_remedy, option, options_of
from neurofast.io._common.layout import is_like_ids
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, to_spike_trains
from neurofast.io._objects.libraries import from_group, from_segments, from_sorting, from_trains
from neurofast.io._objects.libraries import is_a as is_a
from neurofast.io._objects.tables import from_nwb, from_table, is_table
from neurofast.spikes import SpikeTrains

_MANY = 200


def as_spike_trains(
    spikes: Any,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
    times_from: str | int | None = None,
    ids_from: Iterable[str | int] | int | None = None,
    layout: str | None = None,
) -> SpikeTrains:
    """Turn whatever holds spikes in memory into `SpikeTrains`.

    Parameters
    ----------
    spikes : object
        One array of times, a list of them or a dict by id; a DataFrame, record array or dict of
        columns, with a row for each spike or for each unit; Neo's SpikeTrain, Segment, lists of
        either, or Block; pynapple's Ts or TsGroup; SpikeInterface's sorting or SortingAnalyzer;
        pynwb's Units or NWBFile.
    t_start, t_stop : float, optional
        In seconds. They cut an object that has a window of its own. For bare times they state the
        window, and a spike outside it is an error, since that often means a wrong unit.
    time_unit : {"s", "ms", "us", "ns", "min", "h", "samples"}, optional
        The unit of times that carry none; seconds by default.
    sampling_rate : float, optional
        In Hz, for times in samples or counts in bins.
    times_from, ids_from : str or int, optional
        A table's columns of times and of ids, as in `read_spikes`.
    layout : {"events", "columns", "rows", "trials", "bins"}, optional
        How a table or an array holds the spikes, as in `read_spikes`.

    Returns
    -------
    SpikeTrains
        With the object's own ids, clock, observed time, electrodes and `info`.

    Examples
    --------
    >>> as_spike_trains({"time_ms": [100, 250, 900], "unit": ["b", "a", "b"]}).counts.tolist()
    [1, 2]
    """
    asked = Clock.from_options(time_unit, sampling_rate)
    request = Request(times_from, None if ids_from is None else listed(ids_from), layout)
    if isinstance(spikes, SpikeTrains):
        if asked != UNSTATED or request != Request():
            raise ValueError("spikes is SpikeTrains already; give only t_start and t_stop.")
        return spikes if t_start is None and t_stop is None else spikes.restrict(t_start, t_stop)
    is_empty = t_stop is not None and isinstance(spikes, list | tuple) and not spikes
    with options_of("neurofast.io.as_spike_trains"):
        found = _find([spikes] if is_empty else spikes, request)
        found.in_memory, found.left_out = True, ()
        is_silent = not any(isinstance(train, Sized) and len(train) for train in found.trains)
        has_window = found.observed is not None or found.start is not None
        if has_window or is_silent or (t_start is None and t_stop is None):
            return to_spike_trains(found, t_start, t_stop, asked=asked)
        found.has_given_window = True
        bare = to_spike_trains(found, asked=asked)
    return SpikeTrains(
        bare, t_start, t_stop, ids=bare.ids, electrodes=bare.electrodes, info=bare.info
    )


def _find(spikes: Any, request: Request) -> Units:
    is_column = is_a(spikes, "hdmf", "VectorData") and spikes.name.startswith("spike_times")
    if is_column and is_a(spikes.parent, "pynwb", "Units"):
        spikes = spikes.parent  # which holds the ids and the observed time
    if is_a(spikes, "pynwb", "Units", "NWBFile"):
        return from_nwb(spikes, request)
    if is_table(spikes):
        return from_table(spikes, request)
    is_plain = type(spikes) is np.ndarray and spikes.dtype != object
    if request != Request() and is_plain:
        return find_spikes({"": spikes}, request)
    if request != Request() and isinstance(spikes, Mapping):
        return from_table(spikes, request)
    if request != Request():
        name = next(
            n for n in ("times_from", "ids_from", "layout") if getattr(request, n) is not None
        )
        raise ValueError(f"{option(name)} is for a table or one NumPy array; leave it out.")
    return _from_object(spikes)


def _from_object(spikes: Any) -> Units:
    if is_a(spikes, "neo", "Block"):
        return from_segments(list(spikes.segments), list(spikes.groups))
    if is_a(spikes, "neo", "Segment", "Group"):
        return from_trains(list(spikes.spiketrains), None)
    if is_a(spikes, "spikeinterface", "SortingAnalyzer", "BaseSorting"):
        return from_sorting(spikes)
    if is_a(spikes, "pynapple", "TsGroup"):
        return from_group(spikes)
    if is_a(spikes, "pandas", "SeriesGroupBy"):
        spikes = dict(iter(spikes))
    if is_a(spikes, "pandas", "DataFrameGroupBy"):
        raise ValueError(
            "spikes is a grouped table; pass the table, or its grouped column of times."
        )
    if _is_one_train(spikes):
        return _bare([spikes], None)
    if isinstance(spikes, Mapping) or is_a(spikes, "pandas", "Series"):
        return _bare([train for _, train in spikes.items()], list(spikes.keys()))
    if is_a(spikes, "spikeinterface", "BaseRecording") or _is_signal(spikes):
        raise ValueError(
            f"spikes must hold spike times, but a {type(spikes).__name__} holds samples or "
            "intervals. A trace is for SpikeSorter, and pynapple's to_tsgroup splits a Tsd of ids."
        )
    if isinstance(spikes, str | bytes) or not np.iterable(spikes):
        raise ValueError(
            f"spikes must hold one array of spike times for each unit, not be a "
            f"{type(spikes).__name__}; to open a file, use read_spikes."
        )
    trains = list(spikes)
    if trains and all(is_a(train, "neo", "Segment") for train in trains):
        return from_segments(trains)
    if trains and all(is_a(train, "neo", "Block") for train in trains):
        return from_segments([segment for block in trains for segment in block.segments])
    _check_rows_are_trains(spikes, trains)
    return _bare(trains, None)


def _bare(trains: list[Any], ids: list[Any] | None) -> Units:
    """Only trains that carry no unit can be given one."""
    for k, train in enumerate(trains):
        if _holds_several(train):
            raise ValueError(
                f"spikes[{ids[k] if ids else k!r}] is a {type(train).__name__}, not one unit's "
                "times. Pass it alone, or one flat array for each unit; a list of records makes "
                "a DataFrame."
            )
    units = from_trains(trains, ids)
    timed = (
        hasattr(t, "rescale") or getattr(getattr(t, "dtype", None), "kind", "") == "m"
        for t in units.trains
    )
    if not any(timed) and not is_a(trains[0], "pynapple", "Ts", "Tsd"):
        units.clock = UNSTATED
    return units


def _holds_several(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) > 1 and isinstance(value[0], np.ndarray | list) and np.size(value[0]) > 1
    is_sorting = is_a(value, "spikeinterface", "BaseSorting", "SortingAnalyzer")
    return is_sorting or isinstance(value, Mapping | SpikeTrains)


def _check_rows_are_trains(spikes: Any, rows: list[Any]) -> None:
    """Refuse the arrangements of many spikes that would otherwise pass for something else."""
    matrix = isinstance(spikes, np.ndarray) and spikes.ndim == 2
    if matrix and spikes.shape[0] > _MANY and spikes.shape[1] == 2:
        raise ValueError(
            f"spikes has the shape {spikes.shape}, but each row must be one unit's times. Pass one "
            "train flat, and times with ids through SpikeTrains.from_events."
        )
    if len(rows) > _MANY and all(isinstance(row, list | tuple) and len(row) == 2 for row in rows):
        columns = list(zip(*rows[:10_000], strict=True))
        if sum(len(set(map(str, column))) <= len(column) / 2 for column in columns) == 1:
            raise ValueError(
                "spikes holds pairs of a time and an id, but each row must be one unit's times. "
                "Pass times with ids through SpikeTrains.from_events."
            )
    plain = all(type(row) is np.ndarray and row.dtype.kind in "biuf" for row in rows)
    if plain and len({row.shape for row in rows}) == 1 and rows[0].size > _MANY:
        repeating = [is_like_ids(row.ravel()[:10_000].astype(float)) for row in rows[:20]]
        if (matrix and all(repeating)) or (len(rows) == 2 and sum(repeating) == 1):
            raise ValueError(
                "spikes holds ids or counts in bins, but each row must be one unit's times. "
                f"Pass times with ids through SpikeTrains.from_events. {bins_remedy()}"
            )


def _is_signal(value: Any) -> bool:
    return (
        is_a(value, "neo", "BaseSignal", "Epoch")
        or is_a(value, "pynapple", "_BaseTsd", "IntervalSet")
        or is_a(value, "elephant", "BinnedSpikeTrain")
        or is_a(value, "pynwb", "TimeSeries")
    )


def _is_one_train(spikes: Any) -> bool:
    if is_a(spikes, "neo", "SpikeTrain", "SpikeTrainProxy") or is_a(spikes, "pynapple", "Ts"):
        return True
    if isinstance(spikes, np.ndarray) or is_a(spikes, "pandas", "Series"):
        is_column = spikes.shape[1:] == (1,) or spikes.shape == (0, 0)  # as MATLAB keeps a train
        return (spikes.ndim == 1 or is_column) and spikes.dtype != object and not _is_signal(spikes)
    if not isinstance(spikes, list | tuple | range) or not spikes:
        return False
    return isinstance(spikes[0], Real) or getattr(spikes[0], "ndim", None) == 0
