"""The columns that a reader lists beside the times, and the account of those that go unused."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast.io._common.columns import Column, per_unit
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.info import info_key
from neurofast.io._common.names import best_names, is_measurement, may_be_label, rank
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units

UNNAMED = re.compile(r"column \d+")


@dataclass
class Events:
    """What a reader lists. A column without a name of its own is called 'column 3'."""

    times: NDArray[Any]
    name: str
    columns: dict[str, Column | None] = field(default_factory=dict)  # None if it holds no labels
    chosen: list[str] | None = None  # the columns that ids_from names
    owners: Column | None = None  # the cells or variables, where the times come from several
    windows: dict[Any, Any] | None = None  # each trial's start and stop, where they are stated
    by_trial: bool = False  # the source is arranged so, whatever columns are chosen
    blanks: dict[str, tuple[int, int]] = field(default_factory=dict)  # first empty line and column


def is_measured(name: str, column: Column | None) -> bool:
    """Whether the name says so, and the values do not contradict it."""
    if column is None or not may_be_label(name) or column.has_fractions:
        return is_measurement(name)
    counts_rows = (np.diff(column.in_order().codes[:2000].astype(int)) == 1).sum() > 0.7 * min(
        column.codes.size, 2000
    )
    repeats = 1 < len(column.labels) <= column.codes.size / 2
    return is_measurement(name) and (counts_rows or not repeats)


def account(
    found: Units,
    units: Column,
    events: Events,
    keys: list[str],
    others: list[str],
    request: Request,
) -> None:
    """Make info of the columns that describe units, and name those that may matter otherwise."""
    n_spikes, listed = events.times.size, events.columns
    values = {}
    for name in (*keys, *others):
        if (column := listed[name]) is not None and (each := per_unit(units, column)) is not None:
            values[name] = each
    used = found.describe(values)
    if len(keys) > 1 and rank(keys[0], "channel") is not None and not found.quality:
        clusters = values[keys[-1]]
        if 0 in clusters:  # as acquisition systems count
            found.quality = ["unsorted" if cluster == 0 else "good" for cluster in clusters]
    doubtful, unread = [], []
    for name in (name for name in others if name not in used):
        column = listed[name]
        n_labels = n_spikes if column is None else len(column.labels)
        is_label = column is not None and n_labels < n_spikes and not column.has_fractions
        if name in values and is_label and n_labels > 1 and not is_measurement(name):
            found.info.setdefault(name, values[name])
            continue
        found.unused.append(name)
        if name in values or is_measured(name, column) or events.chosen == []:
            continue
        if is_measurement(name) and best_names(keys, "unit") and not _are_words(column):
            continue  # the templates from which the units were curated
        if events.windows is not None and rank(name, "time") is not None:
            continue  # the same times, on the recording's clock
        if rank(name, "unit") is not None and (events.chosen or not is_label):
            continue  # another sorting was chosen, or it numbers the rows
        if rank(name, "channel") is not None and best_names(keys, "unit") and not events.chosen:
            continue  # `_qualifiers` has spoken of it
        is_place = info_key(name) and (keys or events.owners is not None)
        if is_label:
            doubtful.append(name)
        elif request.times_from is None and not is_place:
            unread.append(name)
    if unread:
        warn(
            f"{some(unread)}, with a value for each spike, went unused. Check that the spike times "
            f"are {events.name!r}, and set {option('times_from')} to say which."
        )
    if doubtful:
        warn(
            f"{some(doubtful)}, with a value for each spike, went unused. If units, trials or "
            f"conditions are merged without it, add it to {option('ids_from')}"
            + (f", after {some(map(option_key, keys))}." if keys else ".")
        )


def _are_words(column: Column | None) -> bool:
    return column is not None and isinstance(column.labels[0], str)


def option_key(name: str) -> str | int:
    """The column as an option takes it."""
    return int(name.split()[1]) if UNNAMED.fullmatch(name) else name
