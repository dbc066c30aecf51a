"""A table of events or of samples, whatever holds it, as named columns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, in_seconds
from neurofast._core.clocked import real_array
from neurofast.io._arrays.stored import is_array, is_vector, size, variables
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import some
from neurofast.io._common.names import best_names, unit_in_name
from neurofast.io._formats.arrays import is_array_file, read_arrays
from neurofast.io._text.numbers import is_missing, is_number
from neurofast.io._text.table import Table

Columns = Mapping[str, NDArray[Any]]

_ONSETS = ("start_time", "onset", "onsets", "start", "onset_time")


def read_columns(path: Path) -> Columns:
    """A text table's columns, numbered from 1 if it has no header, or a file's variables."""
    if path.is_dir():
        raise ValueError("This is a folder; give the path of the file that holds the table.")
    if is_array_file(path):
        nodes = variables(read_arrays(path))
        arrays = {name: node for name, node in nodes if is_array(node) and size(node) > 1}
        return {
            name or "1": np.ravel(node) if is_vector(node) else np.asarray(node)
            for name, node in arrays.items()
        }
    table = Table(path, None, None)
    lines: list[int] = []
    cells: list[list[str]] = [[] for _ in range(table.width)]
    for numbers, block in table.blocks():
        lines += numbers
        for column, part in zip(cells, block, strict=True):
            column += part
    names = table.names or [str(k + 1) for k in range(table.width)]
    columns = {}
    for k, (name, column) in enumerate(zip(names, cells, strict=True)):
        filled = [cell for cell in column[:400] if not is_missing(cell)]
        if not name:
            continue
        if 2 * sum(map(is_number, filled)) < len(filled):
            columns[name] = np.array([cell.strip() for cell in column])
            continue
        table.numbers.unit = None
        values = table.numbers.read(["" if is_missing(c) else c for c in column], lines, gaps=True)
        unit = table.time_unit(k) if best_names([name], "time") or table.numbers.unit else None
        columns[f"{name} ({unit})" if unit and not unit_in_name(name) else name] = values
    return columns


def column_name(columns: Columns, key: Any, option: str) -> str:
    """The column that the user gave by its name, or by its number from 1."""
    names, text = list(columns), str(key).strip().casefold()
    for form in (names, [name.partition(" (")[0] for name in names]):
        if text in (folded := [name.casefold() for name in form]):
            return names[folded.index(text)]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    raise ValueError(f"{option} must be one of {some(names)}, not {key!r:.40}.")


def time_column(columns: Columns, key: Any, time_unit: str | None) -> tuple[str, FloatArray]:
    """The name of the column that holds the times, and those in seconds."""
    if key is not None:
        name = column_name(columns, key, "times_from")
    else:
        names = [name for name, column in columns.items() if column.dtype.kind in "iufm"]
        found = [name for name in names if name.partition(" (")[0].casefold() in _ONSETS]
        found = found or [names[k] for k in best_names(names, "time")]
        found = found or (names[:1] if len(names) == 1 or names[:1] == ["1"] else [])
        if len(found) != 1:
            raise ValueError(f"Set times_from to the column of times, among {some(columns)}.")
        name = found[0]
    times = real_array(in_seconds(columns[name], name), name)
    stated = "s" if columns[name].dtype.kind == "m" else unit_in_name(name)
    return name, times / Clock(stated).ticks_per_second(Clock.from_options(time_unit, None), [])
