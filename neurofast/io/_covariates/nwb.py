"""The trials, intervals, stimuli and behaviour of an NWB file."""

from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast.io._common.errors import some
from neurofast.io._covariates.columns import Columns

_NOT_BEHAVIOUR = {"ElectricalSeries", "SpikeEventSeries", "DecompositionSeries"}


def contents(path: Path) -> list[str]:
    """The names of the tables of intervals, the stimuli and the behavioural series."""
    with require("h5py", "io").File(path, "r") as file:
        tables = [name for name in _tables(file) if name not in ("epochs", "invalid_times")]
        series = _series(file)
        kept = [name for name, node in series.items() if not node.name.startswith("/acquisition")]
        return tables + kept


def event_columns(path: Path, name: str | None) -> Columns:
    """A table of intervals, by default the trials, or the timestamps and the data of a series."""
    with require("h5py", "io").File(path, "r") as file:
        tables = _tables(file)
        default = "trials" if "trials" in tables else None
        node = _chosen(_series(file) | tables, default if name is None else name)
        if "start_time" not in node:
            return {"time": _times(node)} | ({"data": _read(node["data"])} if _flat(node) else {})
        plain = [key for key in node if f"{key}_index" not in node and not key.endswith("_index")]
        return {key: _read(node[key]) for key in plain if getattr(node[key], "ndim", 0) == 1}


def sample_columns(path: Path, name: str | None) -> Columns:
    with require("h5py", "io").File(path, "r") as file:
        node = _chosen(_series(file), name)
        data = node["data"]
        if data.dtype.kind not in "biuf":
            raise ValueError(f"The series {node.name} does not hold numbers.")
        values = data[()] * data.attrs.get("conversion", 1.0) + data.attrs.get("offset", 0.0)
        flat = np.reshape(values, (len(values), -1))
        return {"time": _times(node)} | {f"data{k + 1}": column for k, column in enumerate(flat.T)}


def _chosen(nodes: dict[str, Any], name: str | None) -> Any:
    if name is None and len(nodes) == 1:
        return next(iter(nodes.values()))
    if not nodes:
        raise ValueError("It holds no NWB trials, intervals or behavioural series.")
    if not isinstance(name, str) or name not in nodes:
        raise ValueError(f"Set source to one of {some(nodes)}, not {name!r:.40}.")
    return nodes[name]


def _tables(file: Any) -> dict[str, Any]:
    tables = dict(file.get("intervals", {}))
    return {name: table for name, table in tables.items() if len(table.get("start_time", ()))}


def _series(file: Any) -> dict[str, Any]:
    found = {}

    def collect(name: str, node: Any) -> None:
        timed = hasattr(node, "keys") and ("starting_time" in node or "timestamps" in node)
        if timed and "data" in node and node.attrs.get("neurodata_type") not in _NOT_BEHAVIOUR:
            found[name] = node

    file.visititems(collect)
    short = {name.rpartition("/")[2]: node for name, node in found.items()}
    return short if len(short) == len(found) else found


def _times(series: Any) -> Any:
    if "timestamps" in series:
        return series["timestamps"][()]
    start = series["starting_time"]
    return start[()] + np.arange(len(series["data"])) / float(start.attrs["rate"])


def _flat(series: Any) -> bool:
    return bool(series["data"].ndim == 1)


def _read(dataset: Any) -> Any:
    is_text = require("h5py", "io").check_string_dtype(dataset.dtype)
    return np.array(dataset.asstr()[()].tolist()) if is_text else dataset[()]
