"""A text table, a workbook, or a program's export of one channel after another."""

import re
from dataclasses import replace
from pathlib import Path

from neurofast.io._common.errors import option, reading, some, warn
from neurofast.io._common.format import Format
from neurofast.io._common.kinds import MOST_COLUMNS, SHORTEST, by_values
from neurofast.io._common.paths import signature
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units
from neurofast.io._formats.arrays import note_ids_beside
from neurofast.io._formats.folders import one_train_each
from neurofast.io._text.decoding import TextFile
from neurofast.io._text.event_table import column_names
from neurofast.io._text.numbers import is_number
from neurofast.io._text.sections import read_datatool, read_spike2
from neurofast.io._text.signal import text_signal
from neurofast.io._text.spikes import read_one_train, read_table
from neurofast.io._text.table import Table
from neurofast.io._text.workbook import sheets


def _kinds(path: Path) -> list[str]:
    try:
        table = Table(path, None, None)
        if len(table.sample) < SHORTEST or table.width > MOST_COLUMNS:
            return ["spikes"]
        cells = {k: table.sampled(k) for k in range(table.width)}
        cells = {k: column for k, column in cells.items() if all(map(is_number, column))}
        table.numbers.learn([cell for column in cells.values() for cell in column[:100]])
        lines = [row.line for row in table.sample]
        names = table.names or [""] * table.width
        return by_values([(names[k], table.numbers.read(cells[k], lines)) for k in cells])
    except ValueError:
        return ["spikes"]


def _spikes(path: Path, request: Request) -> Units:
    found = read_table(path, request)
    if "ids from" not in found.origin:
        note_ids_beside(path, found, request)
    return found


def _columns(source: Path | TextFile) -> list[str]:
    table = Table(source, None, None)
    names = column_names(table)
    return [f"{names[k]}: {', '.join(table.sampled(k)[:4])}, ..." for k in range(table.width)]


def _workbook(path: Path, request: Request) -> Units:
    """`times_from` may name a sheet, as 'Sheet2' or 'Sheet2:time'."""
    found, key = sheets(path), str(request.times_from)
    name, _, column = (key, "", "") if key in found else key.partition(":")
    if name in found:
        return read_table(found[name], replace(request, times_from=column or None))
    if len(found) == 1:
        return read_table(next(iter(found.values())), request)
    parts, errors = {}, []
    for name, sheet in found.items():
        try:
            with reading(f"sheet {name!r}"):
                parts[name] = read_one_train(sheet, request)
        except ValueError as error:
            errors.append(error)
    parts = {name: units for name, units in parts.items() if any(map(len, units.trains))}
    if not parts:
        raise errors[0] if errors else ValueError("No sheet holds spike times.")
    one_each = len(parts) > 1 and all(len(units.ids) == 1 for units in parts.values())
    first = max(parts, key=lambda name: sum(map(len, parts[name].trains)) > 10)
    units = one_train_each(parts, "sheet") if one_each else parts[first]
    if unused := [name for name in found if (name not in parts if one_each else name != first)]:
        units.unused += [f"sheet {name!r}" for name in unused]
        warn(
            f"The sheet(s) {some(unused)} went unused; to read one, "
            f"set {option('times_from')} to it."
        )
    return units


def _starts_with(path: Path, pattern: bytes) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return re.match(pattern, file.read(4096), re.DOTALL) is not None


DATATOOL = Format(
    "MC_DataTool text",
    lambda path, _: _starts_with(path, rb".{0,3}MC_DataTool ASCII.*\nt\s+Spikes "),
    spikes=read_datatool,
    is_text=True,
)
SPIKE2 = Format(
    "Spike2 text",
    lambda path, _: _starts_with(path, rb'.{0,3}"(INFORMATION"\s*\n|SUMMARY"\s*\n|CHANNEL"\t"\d)'),
    spikes=read_spike2,
    is_text=True,
)
WORKBOOK = Format(
    "workbook",
    lambda path, _: signature(path) == "workbook",
    spikes=_workbook,
    signal=lambda path, request: text_signal(path, request.sampling_rate),
    kinds=_kinds,
    contents=lambda path: [
        f"{n}:{c}" for n, sheet in sheets(path).items() for c in _columns(sheet)
    ],
    is_text=True,
)
FORMAT = Format(
    "text table",
    lambda path, _: path.is_file(),
    spikes=_spikes,
    signal=lambda path, request: text_signal(path, request.sampling_rate),
    kinds=_kinds,
    contents=_columns,
    is_text=True,
)
