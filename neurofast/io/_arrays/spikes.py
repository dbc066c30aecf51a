"""Finding the spikes among the variables of a NumPy or MATLAB file."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import finite_array
from neurofast.io._arrays.stored import (
    is_array,
    is_numeric,
    is_vector,
    last_name,
    scalars,
    size,
    stated_rate,
    variable,
    variables,
)
from neurofast.io._common.clock import UNSTATED, Clock
from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.layout import is_like_ids, is_sorted, time_column, train_layout, unpadded
from neurofast.io._common.names import best_names, rank, unit_in_name
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, from_events
from neurofast.io._text.labels import as_ids

_WINDOW = ("duration", "t_start", "t_stop")


def find_spikes(tree: dict[str, Any], request: Request, first_id: int = 0) -> Units:
    """`first_id` numbers units that have only a position: from 1 in MATLAB."""
    nodes = dict(variables(tree))
    if request.times_from is not None:
        name = variable(tree, request.times_from, "times_from")
    elif "cluster_class" in tree:  # wave_clus
        table = np.asarray(tree["cluster_class"])
        return from_events(table[:, 1], table[:, 0], Clock("ms"))
    elif "spike_indexes_seg0" in tree and "spike_indexes_seg1" not in tree:  # SpikeInterface
        times, labels = _flat(tree["spike_indexes_seg0"]), _flat(tree["spike_labels_seg0"])
        return from_events(times, labels, Clock("samples", stated_rate(tree)))
    else:
        name = _likeliest(nodes)
    node = nodes[name] if name else tree
    beside = nodes[name.rpartition(".")[0]] if "." in name and name not in tree else tree
    if isinstance(node, dict):
        units = _one_variable_each(node)
    elif isinstance(node, list):
        units = _from_cells(node, beside, first_id)
    elif is_vector(node):
        units = _from_vector(name, node, beside, tree, request, first_id)
    elif is_numeric(node) and len(node.shape) == 2:
        units = _from_matrix(np.asarray(node), request.layout, first_id)
    else:
        raise ValueError(f"{name} holds no spike times; choose another {option('times_from')}.")
    units.clock = Clock(units.clock.unit or unit_in_name(last_name(name)), stated_rate(tree))
    return units


def _flat(node: Any) -> NDArray[Any]:
    return np.asarray(node).ravel()


def _likeliest(nodes: dict[str, Any]) -> str:
    """The variable that holds the spikes, or '' if each of the file's variables is a unit."""
    holders = [name for name, node in nodes.items() if _may_hold_spikes(node)]
    named = [holders[k] for k in best_names(map(last_name, holders), "time")]
    cells = [name for name in holders if isinstance(nodes[name], list)]
    found = named or [name for name in cells if _looks_sorted(nodes[name])] or cells
    found = found or [name for name in holders if not _is_setting(nodes[name])] or holders
    if len(found) == 1:
        return found[0]
    parents = {name.rpartition(".")[0] for name in found}
    if len(parents) == 1 and not named and all(_is_train(nodes[name]) for name in found):
        return parents.pop()
    if not found:
        raise ValueError(f"There are no spike times among its variables: {some(nodes)}.")
    raise ValueError(
        f"It is not clear which variable holds the spike times; set {option('times_from')} "
        f"to one of {some(found)}."
    )


def _may_hold_spikes(node: Any) -> bool:
    if isinstance(node, list):
        trains = [train for _, train, _ in _leaves(node)]
        return all(train is not None for train in trains) and any(map(size, trains))
    if is_array(node) and node.dtype == object:
        return True  # so that the refusal to unpickle it is heard
    return is_numeric(node) and (is_vector(node) or len(node.shape) == 2)


def _is_setting(array: Any) -> bool:
    """MATLAB cannot tell a single number from a unit with one spike; NumPy's shapes can."""
    return array.shape in ((), (1, 1))


def _is_train(node: Any) -> bool:
    if not is_vector(node) or not is_sorted(times := _flat(node)):
        return False
    return times.size < 2 or not is_like_ids(times[:100_000].astype(float))


def _looks_sorted(cells: list[Any]) -> bool:
    trains = [_flat(train) for _, train, _ in _leaves(cells)]
    return all(map(is_sorted, trains)) and max(map(len, trains)) > 1


def _leaves(node: Any, place: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any, str]]:
    """Place, train (None if the cell holds something else) and field name of each cell."""
    if isinstance(node, list):
        for k, item in enumerate(node):
            yield from _leaves(item, (*place, k))
    elif isinstance(node, dict):
        fields = [name for name, field in node.items() if is_numeric(field) and is_vector(field)]
        named = best_names(fields, "time")
        yield (place, node[fields[named[0]]], fields[named[0]]) if named else (place, None, "")
    else:
        yield place, node if is_numeric(node) and is_vector(node) else None, ""


def _from_cells(cells: list[Any], beside: dict[str, Any], first_id: int) -> Units:
    leaves = list(_leaves(cells))
    if not leaves or any(train is None for _, train, _ in leaves):
        raise ValueError(
            "Each cell must hold one unit's spike times, or a struct with a field named times; "
            f"choose another {option('times_from')}."
        )
    if any(len(place) > 1 for place, _, _ in leaves):
        # Here an empty cell only keeps a place, for an electrode or a unit that does not exist.
        leaves = [leaf for leaf in leaves if leaf[2] or size(leaf[1])]
    ids = as_ids(["_".join(str(k + first_id) for k in place) for place, _, _ in leaves])
    stated = {unit_in_name(field) for _, _, field in leaves if field}
    units = Units(ids, [_flat(train) for _, train, _ in leaves])
    units.clock = Clock(stated.pop() if len(stated) == 1 else None)
    if given := _fitting(beside, "unit", len(ids)):
        labels = _flat(beside[given[0]]).tolist()
        units.ids = labels if len(set(labels)) == len(ids) else ids
    if given := _fitting(beside, "electrode", len(ids)):
        units.electrodes = _flat(beside[given[0]]).tolist()
    return units


def _fitting(beside: dict[str, Any], role: str, length: int) -> list[str]:
    """The best-named vectors of this length."""
    names = [name for name, node in beside.items() if is_vector(node) and size(node) == length]
    return [names[k] for k in best_names(names, role)]


def _from_vector(
    name: str,
    times: Any,
    beside: dict[str, Any],
    tree: dict[str, Any],
    request: Request,
    first_id: int,
) -> Units:
    others = {key: node for key, node in beside.items() if node is not times}
    if request.ids_from is not None:
        nodes = dict(variables(tree))
        columns = [nodes[variable(tree, key, "ids_from")] for key in request.ids_from]
    else:
        columns = [others[key] for key in _id_variable(others, size(times), name)]
    labels = [_labels(column) for column in columns] or [np.full(size(times), first_id, np.int8)]
    if len(labels) > 1:
        labels = [np.array(["_".join(map(str, row)) for row in zip(*labels, strict=True)])]
    units = from_events(_flat(times), labels[0], UNSTATED)
    _set_window(units, beside)
    return units


def _id_variable(others: dict[str, Any], n_spikes: int, name: str) -> list[str]:
    per_spike = [k for k, node in others.items() if _length(node) == n_spikes and k not in _WINDOW]
    for role in ("unit", "trial", "electrode", "channel"):
        found = [per_spike[k] for k in best_names(per_spike, role)]
        if len(found) == 1:
            return found
        if found:
            break
    else:
        found = [key for key in per_spike if rank(key, "time") is None and n_spikes > 1]
        misfits = [key for key in others if rank(key, "unit") is not None]
        misfits = [key for key in misfits if _length(others[key]) not in (None, n_spikes)]
        if misfits:
            raise ValueError(
                f"{name} has {n_spikes} entries and {misfits[0]} has {_length(others[misfits[0]])};"
                " give one id for each spike."
            )
        found = [key for key in found if _labels(others[key]).dtype.kind != "f"]
    if found:
        raise ValueError(
            f"It is not clear which variable names the units; set {option('ids_from')} to one of "
            f"{some(found)}, or leave it empty for a single unit."
        )
    return []


def _length(node: Any) -> int | None:
    return len(node) if isinstance(node, list) else size(node) if is_vector(node) else None


def _labels(node: Any) -> NDArray[Any]:
    labels = _flat(node)
    if labels.dtype.kind == "f" and (np.abs(labels) < 2**53).all() and not (labels % 1).any():
        return labels.astype(np.int64)
    return labels


def _set_window(units: Units, beside: dict[str, Any]) -> None:
    numbers = scalars({key: beside[key] for key in ("t_start", "t_stop") if key in beside})
    units.start, units.stop = numbers.get("t_start"), numbers.get("t_stop")
    if "duration" not in beside or units.stop is not None:
        return
    durations = finite_array(_flat(beside["duration"]), "duration")
    if not durations.size or (durations <= 0).any():
        raise ValueError("duration must be a positive number.")
    start = units.start = units.start or 0.0
    if durations.size > 1 and "trial" in beside and set(units.ids) <= set(range(durations.size)):
        trains = dict(zip(units.ids, units.trains, strict=True))
        units.ids = list(range(durations.size))  # so trials without spikes count too
        units.trains = [trains.get(trial, np.empty(0)) for trial in units.ids]
        units.observed = [np.array([[start, start + duration]]) for duration in durations]
    elif np.ptp(durations):
        raise ValueError("duration must be one number, for the whole recording.")
    else:
        units.stop = start + durations[0]


def _from_matrix(matrix: NDArray[Any], layout: str | None, first_id: int) -> Units:
    if matrix.size > 20 and np.nanmax(matrix) < 20 and not (matrix % 1).any():
        raise ValueError(
            "The matrix holds counts in bins, not spike times; save the time of each spike."
        )
    pairs = matrix if matrix.shape[1] == 2 else matrix.T
    if pairs.shape[1] == 2 and layout in (None, "events"):
        column = time_column(*np.asarray(pairs[:100_000].T, float))
        if column is not None:
            return from_events(pairs[:, column], _labels(pairs[:, 1 - column]), UNSTATED)
    if layout in (None, "events"):
        layout = train_layout(list(np.asarray(matrix[:300, :300], float)))
    trains = [unpadded(train) for train in (matrix if layout == "rows" else matrix.T)]
    return Units([k + first_id for k in range(len(trains))], trains)


def _one_variable_each(struct: dict[str, Any]) -> Units:
    names = [name for name, node in struct.items() if is_numeric(node) and is_vector(node)]
    names = [name for name in names if name not in _WINDOW and rank(name, "rate") is None]
    settings = [name for name in names if _is_setting(struct[name])]
    if settings:
        warn(f"The single numbers {some(settings)} were not taken for units with one spike.")
    names = [name for name in names if name not in settings]
    units = Units(as_ids(names), [_flat(struct[name]) for name in names])
    _set_window(units, struct)
    return units
