"""From vectors of times, and what lies beside each, to units."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from neurofast.io._arrays.leaves import Leaf, flat, length, single
from neurofast.io._arrays.stored import head, is_array, is_numeric, is_vector, size
from neurofast.io._arrays.unit_tables import describe_units
from neurofast.io._arrays.windows import WINDOW, set_likely_window, set_window, trial_windows
from neurofast.io._common.account import Events
from neurofast.io._common.columns import Column, coded
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.events import units_of
from neurofast.io._common.info import info_key
from neurofast.io._common.names import best_names, is_measurement, may_be_label, rank
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units
from neurofast.io._text.labels import as_ids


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
    idle = [name for name in names if name not in (keys or ()) and _is_idle(name, leaf)]
    names = [name for name in names if name not in idle]
    columns = {name: _column([beside[name]], name, keys) for name in [*names, *(keys or ())]}
    windows = trial_windows(beside, columns, first)
    units = units_of(Events(times, leaf.name or "the array", columns, keys, None, windows), request)
    units.unused += idle
    if "ids from" not in units.origin and request.layout != "trials":
        units.ids = [first]
    elif windows is not None and units.ids == list(windows) and units.observed is None:
        units.observed = [np.array([window]) for window in windows.values()]
    else:
        describe_units(units, {k: v for k, v in beside.items() if k not in columns}, root)
    if units.observed is None:
        set_window(units, beside, per_trial=windows is not None)
    return units


def from_cells(
    leaves: list[Leaf],
    keys: list[str] | None,
    request: Request,
    outer: dict[str, Any],
    first: int,
    path: str,
) -> Units:
    """A vector for each unit, channel or trial. `outer` is what lies beside the cell array."""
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
    is_named = re.search("(?i)trial|sweep", path) or best_names(values, "trial")
    of_trials = bool(is_named) and all(len(leaf.place) == 1 for leaf in leaves)
    ids = _ids(leaves, values, [key for key in keys or () if key not in of_spikes], outer)
    keys = keys and [key for key in keys if key in of_spikes]
    longest = leaves[int(np.argmax(sizes))]
    idle = [name for name in of_spikes if name not in (keys or ()) and _is_idle(name, longest)]
    columns = {
        name: _column([leaf.beside[name] for leaf, _ in filled], name, keys)
        for name in of_spikes
        if name not in idle
    }
    owner = np.arange(len(leaves))
    is_plain = all(column is None and is_measurement(name) for name, column in columns.items())
    if of_trials and best_names(columns, "unit") and not best_names(columns, "trial"):
        return _from_trials(leaves, columns, keys or None, request)
    if is_plain and not keys and len(set(ids)) == len(ids):
        request.allow_layouts("rows", "columns", "trials")
        units = Units(ids, [flat(leaf.node) for leaf in leaves], unused=list(columns))
    else:
        distinct = coded(np.array(ids)) if len(set(ids)) < len(ids) else Column(ids, owner)
        owners = Column(distinct.labels, np.repeat(distinct.codes, sizes))
        times = np.concatenate([flat(leaf.node) for leaf, _ in filled])
        windows = trial_windows(outer, columns, first)
        units = units_of(
            Events(times, leaves[0].name, columns, keys or None, owners, windows), request
        )
        rows = {str(unit): k for k, unit in enumerate(ids)}
        owner = np.array([_owner(unit, rows) for unit in units.ids])
    units.unused += idle
    if units.observed is None and leaves[0].in_struct:
        same = [n for n, each in values.items() if len(set(each)) == 1]
        set_likely_window(units, {name: leaves[0].beside.get(name) for name in same})
    known = {name: [each[k] for k in owner] for name, each in values.items()}
    used = units.describe(known)
    for name in _labels(known):
        if known[name] != units.ids and all(map(np.isscalar, known[name])):
            units.info.setdefault("name", known[name])
            used.append(name)
    units.unused += [name for name in known if name not in used and known[name] != units.ids]
    return units


def _from_trials(
    leaves: list[Leaf], columns: dict[str, Column | None], keys: list[str] | None, request: Request
) -> Units:
    """A cell for each trial, in which labels tell the units apart."""
    trains = [flat(leaf.node) for leaf in leaves]
    codes = np.repeat(np.arange(len(leaves)), list(map(len, trains)))
    trials = Column([leaf.place[0] for leaf in leaves], codes)
    events = Events(np.concatenate(trains), leaves[0].name, columns | {"trial": trials}, keys)
    events.by_trial = True
    return units_of(events, request)


def _is_idle(name: str, leaf: Leaf) -> bool:
    """Whether a variable with a value for each spike holds waveforms, or the same times again."""
    node = leaf.beside[name]
    if not is_numeric(node):
        return False
    if not is_vector(node):
        return size(node) >= 8 * size(leaf.node)
    if rank(name, "time") is None or size(node) < 3 or not leaf.is_train:
        return False
    times, twin = (values - values[0] for values in (head(leaf.node), head(node)))
    with np.errstate(all="ignore"):
        return bool(np.abs(times / np.ptp(times) - twin / np.ptp(twin)).max() < 1e-4)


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
        if not all(map(np.isscalar, values.get(key, [None]))):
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
    return tuple(flat(node).tolist()) if is_numeric(node) and size(node) in (2, 3) else single(node)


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
        is_measurement(name) and not (needed or info_key(name) or may_be_label(name))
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
