"""Text tables with one row for each spike."""

import re
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.account import Events
from neurofast.io._common.clock import Clock
from neurofast.io._common.columns import MAX_LABELS, Column
from neurofast.io._common.errors import option
from neurofast.io._common.events import units_of
from neurofast.io._common.info import info_key
from neurofast.io._common.names import is_measurement, may_be_label, rank, spelled_unit
from neurofast.io._common.request import Request
from neurofast.io._common.unit_table import ids_in
from neurofast.io._common.units import Units
from neurofast.io._text.labels import Labels, as_ids
from neurofast.io._text.numbers import NumberReader, is_number, is_whole
from neurofast.io._text.table import Table

_ROLES = ("unit", "electrode", "channel", "trial", "condition", "quality")


def read_events(table: Table, time: int, ids: list[int] | None, request: Request) -> Units:
    """Times come from column `time`, and ids from columns `ids` or else the likeliest ones."""
    if time in (ids or ()):
        raise ValueError(f"{option('times_from')} and {option('ids_from')} name the same column.")
    names = column_names(table)
    others = [k for k in range(table.width) if k != time and _is_filled(table, k)]
    coders = {
        k: Labels() for k in (*others, *(ids or ())) if k in (ids or ()) or _is_label(table, k)
    }
    times = _read(table, time, coders, names, ids or [])
    columns: dict[str, Column | None] = {names[k]: None for k in others}
    columns |= {names[k]: _column(table, k, coder, k in (ids or ())) for k, coder in coders.items()}
    unit = table.time_unit(time)
    for name, column in list(columns.items()):
        if (
            ids is None
            and column
            and len(column.labels) == 1
            and spelled_unit(str(column.labels[0]))
        ):
            unit = unit or spelled_unit(column.labels[0])  # lines like '12.5 ms'
            del columns[name]
    chosen = None if ids is None else [names[k] for k in ids]
    events = Events(times, names[time], columns, chosen)
    events.blanks = {names[k]: (c.blank_line, k + 1) for k, c in coders.items() if c.blank_line}
    units = units_of(events, request)
    units.clock = Clock(unit)
    if unit is None and names[time] == "timestamps" and {"node_ids", "gids"} & {*names}:
        units.clock = Clock("ms", by_convention=True)  # SONATA's and BMTK's
    return units


def read_lists(table: Table, time: int, ids: list[int] | None, request: Request) -> Units:
    """A row for each unit, with its times in brackets, as pandas writes a column of lists."""
    request.allow_layouts()
    names, trains, numbers = column_names(table), [], NumberReader(",", ".")
    cells: dict[str, list[str]] = {name: [] for name in names if name != names[time]}
    for lines, block in table.blocks():
        for line, text in zip(lines, block[time], strict=True):
            if "..." in text:
                raise ValueError(
                    f"Line {line} has '...' for most of its times, which were lost when it was "
                    "saved; save a row for each spike instead."
                )
            words = re.findall(r"[^\s,\[\]]+", text)
            trains.append(numbers.read(words, [line] * len(words)) if words else np.empty(0))
        for name, column in cells.items():
            column += block[names.index(name)]
    known = {name: as_ids(column) for name, column in cells.items()}
    keys = None if ids is None else [names[k] for k in ids]
    units = Units(ids_in(known, list(range(len(trains))), keys, named=False), trains)
    units.clock, units.origin = Clock(table.time_unit(time)), f"times from {names[time]!r}"
    used = units.describe(known)
    units.unused = [name for name in known if name not in used and known[name] != units.ids]
    return units


def column_names(table: Table) -> list[str]:
    """Distinct names, by which `Table.column` finds the columns again."""
    names = [*table.names, *[""] * table.width][: table.width]
    return [n if n and n not in names[:k] else f"column {k + 1}" for k, n in enumerate(names)]


def _is_filled(table: Table, column: int) -> bool:
    """Row numbers and a few notes in the margin are no values of the spikes."""
    name = table.names[column] if table.names else None
    if name and any(rank(name, role) is not None for role in _ROLES):
        return True
    return name != "" and sum(map(bool, table.sampled(column))) > len(table.sample) / 2


def _is_label(table: Table, column: int) -> bool:
    name = table.names[column] if table.names else ""
    if name and any(rank(name, role) is not None for role in _ROLES):
        return True
    is_measured = is_measurement(name) and not (info_key(name) or may_be_label(name))
    if name and (rank(name, "time") in (0, 1, 2) or is_measured):
        return False
    cells = [cell for cell in table.sampled(column) if cell]
    if name and info_key(name):
        return True
    return all(is_whole(cell) or not is_number(cell) for cell in cells) or (
        bool(name) and len(set(cells)) < len(cells) / 2
    )


def _read(
    table: Table, time: int, coders: dict[int, Labels], names: list[str], ids: list[int]
) -> FloatArray:
    blocks = []
    for lines, cells in table.blocks():
        blocks.append(table.numbers.read(cells[time], lines))
        for column, coder in list(coders.items()):
            coder.add(cells[column], lines)
            if len(coder) <= MAX_LABELS:
                continue
            if column in ids or rank(names[column], "unit") == 0:
                raise ValueError(
                    f"A column that should name units has over {MAX_LABELS} different values; "
                    f"choose the right one with {option('ids_from')}."
                )
            del coders[column]
    return np.concatenate(blocks)


def _column(table: Table, column: int, coder: Labels, chosen: bool) -> Column:
    """Under a name that is not an id's, '1.5' is a number; as an id, it is not '1.50'."""
    labels, codes = coder.finish()
    name = table.names[column] if table.names else ""
    is_id = chosen or any(rank(name, role) is not None for role in _ROLES)
    if not is_id and all(re.fullmatch(r"-?\d+([.,]\d+)?([eE][+-]?\d+)?", str(x)) for x in labels):
        numbers: list[Any] = [
            float(x.replace(",", ".")) if isinstance(x, str) else x for x in labels
        ]
        return Column(numbers, codes)
    return Column(labels, codes)
