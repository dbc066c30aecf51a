"""Spikes in a text table."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.bins import from_bins
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import time_column, train_layout, unpadded
from neurofast.io._common.names import best_names, spelled_unit
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units
from neurofast.io._text.decoding import TextFile
from neurofast.io._text.event_table import column_names, read_events, read_lists
from neurofast.io._text.header import Row
from neurofast.io._text.labels import as_ids
from neurofast.io._text.numbers import is_missing, is_number
from neurofast.io._text.table import Table


def read_table(path: Path | TextFile, request: Request) -> Units:
    table = Table(path, request.encoding, request.decimal)
    if not table.sample:
        raise ValueError("There are no rows of spike times: the recording is empty.")
    units = _read(table, request)
    if table.file.guessed_encoding and not all(str(unit).isascii() for unit in units.ids):
        warn(
            f"{table.file.path.name} is not UTF-8, so its units' names were read as "
            "Western (cp1252) text: "
            f"{some(units.ids)}. Set {option('encoding')} if that is wrong."
        )
    return units


def read_one_train(source: Path | TextFile, request: Request) -> Units:
    """A file or a sheet that should hold one unit; it may turn out to hold several."""
    table = Table(source, request.encoding, request.decimal, one_train=True)
    if not table.sample:
        if len(table.file.read().strip().splitlines()) > 2:
            raise ValueError("There are no spike times; move it out of the folder.")
        return Units([0], [np.empty(0)])
    return _read(table, request)


def _read(table: Table, request: Request) -> Units:
    layout = request.layout
    if layout in ("columns", "rows", "bins"):
        for name in ("times_from", "ids_from"):
            if getattr(request, name) is not None:
                raise ValueError(
                    f"{option(name)} cannot take effect on {layout}; leave it or "
                    f"{option('layout')} out."
                )
        if layout == "bins":
            return _read_bins(table)
    else:
        keys = request.ids_from
        ids = None if keys is None else [table.column(key, "ids_from") for key in keys]
        time = _named_times(table, request)
        lists = [k for k in range(min(table.width, 100)) if _holds_lists(table.sampled(k))]
        if time in lists or (time is None and len(lists) == 1):
            return read_lists(table, lists[0] if time is None else time, ids, request)
        if time is None:
            time = _unnamed_times(table, ids)
        if time is not None:
            return read_events(table, time, ids, request)
        if layout or ids is not None or best_names(table.names, "unit"):
            raise ValueError(
                f"It is not clear which column holds the times; set {option('times_from')} to "
                + (f"one of {some(table.names)}." if table.names else "its number, from 1.")
            )
        layout = _train_layout(table)
    return _read_columns(table) if layout == "columns" else _read_rows(table)


def _holds_lists(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and all(re.fullmatch(r"\[[-+\d\s.,eE]*\]", cell) for cell in filled)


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
    trains = [unpadded(np.concatenate(parts)) for parts in blocks]
    return Units(ids, trains, Clock(units.pop()), origin="a train for each column")


def _read_bins(table: Table) -> Units:
    names = column_names(table)
    numeric = [k for k in range(table.width) if _is_numeric(table.sampled(k))]
    blocks: dict[int, list[Any]] = {
        k: [] for k in range(table.width) if k not in _row_numbers(table)
    }
    for lines, cells in table.blocks():
        table.numbers.learn([cell for k in numeric for cell in cells[k][:100]])
        for k, parts in blocks.items():
            parts.append(
                table.numbers.read(cells[k], lines) if k in numeric else np.array(cells[k])
            )
    columns: dict[Any, Any] = {
        names[k] if table.names else k: np.concatenate(parts) for k, parts in blocks.items()
    }
    if not table.names and len(numeric) > len(columns[0]):  # a row for each unit
        ids = range(len(columns[0])) if 0 in numeric else as_ids(columns[0].tolist())
        columns = dict(zip(ids, np.array([columns[k] for k in numeric]).T, strict=True))
    return from_bins(columns, None)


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

    found = {row.line: (row.cells[0], train(row)) for row in table.rows()}
    if not skip:
        found |= dict.fromkeys(_empty_trains(table, list(found)), ("", np.empty(0)))
    names, trains = zip(*(found[line] for line in sorted(found)), strict=True)
    ids = as_ids(names) if skip else list(range(len(found)))
    return Units(ids, list(trains), Clock(table.time_unit(0)), origin="a train for each row")


def _empty_trains(table: Table, filled: list[int]) -> list[int]:
    """The empty lines that stand for a trial or a unit without spikes."""
    empty = table.empty_lines()
    if len(filled) > 2 and len(set(np.diff(filled))) == 1 and filled[1] - filled[0] > 1:
        return []  # double spacing
    if any(filled[0] < line < filled[-1] for line in empty):
        warn(f"The empty line(s) {some(empty)} were read as trains without spikes.")
        return empty
    if empty:
        warn(
            f"The empty line(s) {some(empty)} around the table were skipped; for a train without "
            "spikes, write NaN there."
        )
    return []
