"""NWB 2 files, read with h5py alone."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.extras import require
from neurofast.io._arrays.hdf5 import read_hdf5
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import choose_stream, option, some, warn
from neurofast.io._common.format import Format
from neurofast.io._common.paths import signature
from neurofast.io._common.request import Request
from neurofast.io._common.sample_times import on_clock
from neurofast.io._common.signal import Signal, from_array, make_signal
from neurofast.io._common.unit_table import (
    describe_by_electrode,
    ids_in,
    intervals_of,
    set_observed,
)
from neurofast.io._common.units import Units

_QUALITY_COLUMNS = ("quality", "unit_quality", "cluster_quality", "group", "label", "kslabel")
_ELECTRODES = "general/extracellular_ephys/electrodes"


def is_nwb(path: Path) -> bool:
    if signature(path) != "hdf5":
        return False
    with require("h5py", "io").File(path, "r") as file:
        is_marked = path.suffix.lower() == ".nwb" or "nwb_version" in file.attrs
        return is_marked or bool(_units_tables(file)) or bool(_series(file, "acquisition"))


def _spikes(path: Path, request: Request) -> Units:
    with require("h5py", "io").File(path, "r") as file:
        tables = _units_tables(file)
        key = str(request.times_from).replace(".", "/").removesuffix("spike_times").strip("/")
        named = [name for name in tables if not key or key in (name, name.rpartition("/")[2])]
        if request.times_from is None and not tables:
            series = list(_series(file))
            raise ValueError(
                "There is no NWB table of sorted units with spike_times. "
                + (
                    f"It holds the series {some(series)}: a trace is for `neurofast sort`. "
                    * bool(series)
                )
                + f"If a data set holds spike times, set {option('times_from')} to its path."
            )
        if request.times_from is not None and not named:
            units = find_spikes(read_hdf5(path), request)
            units.clock = Clock(units.clock.unit or "s", by_convention=True)
            return units
        request.allow_layouts("rows", "events")
        name, *others = named or tables
        if others:
            warn(
                f"Only the units in {name!r} were read; for those in {some(others)}, "
                f"set {option('times_from')} to that table."
            )
        units = _from_table(tables[name], request)
        units.origin = f"the table {name!r}"
        units.unused += [*(other for other in tables if other != name), *_series(file)]
        return units


def _from_table(table: Any, request: Request) -> Units:
    trains, columns = _ragged(table, "spike_times"), _plain_columns(table)
    if (groups := _groups(table)) is not None:
        columns["electrode_group"] = groups
    units = Units([], trains, Clock("s", by_convention=True))
    if request.ids_from == []:
        return Units([0], [np.concatenate(trains)], units.clock, vouched=True)
    units.ids = ids_in(columns, columns["id"], request.ids_from, named=True)
    if "obs_intervals" in table:
        set_observed(units, _ragged(table, "obs_intervals"))
    units.invalid, units.trials = (
        intervals_of(table.file.get(f"intervals/{name}")) for name in ("invalid_times", "trials")
    )
    sites = _sites(table)
    units.electrodes = groups or ["_".join(map(str, np.sort(row))) for row in sites or ()] or None
    folded = {name.casefold(): values for name, values in columns.items()}
    labels = (folded[name] for name in _QUALITY_COLUMNS if name in folded)
    units.quality = next((each for each in labels if all(isinstance(v, str) for v in each)), None)
    own = units.electrodes
    used = units.describe(
        {name: values for name, values in columns.items() if name != "electrodes"}
    )
    units.electrodes = own or units.electrodes
    electrodes = (
        _plain_columns(table.file[_ELECTRODES]) if _ELECTRODES in table.file else {"id": []}
    )
    row = {each: k for k, each in enumerate(electrodes["id"])}
    if all(each in row for each in columns.get("peak_channel_id", [None])):
        describe_by_electrode(units, [row[each] for each in columns["peak_channel_id"]], electrodes)
    elif sites and max(map(max, sites)) < len(row):
        if max(map(len, sites)) > 4:  # the whole probe: only the area can be told from it
            electrodes = {
                n: v for n, v in electrodes.items() if n == "location" and len(set(v)) == 1
            }
        describe_by_electrode(units, [each[0] for each in sites], electrodes)
    used += ["id", "spike_times", "obs_intervals", "electrodes", "electrode_group"]
    units.unused = [name for name in table if name.removesuffix("_index") not in used]
    return units


def _units_tables(file: Any) -> dict[str, Any]:
    """By their paths, the file's own first."""
    groups = [file.get("units")]
    for top in (file.get("processing"), file.get("analysis"), file.get("scratch")):
        for module in _groups_in(top):
            groups += [module, *_groups_in(module)]
    tables = (g for g in groups if hasattr(g, "keys") and {"spike_times_index", "id"} <= {*g})
    found = {table.name.lstrip("/"): table for table in tables}
    return {name: table for name, table in found.items() if len(table["id"])} or found


def _groups_in(group: Any) -> list[Any]:
    return (
        [each for each in group.values() if hasattr(each, "keys")] if hasattr(group, "keys") else []
    )


def _plain_columns(table: Any) -> dict[str, list[Any]]:
    """Those with one number or string for each row."""
    columns, h5py = {}, require("h5py", "io")
    for name, column in table.items():
        is_ragged = f"{name}_index" in table or name.removesuffix("_index") in {*table} - {name}
        if is_ragged or getattr(column, "shape", None) != table["id"].shape:
            continue
        if h5py.check_string_dtype(column.dtype):
            columns[name] = column.asstr(errors="replace")[()].tolist()
        elif column.dtype.kind in "biuf":
            columns[name] = column[()].tolist()
    return columns


def _ragged(table: Any, column: str) -> list[NDArray[Any]]:
    """One array for each row. The index holds end offsets, in a type as small as uint8."""
    values, ends = table[column][()], table[f"{column}_index"][()].astype(np.int64)
    if (np.diff(ends, prepend=0) < 0).any() or len(ends) != len(table["id"]):
        raise LookupError(f"{column}_index does not fit the table")
    if ends.size and ends[-1] != len(values):
        raise LookupError(f"{column}_index does not end where {column} does")
    return np.split(values, ends)[:-1]


def _groups(table: Any) -> list[str] | None:
    column = table.get("electrode_group")
    if column is None or not require("h5py", "io").check_ref_dtype(column.dtype):
        return None
    references = column[()]
    if not all(references):
        return None
    return [table.file[group].name.rpartition("/")[2] for group in references]


def _sites(table: Any) -> list[NDArray[Any]] | None:
    """Each unit's rows in the table of electrodes."""
    if "electrodes" not in table:
        return None
    has_index = "electrodes_index" in table
    rows = _ragged(table, "electrodes") if has_index else list(table["electrodes"][()][:, None])
    return rows if rows and all(row.size for row in rows) else None


def _series(file: Any, within: str = "/") -> dict[str, Any]:
    found: dict[str, Any] = {}

    def collect(name: str, node: Any) -> None:
        timed = hasattr(node, "keys") and ("starting_time" in node or "timestamps" in node)
        if timed and getattr(node.get("data"), "ndim", 0) in (1, 2):
            found[name] = node

    if hasattr(file.get(within), "keys"):
        file[within].visititems(collect)
    short = {name.rpartition("/")[2]: node for name, node in found.items()}
    return short if len(short) == len(found) else found


def _signal(path: Path, request: Request) -> list[Signal]:
    found = _series(require("h5py", "io").File(path, "r"))  # stays open while the signal lives
    if not found:
        raise ValueError("There is no NWB time series in it.")
    series = found[choose_stream(list(found), request.stream, "series")]
    data = series["data"]
    stored = from_array(data, 1.0)
    gains = np.full(stored.shape[1], float(data.attrs.get("conversion", 1)))
    gains *= series["channel_conversion"][()] if "channel_conversion" in series else 1
    offset, unit = float(data.attrs.get("offset", 0)), data.attrs.get("unit", "")

    def read(first: int, stop: int, columns: list[int]) -> Any:
        return stored[first:stop, columns] * gains[columns] + offset

    labels = {"units": [unit] * len(gains), **_geometry(series, len(gains))}
    if "starting_time" not in series:
        return on_clock(make_signal(read, stored.shape, 1.0, **labels), series["timestamps"][()])
    start = series["starting_time"]
    return [make_signal(read, stored.shape, start.attrs["rate"], start[()], **labels)]


def _geometry(series: Any, n_channels: int) -> dict[str, Any]:
    if "electrodes" not in series or _ELECTRODES not in series.file:
        return {}
    rows, table = series["electrodes"][()], _plain_columns(series.file[_ELECTRODES])
    if len(rows) != n_channels:
        return {}
    found = {"groups": np.array(table["group_name"])[rows]} if "group_name" in table else {}
    for axes in (("rel_x", "rel_y", "rel_z"), ("x", "y", "z")):
        columns = [np.array(table[axis], float)[rows] for axis in axes if axis in table]
        columns = [column for column in columns if np.isfinite(column).all()]
        if len(columns) > 1:
            return found | {"positions": np.column_stack(columns)}
    return found


def _kinds(path: Path) -> list[str]:
    with require("h5py", "io").File(path, "r") as file:
        is_sorted = any(len(table["id"]) for table in _units_tables(file).values())
        return ["spikes" if is_sorted or not len(file.get("acquisition", ())) else "trace"]


def _contents(path: Path) -> list[str]:
    with require("h5py", "io").File(path, "r") as file:
        tables = [
            f"{n}: {len(t['id'])} units, with {', '.join(t)}"
            for n, t in _units_tables(file).items()
        ]
        return tables + [f"{n}: a series {list(s['data'].shape)}" for n, s in _series(file).items()]


FORMAT = Format(
    "NWB", lambda path, _: is_nwb(path), _spikes, _signal, kinds=_kinds, contents=_contents
)
