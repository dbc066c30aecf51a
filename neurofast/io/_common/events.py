"""From a time and some columns for each spike to units, whatever held them.

This is the one place that chooses the ids, and that accounts for every other column.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.trains import group_by_unit
from neurofast.io._common import trials as trial
from neurofast.io._common.account import UNNAMED, Events, account, is_measured, option_key
from neurofast.io._common.bins import refuse_axis
from neurofast.io._common.columns import Column, combined, per_unit
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import is_even
from neurofast.io._common.names import best_names, is_measurement, rank
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units

_FEW_SPIKES = 50


def units_of(events: Events, request: Request) -> Units:
    request.allow_layouts("events", "trials")
    times, n_spikes = events.times, events.times.size
    columns = {name: column for name, column in events.columns.items() if column is not None}
    if request.times_from is None and events.chosen is None and events.owners is None:
        _refuse_samples(events, columns)
    keys = _id_names(events, columns) if events.chosen is None else events.chosen
    for key in keys:
        if key not in columns:
            raise ValueError(f"{key!r} is no vector of ids; choose another {option('ids_from')}.")
        if key in events.blanks:
            line, column = events.blanks[key]
            raise ValueError(
                f"Line {line} names no unit in column {column}; fill it in, or remove that line."
            )
        if any(label != label or label in (np.inf, -np.inf) for label in columns[key].labels):
            raise ValueError("The ids hold NaN or infinite values; give each spike its unit.")
    parts = [part for part in (events.owners, *map(columns.get, keys)) if part is not None]
    units = combined(parts, n_spikes)
    rest = {name: column for name, column in columns.items() if name not in keys}

    trials, settled = _trials(times, rest)
    epochs = None
    if request.layout == "trials":
        split = trials or trial.runs(times, units)
        units = _each_trial(units, split) if parts else split
    elif trials is not None and trial.overlap(times, trials) >= 0.25 and n_spikes > 1:
        if events.chosen is None or (events.chosen and (events.windows or events.by_trial)):
            times, epochs = trial.end_to_end(times, trials, events.windows, settled[-1])
        else:
            settled = []
    elif trials is not None:
        trial.check_gaps(times, trials, settled[-1])
    elif len(parts) == len(keys) == 1 and rank(keys[0], "trial") is not None:
        units = _trials_as_units(events, units, keys[0])

    units = units if events.owners is not None and len(parts) == 1 else units.in_order()
    present, groups = group_by_unit(times, units.codes)
    groups = groups if epochs is None else list(map(np.sort, groups))
    trains = dict(zip(present.tolist(), groups, strict=True))
    found = Units(list(units.labels), [trains.get(k, times[:0]) for k in range(len(units.labels))])
    if request.times_from is None and events.chosen is None:
        _refuse_shared_axis(events, found, [n for n in events.columns if n not in keys])
    found.observed = None if epochs is None else [epochs] * len(found.ids)
    found.origin = f"times from {events.name!r}" + f", ids from {some(keys)}" * bool(keys)
    found.vouched = events.chosen == [] and bool(columns)
    others = [name for name in events.columns if name not in (*keys, *settled)]
    account(found, units, events, keys, others, request)
    return found


def _refuse_samples(events: Events, columns: dict[str, Column]) -> None:
    """A table with a row for each bin or sample has a column of times too."""
    counts = [name for name in columns if rank(name, "count") is not None]
    others = [name for name in events.columns if not is_measurement(name) or name in counts]
    named = any(best_names(others, role) for role in ("unit", "electrode", "channel"))
    if any(_are_counts(columns[name], events.times.size) for name in counts):
        refuse_axis(events.name, counts)
    if others and not named and is_even(events.times):
        refuse_axis(events.name, others)


def _refuse_shared_axis(events: Events, found: Units, others: list[str]) -> None:
    """Or with a row for each unit and bin."""
    first, *trains = found.trains or [np.empty(0)]
    others = [name for name in others if not is_measurement(name)]
    if others and trains and is_even(first) and all(np.array_equal(first, t) for t in trains):
        refuse_axis(events.name, others)


def _are_counts(column: Column, n_rows: int) -> bool:
    """Rather than the numbers of the spikes, from 0."""
    if 0 not in column.labels or len(column.labels) < 2 or column.has_fractions or n_rows < 20:
        return False
    return bool((column.codes == column.labels.index(0)).mean() > 0.3)


def _id_names(events: Events, columns: dict[str, Column]) -> list[str]:
    names, n_spikes = list(columns), events.times.size
    named = [names[k] for k in best_names(names, "unit")]
    if events.owners is not None:  # only what tells the spikes of one cell apart
        named = [name for name in named if per_unit(events.owners, columns[name]) is None]
        most = max(_FEW_SPIKES, n_spikes / 2)  # with more labels, it numbers the spikes
        named = [name for name in named if len(columns[name].labels) <= most]
        return [name for name in named if not columns[name].has_fractions][:1]
    for role in ("electrode", "channel", "trial"):
        named = named or [names[k] for k in best_names(names, role)[:1]]
    likely = named or [name for name in names if _may_name_units(name, columns[name], events)]
    likely = [name for name in likely if not is_measurement(name)] or likely
    if len(likely) > 1:
        raise ValueError(
            f"Several columns may name the units; set {option('ids_from')} to one of "
            f"{some(map(option_key, likely))}, or leave it empty for a single unit."
        )
    if not likely:
        return []
    name, has_header = likely[0], not UNNAMED.fullmatch(events.name)
    if len(columns[name].labels) == n_spikes > _FEW_SPIKES and (not named or rank(name, "unit")):
        raise ValueError(
            f"{name!r} differs in every row, so it hardly names units. Set "
            f"{option('times_from')}, and {option('ids_from')} to a column or to nothing."
        )
    if not named and len(columns[name].labels) == 1 and not UNNAMED.fullmatch(name):
        return []
    if not named and has_header and rank(events.name, "time") is not None:
        warn(
            f"{name!r} was taken to name the units; set {option('ids_from')} to confirm that, or "
            "leave it empty for a single unit."
        )
    return [*_qualifiers(events, columns, name), name]


def _may_name_units(name: str, column: Column, events: Events) -> bool:
    if column.has_fractions or is_measured(name, column) or rank(name, "time") is not None:
        return False
    if rank(name, "quality") is not None:
        return False
    each_its_own = len(column.labels) == events.times.size > _FEW_SPIKES
    return not (each_its_own and rank(events.name, "time") is not None)


def _qualifiers(events: Events, columns: dict[str, Column], name: str) -> list[str]:
    """The columns within each of whose values the ids are counted anew."""
    found: list[str] = []
    units, order = columns[name], list(columns)
    for other, column in columns.items():
        if other == name or other in events.blanks:
            continue
        if column.has_fractions or per_unit(units, column) is not None:
            continue
        if rank(name, "trial") is not None:
            joins = rank(other, "condition") is not None
            joins = joins and trial.numbered_anew(events.times, units, column)
        elif rank(other, "channel") is not None and not best_names(order, "electrode"):
            joins = _counted_anew(units, column, order.index(other) < order.index(name))
            both = f"both {other!r} and {name!r}"
            warn(
                f"Each {other!r} seems to number its own units, so the ids join {both}. If a unit "
                f"is seen on several, set {option('ids_from')} to {name!r} alone."
                if joins
                else f"Some units appear on several channels, and each was read as one unit. If "
                f"every channel numbers its own, set {option('ids_from')} to {both}."
            )
        else:
            place = rank(other, "population")
            is_named = isinstance(column.labels[0], str)  # an 'area' may be a waveform's
            joins = rank(other, "electrode") is not None or place == 0 or (place == 1 and is_named)
        if joins:
            found.append(other)
            units = combined([column, units], events.times.size)
    return found


def _counted_anew(units: Column, channels: Column, channel_first: bool) -> bool:
    """Whether each channel has units 1, 2, ..., as opposed to the few that lie near it."""
    if len(units.labels) > 30:
        return False
    units = units.in_order()
    seen = np.zeros((len(channels.labels), len(units.labels)), bool)
    seen[channels.codes, units.codes] = True
    if units.labels[0] == 0 and len(units.labels) > 1:
        seen = seen[:, 1:]  # 0 is for unsorted spikes, which a channel need not have
    from_the_first = (seen[:, 1:] <= seen[:, :-1]).all(axis=1).mean()
    return bool(from_the_first > 0.7 if channel_first else from_the_first == 1 and not seen.all())


def _trials(times: NDArray[Any], rest: dict[str, Column]) -> tuple[Column | None, list[str]]:
    """Each spike's trial, and the columns that say it."""
    names = [list(rest)[k] for k in best_names(rest, "trial")[:1]]
    if not names or rest[names[0]].has_fractions:
        return None, []
    trials = rest[names[0]]
    for name, column in rest.items():
        if rank(name, "condition") is not None and trial.numbered_anew(times, trials, column):
            trials, names = combined([column, trials], times.size), [name, *names]
    return trials, names


def _each_trial(units: Column, trials: Column) -> Column:
    """Every unit in every trial, also where it is silent."""
    labels = [f"{unit}_{each}" for unit in units.labels for each in trials.labels]
    return Column(labels, units.codes * np.int64(len(trials.labels)) + trials.codes)


def _trials_as_units(events: Events, trials: Column, name: str) -> Column:
    if events.windows is not None and set(trials.labels) <= set(events.windows):
        place = {label: k for k, label in enumerate(events.windows)}
        codes = np.array([place[label] for label in trials.labels], np.int32)[trials.codes]
        return Column(list(place), codes)
    many = len(trials.labels) > 2 and events.times.size > 3 * len(trials.labels) + 20
    if events.chosen is None and many and not trial.overlap(events.times, trials):
        warn(
            f"Each {name!r} was read as a train of its own, though their times run on one clock. "
            f"For a single train, leave {option('ids_from')} empty."
        )
    return trial.with_empty_trials(trials)
