"""Text tables with one row for each spike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast._core.trains import group_by_unit
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.names import best_names, natural_key, rank, spelled_unit
from neurofast.io._common.units import Units
from neurofast.io._text.labels import Labels
from neurofast.io._text.numbers import is_number, is_whole
from neurofast.io._text.table import Table

_FEW_SPIKES = 50
Column = tuple[list[Any], NDArray[Any]]  # distinct labels, and each spike's position in them


def read_events(table: Table, time: int, id_columns: list[int] | None) -> Units:
    """Times come from column `time`, and ids from `id_columns` or else the likeliest ones."""
    names = table.names
    extras = {
        role: found[0]
        for role in ("electrode", "channel", "trial", "quality")
        if (found := best_names(names, role))
    }
    chosen = id_columns is not None
    if id_columns is None:
        id_columns = _id_columns(table, time, extras)
    if time in id_columns:
        raise ValueError(f"{option('times_from')} and {option('ids_from')} name the same column.")
    if "quality" in extras and any(map(is_number, table.sampled(extras["quality"]))):
        del extras["quality"]  # a score, not a label
    times, columns = _read(table, time, id_columns, list(extras.values()))
    unit = table.time_unit(time)
    if len(id_columns) == 1 and not chosen:
        labels = columns[id_columns[0]][0]
        guessed = not best_names(names, "unit") and id_columns[0] not in extras.values()
        if len(labels) == 1 and spelled_unit(str(labels[0])):  # lines like '12.5 ms'
            unit, id_columns = spelled_unit(labels[0]), []
        elif len(labels) == times.size > _FEW_SPIKES and (
            guessed or rank(names[id_columns[0]], "unit")
        ):
            raise ValueError(
                f"Column {id_columns[0] + 1} differs in every row, so it hardly names units. Set "
                f"{option('times_from')}, and {option('ids_from')} to a column or to nothing."
            )
        elif guessed and len(labels) == 1 and names:
            id_columns = []
        elif guessed and best_names(names, "time"):
            warn(
                f"The column {names[id_columns[0]]!r} was taken to name the units; set "
                f"{option('ids_from')} to confirm that, or leave it empty for a single unit."
            )
    if id_columns and not chosen:
        id_columns = _with_electrode(names, id_columns[0], extras, columns)
    ids, codes = _combined([columns[k] for k in id_columns], times.size)
    if "trial" in extras and not chosen and extras["trial"] not in id_columns:
        _check_one_clock(times, columns[extras["trial"]][1], names[extras["trial"]])
    trains = group_by_unit(times, codes)[1]
    order = sorted(range(len(ids)), key=lambda k: natural_key(ids[k]))

    def of_each_unit(role: str) -> list[Any] | None:
        values = _per_unit(codes, len(ids), columns[extras[role]]) if role in extras else None
        return values and [values[k] for k in order]

    electrodes = of_each_unit("electrode") or of_each_unit("channel")
    return Units(
        [ids[k] for k in order],
        [trains[k] for k in order],
        Clock(unit),
        electrodes=None if "" in (electrodes or []) else electrodes,
        quality=[str(label) for label in of_each_unit("quality") or []],
    )


def _id_columns(table: Table, time: int, extras: dict[str, int]) -> list[int]:
    named = [k for k in best_names(table.names, "unit") if k != time]
    named = named or [extras[role] for role in ("electrode", "channel", "trial") if role in extras]
    if len(named) == 1 or (named and named[0] in extras.values()):
        return named[:1]
    others = [k for k in range(table.width) if k != time and k not in extras.values()]
    others = [k for k in others if not table.names or table.names[k]]  # not a row number
    likely = named or [k for k in others if _may_name_units(table, k)]
    if len(likely) > 1:
        choices = [table.names[k] if table.names else k + 1 for k in likely]
        raise ValueError(
            f"Several columns may name the units; set {option('ids_from')} to one of "
            f"{some(choices)}."
        )
    return likely


def _may_name_units(table: Table, column: int) -> bool:
    cells = [cell for cell in table.sampled(column) if cell]
    if len(cells) <= len(table.sample) / 2 or (
        table.names and best_names([table.names[column]], "time")
    ):
        return False
    if len(set(cells)) == len(cells) > _FEW_SPIKES and best_names(table.names, "time"):
        return False
    return all(is_whole(cell) or not is_number(cell) for cell in cells)


def _read(
    table: Table, time: int, id_columns: list[int], extras: list[int]
) -> tuple[FloatArray, dict[int, Column]]:
    labels = {column: Labels() for column in [*id_columns, *extras]}
    blocks = []
    for lines, cells in table.blocks():
        blocks.append(table.numbers.read(cells[time], lines))
        for column, coder in labels.items():
            coder.add(cells[column], lines)
            if column in id_columns and coder.blank_line is not None:
                raise ValueError(
                    f"Line {coder.blank_line} names no unit in column {column + 1}; "
                    "fill it in, or remove that line."
                )
    return np.concatenate(blocks), {column: coder.finish() for column, coder in labels.items()}


def _with_electrode(
    names: list[str], unit: int, extras: dict[str, int], columns: dict[int, Column]
) -> list[int]:
    """The id columns: two of them, where the same id appears on several electrodes."""
    labels, codes = columns[unit]
    place = extras.get("electrode", extras.get("channel"))
    if place is None or unit in extras.values() or _per_unit(codes, len(labels), columns[place]):
        return [unit]
    if "electrode" in extras:
        return [place, unit]
    warn(
        f"Some units appear on several channels, and each was read as one unit. If every channel "
        f"numbers its own, set {option('ids_from')} to both {names[place]!r} and {names[unit]!r}."
    )
    return [unit]


def _combined(columns: list[Column], n_spikes: int) -> Column:
    if not columns:
        return [0], np.zeros(n_spikes, np.int32)
    ids, codes = columns[0]
    for labels, more in columns[1:]:
        pairs, codes = np.unique(codes * np.int64(len(labels)) + more, return_inverse=True)
        ids = [f"{ids[pair // len(labels)]}_{labels[pair % len(labels)]}" for pair in pairs]
    return ids, codes


def _per_unit(codes: NDArray[Any], n_units: int, column: Column) -> list[Any] | None:
    """The column's label for each unit, unless a unit has several."""
    labels, values = column
    last = np.zeros(n_units, values.dtype)
    last[codes] = values
    return [labels[k] for k in last] if np.array_equal(last[codes], values) else None


def _check_one_clock(times: FloatArray, trials: NDArray[Any], name: str) -> None:
    spans = np.array(sorted((t.min(), t.max()) for t in group_by_unit(times, trials)[1]))
    if (spans[1:, 0] < spans[:-1, 1]).any():
        raise ValueError(
            f"The times start again in each {name!r}. Set {option('ids_from')} to the column of "
            f"units and {name!r} for a train per trial, or to the first alone to pool the trials."
        )
