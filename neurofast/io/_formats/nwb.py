"""NWB 2 files, read with h5py alone."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.extras import require
from neurofast.io._common.clock import SECONDS
from neurofast.io._common.errors import choose_stream
from neurofast.io._common.format import Format
from neurofast.io._common.paths import signature
from neurofast.io._common.signal import Signal, from_array, make_signal, rate_of
from neurofast.io._common.units import Units

_QUALITY_COLUMNS = ("quality", "unit_quality", "cluster_quality", "group", "label", "kslabel")


def read_nwb_units(path: Path) -> Units:
    with require("h5py", "io").File(path, "r") as file:
        table = _units_table(file)
        ids = table["id"][()].tolist()
        if len(set(ids)) < len(ids) and "unit_name" in table:
            ids = table["unit_name"].asstr()[()].tolist()
        units = Units(ids, _ragged(table, "spike_times"), SECONDS)
        if "obs_intervals" in table:
            observed = [rows.reshape(-1, 2) for rows in _ragged(table, "obs_intervals")]
            if not all(np.isfinite(rows).all() for rows in observed):
                raise ValueError("obs_intervals holds NaN or infinite values; correct them.")
            if any(rows.size for rows in observed):
                # A unit that states no intervals puts no limit on the others.
                anyone = np.concatenate(observed)
                units.observed = [rows if rows.size else anyone for rows in observed]
        if (invalid := file.get("intervals/invalid_times")) is not None:
            units.invalid = np.column_stack([invalid["start_time"][()], invalid["stop_time"][()]])
        units.electrodes = _electrodes(table)
        columns = {name.casefold(): table[name] for name in table}
        for name in _QUALITY_COLUMNS:
            column = columns.get(name)
            if column is not None and column.dtype.kind in "OS" and len(column) == len(ids):
                units.quality = column.asstr()[()].tolist()
                break
        return units


def _units_table(file: Any) -> Any:
    if "units/spike_times" in file:
        return file["units"]
    for module in file.get("processing", {}).values():
        for table in module.values():
            if hasattr(table, "keys") and "spike_times_index" in table:
                return table
    raise ValueError("There is no NWB table of sorted units with spike_times; sort them first.")


def _ragged(table: Any, column: str) -> list[NDArray[Any]]:
    """One array for each row. The index holds end offsets, in a type as small as uint8."""
    values, ends = table[column][()], table[f"{column}_index"][()].astype(np.int64)
    if (np.diff(ends, prepend=0) < 0).any() or len(ends) != len(table["id"]):
        raise LookupError(f"{column}_index does not fit the table")
    if ends.size and ends[-1] != len(values):
        raise LookupError(f"{column}_index does not end where {column} does")
    return np.split(values, ends)[:-1]


def _electrodes(table: Any) -> list[Any] | None:
    if "electrode_group" in table:
        references = table["electrode_group"][()]
        if all(references):
            return [table.file[group].name.rpartition("/")[2] for group in references]
    if "electrodes_index" in table:
        rows = _ragged(table, "electrodes")
        if all(row.size for row in rows):
            return ["_".join(map(str, np.sort(row))) for row in rows]
    return None


def nwb_signal(path: Path, stream: str | None) -> Signal:
    file = require("h5py", "io").File(path, "r")  # stays open while the signal lives
    found: dict[str, Any] = {}

    def collect(name: str, node: Any) -> None:
        timed = hasattr(node, "keys") and ("starting_time" in node or "timestamps" in node)
        if timed and "data" in node and node["data"].ndim in (1, 2):
            found[name] = node

    file.visititems(collect)
    if not found:
        raise ValueError("There is no NWB time series in it.")
    short = {name.rpartition("/")[2]: node for name, node in found.items()}
    found = short if len(short) == len(found) else found
    series = found[choose_stream(list(found), stream, "series")]
    data = series["data"]
    if "starting_time" in series:
        start, rate = series["starting_time"][()], series["starting_time"].attrs["rate"]
    else:
        times = series["timestamps"][()]
        start, rate = times[0], rate_of(times)
    stored = from_array(data, rate, start)
    gains = np.full(stored.shape[1], float(data.attrs.get("conversion", 1)))
    gains *= series["channel_conversion"][()] if "channel_conversion" in series else 1
    offset, unit = float(data.attrs.get("offset", 0)), data.attrs.get("unit", "")

    def read(first: int, stop: int, columns: list[int]) -> Any:
        return stored[first:stop, columns] * gains[columns] + offset

    return make_signal(read, stored.shape, rate, start, units=[unit] * len(gains))


def _kinds(path: Path) -> list[str]:
    with require("h5py", "io").File(path, "r") as file:
        is_raw = "units" not in file and len(file.get("acquisition", ()))
    return ["trace" if is_raw else "spikes"]


FORMAT = Format(
    lambda path, _: signature(path) == "hdf5",
    spikes=lambda path, _: read_nwb_units(path),
    signal=lambda path, request: [nwb_signal(path, request.stream)],
    kinds=_kinds,
)
