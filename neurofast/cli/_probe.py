"""The file of `--probe`: where each channel is, and to which group it belongs."""

from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast.io._common.errors import reading
from neurofast.io._common.names import plain_name
from neurofast.io._text.labels import as_ids
from neurofast.io._text.table import Table

_GROUP_NAMES = ("group", "shank", "tetrode")


def read_probe(path: Path) -> tuple[Any, Any]:
    """The `positions` and `groups` of `SpikeSorter.fit_trace`; either may be None."""
    if not path.is_file():
        raise ValueError(f"--probe: there is no file {path}.")
    if path.suffix.casefold() == ".json":
        library = require("probeinterface", "io")
        with reading(path.name):
            return library.read_probeinterface(path), None
    with reading(path.name):
        return _from_table(Table(path, None, None))


def _from_table(table: Table) -> tuple[Any, Any]:
    names = [plain_name(name).removesuffix(" um").removesuffix(" μm") for name in table.names]
    if not names and table.width in (2, 3):
        names = list("xyz"[: table.width])
    axes = [names.index(axis) for axis in "xyz" if axis in names]
    group = next((names.index(name) for name in _GROUP_NAMES if name in names), None)
    blocks = list(table.blocks())
    if not blocks or (not axes and group is None):
        raise ValueError(
            "--probe must be probeinterface's JSON, or a table with a row for each channel and "
            "the columns x and y, or group, or all three."
        )
    columns = [
        np.concatenate([table.numbers.read(cells[axis], lines) for lines, cells in blocks])
        for axis in axes
    ]
    positions = np.column_stack(columns) if axes else None
    if group is None:
        return positions, None
    return positions, as_ids([cell.strip() for _, cells in blocks for cell in cells[group]])
