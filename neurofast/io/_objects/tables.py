"""Tables in memory: DataFrames, dicts of columns, record arrays, and NWB's table of units."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from neurofast._core.checks import in_seconds
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import is_like_ids, is_sorted, unpadded
from neurofast.io._common.names import best_names, rank, unit_in_name
from neurofast.io._common.request import Request
from neurofast.io._common.unit_table import (
    describe_by_electrode,
    ids_in,
    intervals_of,
    set_observed,
)
from neurofast.io._common.units import Units
from neurofast.io._objects.libraries import is_a


def is_table(spikes: Any) -> bool:
    if is_a(spikes, "pandas", "DataFrame") or is_a(spikes, "polars", "DataFrame"):
        return True
    if is_a(spikes, "pyarrow", "Table") or getattr(getattr(spikes, "dtype", None), "names", None):
        return True
    if is_a(spikes, "pandas", "Series"):  # times, with each spike's unit in the index
        named = any(_says_whose(str(name)) for name in spikes.index.names if name)
        is_indexed = named or bool(_unnamed_labels(spikes.index))
        return _holds_ids(spikes) or (spikes.dtype != object and is_indexed)
    if not isinstance(spikes, Mapping):
        return False
    names = [name for name in spikes if isinstance(name, str)]
    times = [names[k] for k in best_names(names, "time")]
    others = [name for name in names if name not in times and _says_whose(name)]
    if any(
        len(time) > 2 and len(name) > 2 and rank(name, "unit") is not None
        for time in times
        for name in others
    ):
        return True
    # Short names may as well be units', so the values must bear them out.
    labels = (
        np.asarray(spikes[name])
        for name in others
        if times and np.shape(spikes[name]) == np.shape(spikes[times[0]])
    )
    return any(
        v.ndim == 1 and (v.dtype.kind in "iuSU" or (v.dtype.kind == "f" and is_like_ids(v)))
        for v in labels
    )


def _holds_ids(series: Any) -> bool:
    """Each spike's unit, with its time in the index."""
    is_timed = series.index.dtype.kind in "fmM" or best_names([str(series.index.name)], "time")
    if not is_timed or series.empty or _is_ragged(np.asarray(series)):
        return False
    if series.name is not None:
        return _says_whose(str(series.name))
    return series.dtype.kind != "f" and series.nunique() <= len(series) / 2


def _unnamed_labels(index: Any) -> list[Any]:
    """The levels of an index that have no name, but group the rows rather than count them."""
    found = []
    for k, name in enumerate(index.names):
        level = index.get_level_values(k)
        if name is None and level.dtype.kind not in "fmM" and not level.is_unique:
            head = np.asarray(level[:2000])
            counts = head.dtype.kind in "iu" and np.mean(np.diff(head) == 1) > 0.5
            found += [] if counts or level.nunique() == 1 else [level]
    return found


def _says_whose(name: str) -> bool:
    roles = ("unit", "electrode", "channel", "trial")
    return name == "i" or any(rank(name, role) is not None for role in roles)  # Brian's `i`


def from_table(table: Any, request: Request) -> Units:
    given, index = _columns(table)
    columns = {name: _values(column, name) for name, column in given.items()}
    timed = {name for name, column in given.items() if _has_unit(column)}
    names = list(columns)
    request = replace(
        request,
        times_from=_name(names, request.times_from),
        ids_from=request.ids_from and [_name(names, key) for key in request.ids_from],
    )
    ragged = [name for name in names if _is_ragged(columns[name]) and name != "obs_intervals"]
    times = (
        [request.times_from]
        if request.times_from
        else [ragged[k] for k in best_names(ragged, "time")]
    )
    if not times and len(ragged) == 1 and not best_names(names, "time"):
        times = ragged
    if times and times[0] in ragged:
        return _row_for_each_unit(columns, str(times[0]), index, request, ragged)
    if len(timed) == 1 and not best_names(names, "time") and request.layout != "bins":
        request = replace(request, times_from=request.times_from or next(iter(timed)))
    arrays = {name: values for name, values in columns.items() if name not in ragged}
    if names == list(map(str, range(len(names)))) and _is_grid(arrays, request):
        return find_spikes({"": np.column_stack(list(arrays.values()))}, request)
    units = find_spikes(arrays, request)
    if any(f"times from {name!r}" in units.origin for name in timed) or timed == set(names):
        units.clock = Clock("s")
    return units


def _is_grid(columns: dict[str, Any], request: Request) -> bool:
    """Whether columns without names are laid out otherwise than as a train in each."""
    if request.times_from or request.ids_from or len({v.shape for v in columns.values()}) != 1:
        return False
    if len(columns) < 2 or not all(v.dtype.kind in "iuf" and v.ndim == 1 for v in columns.values()):
        return False
    trains = (unpadded(values) for values in columns.values())
    return request.layout == "rows" or not all(map(is_sorted, trains))


def _name(names: list[str], key: Any) -> Any:
    """A column's name, for that or its number from 1."""
    is_number = str(key) not in names and str(key).isdecimal() and 0 < int(key) <= len(names)
    return names[int(key) - 1] if is_number else key if key is None else str(key)


def _columns(table: Any) -> tuple[dict[str, Any], Any]:
    """The columns, with those levels of an index that have a name; and that index."""
    if is_a(table, "pandas", "Series"):
        if _holds_ids(table):
            table = table.to_frame("unit" if table.name is None else table.name)
        else:
            table = table.to_frame(table.name if best_names([str(table.name)], "time") else "times")
    if is_a(table, "pandas", "DataFrame"):
        columns = {str(name): column for name, column in table.items()}
        if len(columns) < table.shape[1]:
            raise ValueError("spikes has several columns of one name; give each its own.")
        for k, name in enumerate(table.index.names):
            level = table.index.get_level_values(k)
            if name is None and level.dtype.kind in "mMf" and not best_names(columns, "time"):
                name = "time"
            if name is not None:
                columns.setdefault(str(name), level)
        for k, level in enumerate(_unnamed_labels(table.index)):
            columns.setdefault("index" if k == 0 else f"level {k}", level)
        return columns, table.index
    if isinstance(table, Mapping):
        return {str(name): column for name, column in table.items()}, None
    names = (
        getattr(table, "column_names", None) or getattr(table, "columns", None) or table.dtype.names
    )
    return {name: table[name] for name in names}, None


def _has_unit(column: Any) -> bool:
    kind = getattr(getattr(column, "dtype", None), "kind", "")
    is_span = kind == "O" and isinstance(next(iter(column), None), timedelta)
    return hasattr(column, "rescale") or kind in ("m", "M") or is_span


def _values(column: Any, name: str) -> Any:
    """As an array, in seconds if it carries a unit. Dates count from 1970."""
    if getattr(getattr(column, "dtype", None), "kind", "") == "M":
        column = np.asarray(column, "M8[ns]") - np.datetime64(0, "ns")
    elif _has_unit(column) and column.dtype == object:
        column = np.asarray(column).astype("m8[ns]")
    if isinstance(column, list | tuple) and column and np.ndim(column[0]) > 0:
        return np.fromiter(column, object, len(column))
    values = np.asarray(
        in_seconds(column if hasattr(column, "rescale") else np.asarray(column), name)
    )
    if values.dtype == object and values.ndim == 1 and not _is_ragged(values):
        missing = [v is None or type(v).__name__ == "NAType" or v != v for v in values.tolist()]
        if not any(missing) or not any(isinstance(v, str) for v in values):
            known = np.array(np.where(missing, np.nan, values).tolist())
            return known if known.ndim == 1 else values
        return np.where(missing, np.array(None), values)
    return values


def _is_ragged(values: Any) -> bool:
    if values.dtype != object or values.ndim != 1:
        return False
    return any(np.iterable(v) and not isinstance(v, str | bytes) for v in values[:100])


def _row_for_each_unit(
    columns: dict[str, Any], time: str, index: Any, request: Request, ragged: list[str]
) -> Units:
    request.allow_layouts("rows")
    trains = [
        train if np.iterable(train) else [] if train is None or train != train else [train]
        for train in columns[time]
    ]
    known = {name: values.tolist() for name, values in columns.items() if name not in ragged}
    groups = [getattr(group, "name", None) for group in known.get("electrode_group", [None])]
    if None not in groups:
        known["electrode_group"] = groups
    own = list(range(len(trains))) if index is None or index.nlevels > 1 else list(index)
    is_named = (
        index is not None
        and index.nlevels == 1
        and (index.name is not None or index.dtype.kind not in "iu")
    )
    units = Units(ids_in(known, own, request.ids_from, is_named), trains, Clock(unit_in_name(time)))
    units.origin = f"times from {time!r}"
    if "obs_intervals" in columns:
        set_observed(units, list(columns["obs_intervals"]))
    units.electrodes = None if None in groups else groups
    units.describe(known, groups=True)
    others = [
        name
        for name in ragged
        if name != time and (rank(name, "time") is not None or _says_whose(name))
    ]
    if others := [name for name in others if name != "electrodes" and request.times_from is None]:
        warn(
            f"{some(others)} went unused; for a row for each spike, explode the table. "
            f"To choose the times, set {option('times_from')}."
        )
    return units


def from_nwb(source: Any, request: Request) -> Units:
    """pynwb's Units, or the NWBFile that holds them."""
    file = source if is_a(source, "pynwb", "NWBFile") else source.get_ancestor("NWBFile")
    tables = [source]
    if source is file:
        held = [each for each in file.all_children() if is_a(each, "pynwb", "Units")]
        tables = sorted(held, key=lambda table: table is not file.units)
        if not tables:
            raise ValueError("spikes: the NWBFile has no table of sorted units.")
        if len(tables) > 1:
            warn(
                f"Only the first of the tables {some(t.name for t in tables)} was read; "
                "pass another itself."
            )
    table = tables[0]
    large = {name for name in table.colnames if name.startswith("waveform")}
    frame = table.to_dataframe(exclude=large, index=True)
    units = from_table(frame.drop(columns="electrodes", errors="ignore"), request)
    units.clock = Clock("s", by_convention=True)
    sites = [np.atleast_1d(rows) for rows in frame.get("electrodes", [])]
    if sites and all(rows.size for rows in sites):
        units.electrodes = units.electrodes or ["_".join(map(str, np.sort(rows))) for rows in sites]
        if file is not None and file.electrodes is not None and max(map(len, sites)) <= 4:
            electrodes = file.electrodes.to_dataframe().to_dict("list")
            describe_by_electrode(units, [rows[0] for rows in sites], electrodes)
    if file is not None:
        units.invalid, units.trials = map(intervals_of, (file.invalid_times, file.trials))
    return units
