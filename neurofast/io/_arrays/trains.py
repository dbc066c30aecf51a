"""From vectors of times, and what lies beside each, to units."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from neurofast._core.checks import finite_array
from neurofast.io._arrays.leaves import Leaf, flat, length, single
from neurofast.io._arrays.stored import is_array, is_numeric, is_vector, size
from neurofast.io._common.columns import Column, coded
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.events import Events, units_of
from neurofast.io._common.info import info_key
from neurofast.io._common.names import best_names, is_measurement, rank
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units
from neurofast.io._text.labels import as_ids

WINDOW = re.compile(r"duration|t_start|t_stop")
_UNIT_TABLE = re.compile(r"(?i)(cluster|unit|neuron|cell)s?(_?(info|metrics|table))?")


def from_vector(
    leaf: Leaf, keys: list[str] | None, request: Request, root: dict[str, Any], first: int
) -> Units:
    """One vector, of one unit's spikes or of all. `keys` are the chosen ids, in `leaf.beside`."""
    times, beside = flat(leaf.node), leaf.beside
    names = [name for name in beside if _per_spike(name, beside[name], times.size)]
    misfits = [name for name in keys or () if length(beside[name]) != times.size]
    if keys is None and not any(
        best_names(names, role) for role in ("unit", "trial", "electrode", "channel")
    ):
        misfits = [name for name in beside if rank(name, "unit") is not None and name not in names]
        misfits = [name for name in misfits if length(beside[name]) not in (None, 1)]
    if misfits:
        raise ValueError(
            f"{leaf.name} has {times.size} entries and {misfits[0]} has "
            f"{length(beside[misfits[0]])}; give one id for each spike, or leave "
            f"{option('ids_from')} empty for a single unit."
        )
    columns = {name: _column([beside[name]], name, keys) for name in [*names, *(keys or ())]}
    windows = _trial_windows(beside, columns, first)
    units = units_of(Events(times, leaf.name or "the array", columns, keys, None, windows), request)
    if "ids from" not in units.origin and request.layout != "trials":
        units.ids = [first]
    elif windows is not None and units.ids == list(windows) and units.observed is None:
        units.observed = [np.array([window]) for window in windows.values()]
    else:
        _describe(units, {k: v for k, v in beside.items() if k not in columns}, root)
    if units.observed is None:
        set_window(units, beside, per_trial=windows is not None)
    return units


def from_cells(
    leaves: list[Leaf], keys: list[str] | None, request: Request, outer: dict[str, Any], first: int
) -> Units:
    """A vector for each unit, channel or run. `outer` is what lies beside the cell array."""
    sizes = [size(leaf.node) for leaf in leaves]
    names = list(dict.fromkeys(name for leaf in leaves for name in leaf.beside))
    filled = [(leaf, n) for leaf, n in zip(leaves, sizes, strict=True) if n]
    of_spikes = [
        name
        for name in names
        if max(sizes) > 1 and all(_per_spike(name, leaf.beside.get(name), n) for leaf, n in filled)
    ]
    values = {
        name: [_value(leaf.beside.get(name)) for leaf in leaves]
        for name in names
        if name not in of_spikes
    }
    ids = _ids(leaves, values, [key for key in keys or () if key not in of_spikes], outer)
    keys = keys and [key for key in keys if key in of_spikes]
    columns = {
        name: _column([leaf.beside[name] for leaf, _ in filled], name, keys) for name in of_spikes
    }
    owner = np.arange(len(leaves))
    if all(map(is_measurement, columns)) and not keys and len(set(ids)) == len(ids):
        request.allow_layouts("rows", "columns", "trials")
        units = Units(ids, [flat(leaf.node) for leaf in leaves], unused=list(columns))
    else:
        distinct = coded(np.array(ids)) if len(set(ids)) < len(ids) else Column(ids, owner)
        owners = Column(distinct.labels, np.repeat(distinct.codes, sizes))
        times = np.concatenate([flat(leaf.node) for leaf, _ in filled])
        windows = _trial_windows(outer, columns, first)
        units = units_of(
            Events(times, leaves[0].name, columns, keys or None, owners, windows), request
        )
        owner = (
            np.array([_owner(unit, {str(k): n for n, k in enumerate(ids)}) for unit in units.ids])
            if units.ids != ids
            else owner
        )
    known = {name: [each[k] for k in owner] for name, each in values.items()}
    used = units.describe(known)
    for name in _labels(known):
        if known[name] != units.ids and None not in known[name]:
            units.info.setdefault("name", known[name])
            used.append(name)
    units.unused += [name for name in known if name not in used and known[name] != units.ids]
    return units


def _owner(unit: Any, rows: dict[str, int]) -> int:
    """The cell of a unit whose id starts with that cell's."""
    text = str(unit)
    while text not in rows:
        text = text.rpartition("_")[0]
    return rows[text]


def _labels(values: dict[str, list[Any]]) -> list[str]:
    names = list(values)
    return [names[k] for k in best_names(names, "unit")] or [n for n in names if n == "names"]


def _ids(
    leaves: list[Leaf], values: dict[str, list[Any]], keys: list[str], outer: dict[str, Any]
) -> list[Any]:
    if not keys:  # a parallel vector names the units; a struct's field or a cell only on request
        keys = [n for n in _labels(values)[:1] if is_vector(outer.get(n)) or "trialtime" in outer]
        keys = [n for n in keys if len({*map(str, values[n])} - {"None"}) == len(leaves)]
    for key in keys:
        if not all(map(np.isscalar, values[key])):
            raise ValueError(
                f"{key!r} has neither a value for each spike nor one for each train; "
                f"choose another {option('ids_from')}."
            )
    rows = list(zip(*(values[key] for key in keys), strict=True)) or [leaf.place for leaf in leaves]
    if keys and len(set(rows)) < len(rows):
        warn(f"Several trains have the same {some(keys)}, and were merged into one unit.")
    if len(keys) == 1:
        return [row[0].decode() if isinstance(row[0], bytes) else row[0] for row in rows]
    texts = ["_".join(map(str, row)) for row in rows]
    return ids if len(set(ids := as_ids(texts))) == len(set(texts)) else texts


def _value(node: Any) -> Any:
    """What a field says of its unit: one value, or a position."""
    return flat(node) if is_numeric(node) and size(node) in (2, 3) else single(node)


def _per_spike(name: str, node: Any, n_spikes: int) -> bool:
    if WINDOW.fullmatch(name) or (
        n_spikes < 2 and rank(name, "unit") is None and rank(name, "trial") is None
    ):
        return False
    return length(node) == n_spikes or (is_array(node) and n_spikes > 20 and n_spikes in node.shape)


def _column(nodes: Sequence[Any], name: str, keys: list[str] | None) -> Column | None:
    """The labels in these vectors, end to end; None if they are no labels."""
    needed = name in (keys or ()) or rank(name, "unit") is not None
    if any(length(node) is None for node in nodes) or (
        is_measurement(name) and not (needed or info_key(name))
    ):
        return None
    if not needed and any(
        is_array(n) and n.dtype.hasobject and not isinstance(n, np.ndarray) for n in nodes
    ):
        return None  # pickled
    values = flat(nodes[0]) if len(nodes) == 1 else np.concatenate(list(map(flat, nodes)))
    if values.dtype == object and not needed:
        values = values.astype(str)
    if values.dtype.kind in "cmMV":
        values = values.astype(str)
    sample = values[:1000]
    if not needed and values.dtype.kind == "f" and np.unique(sample).size > 0.9 * sample.size > 50:
        return None
    return coded(values)


def _trial_windows(
    beside: dict[str, Any], columns: dict[str, Any], first: int
) -> dict[Any, Any] | None:
    """From FieldTrip's `trialtime`, or from a duration for each trial."""
    if not best_names(columns, "trial"):
        return None
    if is_numeric(beside.get("trialtime")) and size(beside["trialtime"]) % 2 == 0:
        table = finite_array(np.asarray(beside["trialtime"]).reshape(-1, 2), "trialtime", 2)
        return dict(enumerate(table.tolist(), 1))
    trials = columns[list(columns)[best_names(columns, "trial")[0]]]
    if not is_numeric(beside.get("duration")) or size(beside["duration"]) < 2 or trials is None:
        return None
    start, durations = single(beside.get("t_start")) or 0.0, _durations(beside["duration"])
    from_one = 0 not in trials.labels and (first == 1 or durations.size in trials.labels)
    return {k: (start, start + each) for k, each in enumerate(durations, int(from_one))}


def _durations(node: Any) -> Any:
    durations = finite_array(flat(node), "duration")
    if not durations.size or (durations <= 0).any():
        raise ValueError("duration must be a positive number.")
    return durations


def set_window(units: Units, beside: dict[str, Any], per_trial: bool = False) -> None:
    """From `duration`, `t_start` and `t_stop`, which are in the unit of the times."""
    ends = {name: single(beside.get(name)) for name in ("t_start", "t_stop")}
    units.start, units.stop = (
        float(v) if isinstance(v, int | float) else None for v in ends.values()
    )
    if "duration" not in beside or units.stop is not None or not is_array(beside["duration"]):
        return
    durations = _durations(beside["duration"])
    if np.ptp(durations) and not per_trial:
        raise ValueError("duration must be one number, for the whole recording.")
    units.start = units.start or 0.0
    units.stop = units.start + durations.min()


def _describe(units: Units, beside: dict[str, Any], root: dict[str, Any]) -> None:
    """From variables with a value for each unit, beside the times or in a struct of their own."""
    tables = [
        node
        for name, node in root.items()
        if isinstance(node, dict) and _UNIT_TABLE.fullmatch(name)
    ]
    for table in (beside, *tables):
        rows, count = _rows(units, table)
        known = {}
        for name, node in table.items():
            if is_array(node) and node.dtype.hasobject and not isinstance(node, np.ndarray):
                continue
            if length(node) == count:
                known[name] = flat(node)[rows].tolist()
            elif is_numeric(node) and node.shape in ((count, 2), (count, 3)):
                known[name] = list(np.asarray(node)[rows])
        units.describe(known)


def _rows(units: Units, table: dict[str, Any]) -> tuple[list[int], int]:
    """Each unit's row in the table, and its length. A unit that only it lists was silent."""
    lengths = {name: n for name, node in table.items() if (n := length(node)) and n < 100_000}
    for name in (name for name in lengths if rank(name, "unit") in (0, 1)):
        if not (
            is_numeric(table[name]) or getattr(table[name], "dtype", np.dtype(object)).kind in "SU"
        ):
            continue
        listed = coded(flat(table[name]))
        row = {listed.labels[code]: k for k, code in enumerate(listed.codes.tolist())}
        if len(row) == lengths[name] and set(units.ids) <= set(row):
            if len(row) > len(units.ids) and units.observed is None:
                _add_silent(units, listed.labels)
            return [row[unit] for unit in units.ids], len(row)
    count = len(units.ids)
    if count not in lengths.values() and all(type(unit) is int and unit >= 0 for unit in units.ids):
        longer = {n for n in lengths.values() if n > max(units.ids, default=0)}
        if len(longer) == 1 and not any(
            is_vector(n) and rank(k, "time") == 0 for k, n in table.items()
        ):
            return units.ids, longer.pop()  # the ids count the rows
    return list(range(count)), count


def _add_silent(units: Units, ids: list[Any]) -> None:
    old = {unit: k for k, unit in enumerate(units.ids)}

    def spread(values: list[Any], missing: Any) -> list[Any]:
        return [values[old[unit]] if unit in old else missing for unit in ids]

    units.ids, units.trains = ids, spread(units.trains, np.empty(0))
    units.info = {name: spread(values, None) for name, values in units.info.items()}
    units.quality = units.quality and spread(units.quality, "")
    units.electrodes = units.electrodes and spread(units.electrodes, -1)
