"""Whatever holds spikes, as `SpikeTrains`, without importing the library that it comes from."""

import math
from collections.abc import Mapping, Sized
from numbers import Real
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, in_seconds
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._common.clock import SECONDS, Clock
from neurofast.io._common.epochs import merged
from neurofast.io._common.errors import warn
from neurofast.io._common.layout import is_like_ids
from neurofast.io._common.names import best_names
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, to_spike_trains
from neurofast.spikes import SpikeTrains

ID_COLUMN = "neurofast_id"
_MANY = 200


def as_spike_trains(
    spikes: Any, *, t_start: float | None = None, t_stop: float | None = None
) -> SpikeTrains:
    """`spikes` as `SpikeTrains`, with their ids, window and electrodes.

    It takes one array of seconds, a list of them or a dict by id; a dict or DataFrame with
    columns of times and ids; Neo's SpikeTrain, lists of them, Segment and Block; pynapple's Ts
    and TsGroup; and a SpikeInterface sorting.

    `t_start` and `t_stop` cut an object that has a window of its own. For bare times they state
    the window, and a spike outside it is an error, since that often means a wrong unit.
    """
    if isinstance(spikes, SpikeTrains):
        return spikes if t_start is None and t_stop is None else spikes.restrict(t_start, t_stop)
    is_empty = t_stop is not None and isinstance(spikes, list | tuple) and not spikes
    found = _find([spikes] if is_empty else spikes)
    is_silent = not any(isinstance(train, Sized) and len(train) for train in found.trains)
    has_window = found.observed is not None or found.start is not None
    if has_window or is_silent or (t_start is None and t_stop is None):
        return to_spike_trains(found, t_start, t_stop)
    bare = to_spike_trains(found)
    return SpikeTrains(
        bare, t_start, t_stop, ids=bare.ids, electrodes=bare.electrodes, info=bare.info
    )


def is_a(value: Any, package: str, *classes: str) -> bool:
    return any(
        cls.__name__ in classes and cls.__module__.partition(".")[0] == package
        for cls in type(value).__mro__
    )


def _find(spikes: Any) -> Units:
    if is_a(spikes, "neo", "Block"):
        return _joined([_find(segment) for segment in spikes.segments])
    if is_a(spikes, "neo", "Segment", "Group"):
        return _from_trains(list(spikes.spiketrains), None)
    if is_a(spikes, "spikeinterface", "SortingAnalyzer"):
        return _find(spikes.sorting)
    if is_a(spikes, "spikeinterface", "BaseSorting"):
        return _joined([_from_sorting(spikes, k) for k in range(spikes.get_num_segments())])
    if is_a(spikes, "pynapple", "TsGroup"):
        return _from_group(spikes)
    if is_a(spikes, "pandas", "DataFrame") or _is_event_table(spikes):
        return _from_columns(spikes)
    if _is_one_train(spikes):
        return _from_trains([spikes], None)
    if isinstance(spikes, Mapping) or is_a(spikes, "pandas", "Series"):
        return _from_trains([train for _, train in spikes.items()], list(spikes.keys()))
    if isinstance(spikes, str | bytes) or not np.iterable(spikes) or _is_signal(spikes):
        raise ValueError(
            f"spikes must hold one array of spike times for each unit, not be a "
            f"{type(spikes).__name__}; to open a file, use read_spikes."
        )
    trains = list(spikes)
    _check_rows_are_trains(spikes, trains)
    return _from_trains(trains, None)


def _check_rows_are_trains(spikes: Any, rows: list[Any]) -> None:
    """Refuse the arrangements of many spikes that would otherwise pass for something else."""
    matrix = isinstance(spikes, np.ndarray) and spikes.ndim == 2
    if matrix and spikes.shape[0] > _MANY and spikes.shape[1] == 2:
        raise ValueError(
            f"spikes has the shape {spikes.shape}, but each row must be one unit's times. Pass one "
            "train flat, and times with ids through SpikeTrains.from_events."
        )
    plain = all(type(row) is np.ndarray and row.dtype.kind in "biuf" for row in rows)
    if plain and len({row.shape for row in rows}) == 1 and rows[0].size > _MANY:
        repeating = [is_like_ids(row.ravel()[:10_000].astype(float)) for row in rows[:20]]
        if (matrix and all(repeating)) or (len(rows) == 2 and sum(repeating) == 1):
            raise ValueError(
                "spikes holds ids or counts in bins, but each row must be one unit's times. "
                "Pass times with ids through SpikeTrains.from_events."
            )


def _is_signal(value: Any) -> bool:
    return is_a(value, "neo", "BaseSignal") or is_a(value, "pynapple", "_BaseTsd", "IntervalSet")


def _is_one_train(spikes: Any) -> bool:
    if is_a(spikes, "neo", "SpikeTrain", "SpikeTrainProxy") or is_a(spikes, "pynapple", "Ts"):
        return True
    if isinstance(spikes, np.ndarray) or is_a(spikes, "pandas", "Series"):
        is_column = spikes.shape[1:] == (1,) or spikes.shape == (0, 0)  # as MATLAB keeps a train
        return (spikes.ndim == 1 or is_column) and spikes.dtype != object and not _is_signal(spikes)
    if not isinstance(spikes, list | tuple | range) or not spikes:
        return False
    return isinstance(spikes[0], Real) or getattr(spikes[0], "ndim", None) == 0


def _is_event_table(spikes: Any) -> bool:
    if not isinstance(spikes, Mapping):
        return False
    names = [name for name in spikes if isinstance(name, str) and len(name) > 2]
    return bool(best_names(names, "time")) and bool(best_names(names, "unit"))


def _from_columns(table: Any) -> Units:
    columns = {str(name): np.asarray(in_seconds(table[name], str(name))) for name in table}
    names = list(columns)
    times = best_names(names, "time")
    if len(times) == 1 and columns[names[times[0]]].dtype == object:  # a row for each unit
        return _from_trains(
            list(columns[names[times[0]]]), list(getattr(table, "index", [])) or None
        )
    units = find_spikes(columns, Request())
    units.clock = Clock(units.clock.unit or "s", units.clock.sampling_rate)
    return units


def _from_trains(trains: list[Any], ids: list[Any] | None) -> Units:
    if not trains:
        raise ValueError("spikes is empty; give one array of spike times for each unit.")
    trains = [train.load() if is_a(train, "neo", "SpikeTrainProxy") else train for train in trains]
    units = Units(ids or list(range(len(trains))), trains, SECONDS)
    if all(is_a(train, "neo", "SpikeTrain") for train in trains):
        units.observed = list(map(_neo_window, trains))
        units.ids = ids or _neo_ids(trains) or units.ids
        electrodes = [train.annotations.get("electrode") for train in trains]
        units.electrodes = None if any(name is None for name in electrodes) else electrodes
    elif all(is_a(train, "pynapple", "Ts", "Tsd") for train in trains):
        # As in a TsGroup, since a Ts's support is by default only its own first to last spike.
        supports = [train.time_support.values for train in trains]
        if all(support.size for support in supports):
            units.observed = [merged(np.concatenate(supports))] * len(trains)
    units.trains = [train.t if is_a(train, "pynapple", "Ts", "Tsd") else train for train in trains]
    return units


def _neo_window(train: Any) -> FloatArray:
    if "obs_intervals" in train.annotations:
        stated = np.asarray(in_seconds(train.annotations["obs_intervals"], "obs_intervals"), float)
    else:
        stated = np.array([-math.inf, math.inf])
    start, stop = (float(in_seconds(end, "t_stop")) for end in (train.t_start, train.t_stop))
    times = in_seconds(train, "spikes")
    # In float32, or in another unit, an end and the spike on it may round apart.
    return np.clip(stated.reshape(-1, 2), times.min(initial=start), times.max(initial=stop))


def _neo_ids(trains: list[Any]) -> list[Any] | None:
    for ids in (
        [train.annotations.get("unit_id") for train in trains],
        [train.name for train in trains],
        [train.annotations.get("id") for train in trains],
    ):
        if all(map(np.isscalar, ids)) and len(set(ids)) == len(ids):
            return ids
    return None


def _from_group(group: Any) -> Units:
    keys = list(group.keys())
    units = _from_trains([group[key].t for key in keys], keys)
    units.observed = [np.asarray(group.time_support.values, float)] * len(keys)
    columns = list(group.metadata_columns)
    if ID_COLUMN in columns:
        units.ids = list(group.get_info(ID_COLUMN))
    units.electrodes = _electrodes(columns, group.get_info)
    return units


def _electrodes(names: list[str], get: Any) -> list[Any] | None:
    found = [names[k] for k in best_names(names, "electrode")] + ["group"] * ("group" in names)
    values = list(get(found[0])) if found else [None]
    known = all(np.isscalar(value) and value == value for value in values)
    return values if known and not {"good", "mua", "noise"} & set(values) else None


def _from_sorting(sorting: Any, segment: int) -> Units:
    ids = list(sorting.unit_ids)
    units = _from_trains(
        [sorting.get_unit_spike_train(unit, segment, return_times=True) for unit in ids], ids
    )
    active = [train for train in units.trains if len(train)]
    units.start = min([sorting.get_start_time(segment), *map(np.min, active)])
    if sorting.has_recording():
        end = sorting.get_end_time(segment) + 1 / sorting.sampling_frequency
        units.stop = max([end, *map(np.max, active)])
    units.electrodes = _electrodes(sorting.get_property_keys(), sorting.get_property)
    return units


def _joined(segments: list[Units]) -> Units:
    """Segments as the epochs of one recording."""
    if len(segments) == 1:
        return segments[0]
    parts = [to_spike_trains(segment) for segment in segments]
    if not parts or any(set(part.ids) != set(parts[0].ids) for part in parts):
        raise ValueError("spikes: the segments must hold the same units; pass one segment.")
    ids = parts[0].ids.tolist()
    parts = [part.select(ids) for part in parts]
    shifts = np.zeros(len(parts))
    spans = np.array(sorted((part.t_start, part.t_stop) for part in parts))
    if (spans[1:, 0] < spans[:-1, 1]).any():
        for k in range(1, len(parts)):
            shifts[k] = math.ceil(parts[k - 1].t_stop + shifts[k - 1] - parts[k].t_start) + 1
        warn(
            "The segments' clocks overlap, so they were laid end to end as epochs; "
            "pass one segment to keep its own times."
        )
    trains = [
        np.concatenate([part[k] + shift for part, shift in zip(parts, shifts, strict=True)])
        for k in range(len(ids))
    ]
    epochs = np.concatenate([p.epochs + shift for p, shift in zip(parts, shifts, strict=True)])
    electrodes = None if parts[0].electrodes is None else parts[0].electrodes.tolist()
    return Units(ids, trains, SECONDS, observed=[epochs] * len(ids), electrodes=electrodes)
