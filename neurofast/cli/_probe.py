"""The file of `--probe`: where each channel is, and to which group it belongs."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.extras import require
from neurofast.io._common.errors import reading
from neurofast.io._common.names import plain_name
from neurofast.io._text.labels import as_ids
from neurofast.io._text.table import Table

_GROUP_NAMES = ("group", "shank", "tetrode")
_MICROMETRES = {"": 1, "um": 1, "μm": 1, "microns": 1, "mm": 1e3, "cm": 1e4, "m": 1e6}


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
    labels = [_name_and_unit(name) for name in table.names]
    if not labels and table.width in (2, 3):
        labels = [(axis, "") for axis in "xyz"[: table.width]]
    names, blocks = [name for name, _ in labels], list(table.blocks())
    axes = [names.index(axis) for axis in "xyz" if axis in names]
    group = next((names.index(name) for name in _GROUP_NAMES if name in names), None)
    if not blocks or (not axes and group is None):
        raise ValueError(
            "--probe must be probeinterface's JSON, or a table with a row for each channel and "
            "the columns x and y, or group, or all three."
        )

    def numbers(column: int) -> FloatArray:
        try:
            return np.concatenate([table.numbers.read(c[column], lines) for lines, c in blocks])
        except ValueError as error:
            # The table's reader names an option that serves INPUT alone.
            reason = re.sub(r"set decimal.*", "write no marks of thousands.", str(error))
            raise ValueError(reason) from error

    def words(column: int) -> list[str]:
        return [cell.strip() for _, cells in blocks for cell in cells[column]]

    order = np.arange(sum(len(lines) for lines, _ in blocks))
    if "channel" in names and all(word.isdecimal() for word in words(names.index("channel"))):
        order = np.argsort(numbers(names.index("channel")), kind="stable")
    positions = groups = None
    if axes:
        positions = np.column_stack([numbers(k) * _MICROMETRES[labels[k][1]] for k in axes])[order]
    if group is not None:
        if "" in words(group):
            raise ValueError(f"Row {words(group).index('') + 1} names no {names[group]}.")
        groups = np.array(as_ids(words(group)))[order]
    return positions, groups


def _name_and_unit(header: str) -> tuple[str, str]:
    """('x', 'mm') for 'X (mm)' or 'x_mm'."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header).casefold())
    unit = words.pop() if len(words) > 1 and words[-1] in _MICROMETRES else ""
    return plain_name(" ".join(words)), unit
