"""The spikes of Neo, pynapple and SpikeInterface, without importing them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, in_seconds
from neurofast.io._common.clock import SECONDS
from neurofast.io._common.epochs import merged
from neurofast.io._common.errors import some, warn
from neurofast.io._common.names import rank
from neurofast.io._common.sample_times import recorded
from neurofast.io._common.segments import joined
from neurofast.io._common.units import Units

ID_COLUMN = "neurofast_id"


def is_a(value: Any, package: str, *classes: str) -> bool:
    return any(
        cls.__name__ in classes and cls.__module__.partition(".")[0] == package
        for cls in type(value).__mro__
    )


def from_trains(trains: list[Any], ids: list[Any] | None) -> Units:
    if not trains:
        raise ValueError("spikes is empty; give one array of spike times for each unit.")
    trains = [train.load() if is_a(train, "neo", "SpikeTrainProxy") else train for train in trains]
    units = Units(ids or list(range(len(trains))), trains, SECONDS)
    of_neo = [train for train in trains if is_a(train, "neo", "SpikeTrain")]
    if len(of_neo) == len(trains):
        units.observed = list(map(_neo_window, trains))
        units.ids = ids or _neo_ids(trains) or units.ids
        _describe_neo(units, trains)
    elif of_neo:
        warn(
            "Only some of the trains are Neo's, so their windows were not used; "
            "give t_start and t_stop."
        )
    elif all(is_a(train, "pynapple", "Ts", "Tsd") for train in trains):
        # As in a TsGroup, since a Ts's support is by default only its own first to last spike.
        supports = [train.time_support.values for train in trains]
        if any(support.size for support in supports) and all(
            s.size or not len(t) for s, t in zip(supports, trains, strict=True)
        ):
            units.observed = [merged(np.concatenate(supports))] * len(trains)
            _check_supports(trains, units.observed[0])
    units.trains = list(map(_times, trains))
    return units


def _check_supports(trains: list[Any], union: FloatArray) -> None:
    """Warn of a support that was set, and is shorter than the time that is taken as observed."""
    for train in trains:
        support = train.time_support.values
        is_set = len(train) > 1 and support.ravel().tolist() != [train.t[0], train.t[-1]]
        if is_set and np.diff(support).sum() < 0.99 * np.diff(union).sum():
            warn(
                "The trains' time supports differ, and their union counts as observed for all, "
                "so that some rates come out too low. Restrict them to one IntervalSet."
            )
            return


def _times(train: Any) -> Any:
    if is_a(train, "pynapple", "Ts", "Tsd"):
        return train.t
    return train.to_numpy() if is_a(train, "pandas", "Series", "Index") else train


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
    def annotated(*keys: str) -> list[Any]:
        rows = [[train.annotations.get(key) for key in keys] for train in trains]
        if len(keys) == 1 or not all(np.isscalar(value) for row in rows for value in row):
            return [row[0] if len(keys) == 1 else None for row in rows]
        return ["_".join(map(str, row)) for row in rows]

    for ids in (
        annotated("unit_id"),
        [train.name for train in trains],
        annotated("id"),
        annotated("cluster_id"),
        annotated("channel_id", "unit_id"),
        annotated("electrode", "unit_id"),
        annotated("source_index"),  # PyNN's
        annotated("channel_id"),  # a SpikeTrainList's
    ):
        if all(map(np.isscalar, ids)) and len(set(ids)) == len(ids):
            return ids
    return None


def from_segments(segments: list[Any], groups: Sequence[Any] = ()) -> Units:
    """Neo's segments as epochs. A block's `groups` may say which trains are one unit's."""
    filled = [list(segment.spiketrains) for segment in segments if len(segment.spiketrains)]
    parts = [from_trains(trains, None) for trains in filled or [[]]]
    groups = [inner for group in groups for inner in group.walk() if len(inner.spiketrains)]
    names = [group.name for group in groups]
    if None in names or len(set(names)) < len(names):
        names = list(range(len(groups)))
    owner = {id(t): name for name, g in zip(names, groups, strict=True) for t in g.spiketrains}
    grouped = [[owner.get(id(train)) for train in trains] for trains in filled]
    are_named = all(map(_neo_ids, filled)) and all({*p.ids} == {*parts[0].ids} for p in parts)
    if not are_named and all(None not in ids and len(set(ids)) == len(ids) for ids in grouped):
        for part, ids in zip(parts, grouped, strict=True):
            part.ids = ids
    return joined(parts)


def _describe_neo(units: Units, trains: list[Any]) -> None:
    names = dict.fromkeys(name for train in trains for name in train.annotations)
    known = {name: [_plain(train.annotations.get(name)) for train in trains] for name in names}
    electrodes = known.get("electrode", [None])
    units.describe(known)
    units.electrodes = units.electrodes if any(name is None for name in electrodes) else electrodes
    splitting = {
        name
        for train in trains
        for name, values in train.array_annotations.items()
        if any(rank(name, role) is not None for role in ("unit", "trial", "condition"))
        if len(set(values.tolist())) > 1
    }
    if splitting:
        warn(
            f"The array annotation(s) {some(sorted(splitting))} tell a train's spikes apart, and "
            "went unused. To split by one, pass it with the times to SpikeTrains.from_events."
        )


def _plain(value: Any) -> Any:
    """A length in micrometres."""
    if hasattr(value, "rescale") and value.dimensionality.simplified.string == "m":
        return value.rescale("um").magnitude.tolist()
    return value


def from_group(group: Any) -> Units:
    keys = list(group.keys())
    units = from_trains([group[key].t for key in keys], keys)
    units.observed = [np.asarray(group.time_support.values, float)] * len(keys)
    known = {name: list(group.get_info(name)) for name in group.metadata_columns}
    units.ids = known.pop(ID_COLUMN, units.ids)
    units.describe(known, groups=True)
    return units


def require_clock(sorting: Any) -> None:
    if not hasattr(sorting, "get_start_time"):
        raise ImportError("A sorting's clock needs SpikeInterface 0.105 or later; upgrade it.")


def from_sorting(source: Any) -> Units:
    """A sorting or an analyzer, on the clock of its recording if it has one."""
    is_analyzer = is_a(source, "spikeinterface", "SortingAnalyzer")
    sorting = source.sorting if is_analyzer else source
    require_clock(sorting)
    known = {name: list(sorting.get_property(name)) for name in sorting.get_property_keys()}
    if is_analyzer and source.has_extension("unit_locations"):
        known["unit_locations"] = list(source.get_extension("unit_locations").get_data())
    segments = []
    for k in range(sorting.get_num_segments()):
        if is_analyzer and not sorting.has_recording() and source.has_recording():
            units = _on_recording(sorting, source.recording, k)
        else:
            units = _on_own_clock(sorting, k)
            if is_analyzer and units.stop is None:
                end = (
                    sorting.get_start_time(k)
                    + source.get_num_samples(k) / source.sampling_frequency
                )
                units.stop = max([end, *(train.max() for train in units.trains if len(train))])
        units.describe(known, groups=True)
        segments.append(units)
    return joined(segments)


def _on_own_clock(sorting: Any, segment: int) -> Units:
    ids = list(sorting.unit_ids)
    trains = [sorting.get_unit_spike_train(unit, segment, return_times=True) for unit in ids]
    end = sorting.get_end_time(segment) if sorting.has_recording() else None
    times = sorting.get_times(segment) if sorting.has_time_vector(segment) else None
    return _windowed(
        from_trains(trains, ids),
        sorting.get_start_time(segment),
        end,
        times,
        sorting.sampling_frequency,
    )


def _on_recording(sorting: Any, recording: Any, segment: int) -> Units:
    ids = list(sorting.unit_ids)
    frames = [sorting.get_unit_spike_train(unit, segment) for unit in ids]
    units = from_trains([recording.sample_index_to_time(each, segment) for each in frames], ids)
    times = recording.get_times(segment) if recording.has_time_vector(segment) else None
    return _windowed(
        units,
        recording.get_start_time(segment),
        recording.get_end_time(segment),
        times,
        recording.sampling_frequency,
    )


def _windowed(units: Units, start: float, last: float | None, times: Any, rate: float) -> Units:
    """`last` is the time of the last sample, and `times` those of all, where they are stated."""
    active = [train for train in units.trains if len(train)]
    units.start = min([start, *map(np.min, active)])
    if last is not None:
        units.stop = max([last + 1 / rate, *map(np.max, active)])
    if times is not None and len(epochs := recorded(times, rate)) > 1:
        units.observed = [epochs] * len(units.ids)
    return units
