"""Spikes in a text table, or in a folder with a text file for each unit."""

import re
from pathlib import Path

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.errors import option, reading, some, warn
from neurofast.io._common.layout import time_column, train_layout, unpadded
from neurofast.io._common.names import best_names, natural_key, spelled_unit
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units
from neurofast.io._text.event_table import read_events
from neurofast.io._text.header import Row
from neurofast.io._text.labels import as_ids
from neurofast.io._text.numbers import is_missing, is_number
from neurofast.io._text.table import Table

_UNIT_FILE = re.compile(r"(?![.~])(.+?)(\.(txt|csv|tsv|dat|asc|spk|\d+))?(\.gz)?", re.IGNORECASE)
_NOT_A_UNIT = re.compile(r"readme|licen[cs]e|notes?$|copying", re.IGNORECASE)


def read_table(path: Path, request: Request) -> Units:
    table = Table(path, request.encoding, request.decimal)
    if not table.sample:
        raise ValueError("There are no rows of spike times: the recording is empty.")
    units = _read(table, request)
    if table.file.guessed_encoding and not all(str(unit).isascii() for unit in units.ids):
        warn(
            f"{path.name} is not UTF-8, so its units' names were read as Western (cp1252) text: "
            f"{some(units.ids)}. Set {option('encoding')} if that is wrong."
        )
    return units


def read_folder(folder: Path, request: Request) -> Units:
    """One unit from each text file, named after it."""
    files = {}
    for path in sorted(folder.iterdir()):
        match = _UNIT_FILE.fullmatch(path.name)
        if not match or not path.is_file() or _NOT_A_UNIT.match(match[1]):
            continue
        if match[2] or not path.suffix:
            numbered = match[2] and match[3].isdigit()
            files[path] = match[1] + match[2] if numbered else match[1]
    if not files:
        raise ValueError(
            "The folder holds neither Phy's spike_times.npy, nor Klusters' .res and .clu files, "
            "nor a .txt or .csv file for each unit. Give the path of one file instead."
        )
    ids = as_ids(list(files.values()))
    if len(set(ids)) < len(ids):
        ids = [path.name for path in files]
    ordered = sorted(zip(ids, files, strict=True), key=lambda pair: natural_key(pair[0]))
    found = [_read_one_train(path, request) for _, path in ordered]
    clocks = {units.clock for units in found if units.trains[0].size}
    if len(clocks) > 1:
        raise ValueError("The files do not all state the same unit of time; make them agree.")
    trains = [units.trains[0] for units in found]
    return Units([unit for unit, _ in ordered], trains, clocks.pop() if clocks else UNSTATED)


def _read_one_train(path: Path, request: Request) -> Units:
    with reading(path.name):
        table = Table(path, request.encoding, request.decimal, one_train=True)
        if not table.sample:
            if len(table.file.read().strip().splitlines()) > 2:
                raise ValueError("There are no spike times; move it out of the folder.")
            return Units([0], [np.empty(0)])
        times = _named_times(table, request)
        units = _read(table, request) if times is None else read_events(table, times, None)
        if len(units.ids) > 1:
            raise ValueError(
                "In a folder each file is one unit, but this holds several; "
                "give its own path, or move it out of the folder."
            )
        return units


def _read(table: Table, request: Request) -> Units:
    layout = request.layout
    if layout in (None, "events"):
        keys = request.ids_from
        ids = None if keys is None else [table.column(key, "ids_from") for key in keys]
        time = _named_times(table, request)
        if time is None:
            time = _unnamed_times(table, ids)
        if time is not None:
            return read_events(table, time, ids)
        if layout or ids is not None or best_names(table.names, "unit"):
            raise ValueError(
                f"It is not clear which column holds the times; set {option('times_from')} to "
                + (f"one of {some(table.names)}." if table.names else "its number, from 1.")
            )
        layout = _train_layout(table)
    return _read_columns(table) if layout == "columns" else _read_rows(table)


def _named_times(table: Table, request: Request) -> int | None:
    if request.times_from is not None:
        return table.column(request.times_from, "times_from")
    named = best_names(table.names, "time")
    if len(named) != 1:
        return None
    doubtful = table.delimiter is None and not best_names(table.names, "unit")
    if doubtful and table.width == 2 and _is_title(table, named[0]):
        table.names = []
        return None
    return named[0]


def _is_title(table: Table, time: int) -> bool:
    """Whether the cells contradict a header of two words, such as 'Sorted times'."""
    cells = table.sampled(time)
    return len(set(cells)) <= len(cells) / 2 and _unnamed_times(table, None) == 1 - time


def _unnamed_times(table: Table, ids: list[int] | None) -> int | None:
    """The column of times, where the cells alone make it clear that each row is one spike."""
    filled = [
        k for k in range(table.width) if any(table.sampled(k)) and k not in _row_numbers(table)
    ]
    if table.width == 1 and not ids:
        return 0
    named = best_names(table.names, "unit") if ids is None else ids
    numeric = [k for k in filled if k not in named and _is_numeric(table.sampled(k))]
    if len(numeric) == 1:
        return numeric[0]
    if len(numeric) != 2 or len(filled) != 2:
        return None
    if sum(len(row.cells) > numeric[1] for row in table.sample) < 0.9 * len(table.sample):
        return None
    pairs = np.array([_rough(table, table.sampled(k)) for k in numeric])
    found = time_column(*pairs[:, ~np.isnan(pairs).any(axis=0)])
    return None if found is None else numeric[found]


def _row_numbers(table: Table) -> list[int]:
    """The first column, if the header leaves it unnamed, as pandas and R do with their index."""
    return [0] if table.names[:1] == [""] else []


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return sum(map(is_number, filled)) > len(filled) / 2


def _rough(table: Table, cells: list[str]) -> FloatArray:
    """Values to judge a layout by, with NaN for what is no number."""
    numbers = [cell if is_number(cell) else "" for cell in cells]
    table.numbers.learn(numbers)
    return table.numbers.read(numbers, [table.sample[0].line] * len(cells), gaps=True)


def _train_layout(table: Table) -> str:
    labelled = not table.names and _has_row_labels(table)
    skip = int(labelled or bool(_row_numbers(table)))
    table.numbers.learn([cell for row in table.sample for cell in row.cells[skip:100]])
    rows = [_rough(table, row.cells[skip:100]) for row in table.sample]
    return train_layout(rows, "rows" if labelled else "columns" if table.names else None)


def _has_row_labels(table: Table) -> bool:
    """Whether each row starts with its unit's name or number."""
    first = table.sampled(0)
    if len(set(first)) < len(first):
        return False
    if not _is_numeric(first):
        return True
    if len(first) < 2 or not all(map(str.isdigit, first)):
        return False
    second = [cell for cell in table.sampled(1) if cell]
    return sum(map(str.isdigit, second)) < len(second) / 2


def _read_columns(table: Table) -> Units:
    columns = [k for k in range(table.width) if k not in _row_numbers(table)]
    columns = [k for k in columns if not _is_remark(table.sampled(k))] or columns
    blocks: list[list[FloatArray]] = [[] for _ in columns]
    for lines, cells in table.blocks():
        table.numbers.learn([cell for k in columns for cell in cells[k][:100]])
        for column, parts in zip(columns, blocks, strict=True):
            parts.append(table.numbers.read(cells[column], lines, gaps=True))
    units = {table.time_unit(k) for k in columns}
    if len(units) > 1:
        raise ValueError("The columns do not all state the same unit of time; make them agree.")
    names = [_without_unit(table.names[k]) if table.names else str(k) for k in columns]
    ids = as_ids(names) if len(set(names)) == len(names) else list(range(len(columns)))
    return Units(ids, [unpadded(np.concatenate(parts)) for parts in blocks], Clock(units.pop()))


def _is_remark(cells: list[str]) -> bool:
    """Whether a column holds words, but too few different ones to name units."""
    words = [cell for cell in cells if not is_missing(cell)]
    few = len(set(words)) == 1 or len(words) < len(cells) / 2
    return bool(words) and few and not any(re.search(r"\d", word) for word in words)


def _without_unit(name: str) -> str:
    match = re.fullmatch(r"(.+?) *([(\[].*[)\]])", name)
    return match[1] if match and spelled_unit(match[2]) else name


def _read_rows(table: Table) -> Units:
    skip = int(_has_row_labels(table))

    def train(row: Row) -> FloatArray:
        cells = row.cells[skip:]
        return unpadded(table.numbers.read(cells, [row.line] * len(cells), gaps=True))

    found = [(row.cells[0], train(row)) for row in table.rows()]
    ids = as_ids([name for name, _ in found]) if skip else list(range(len(found)))
    return Units(ids, [times for _, times in found], Clock(table.time_unit(0)))
