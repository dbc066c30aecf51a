"""Finding the spikes among the variables of a NumPy, MATLAB or HDF5 file, or a table's columns."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from neurofast.io._arrays.choice import Candidate, likeliest
from neurofast.io._arrays.dialects import as_ragged, known_dialect
from neurofast.io._arrays.leaves import Leaf, Tree, flat, length, single, stated_beside
from neurofast.io._arrays.matrices import (
    by_columns,
    cell_column,
    column_number,
    is_matrix,
    of_cube,
    tables,
    unfolded,
)
from neurofast.io._arrays.rasters import binned, is_raster
from neurofast.io._arrays.rest import account_for_rest
from neurofast.io._arrays.stored import (
    is_array,
    is_numeric,
    is_vector,
    last_name,
    size,
    stated_rate,
    variables,
)
from neurofast.io._arrays.trains import from_cells, from_vector
from neurofast.io._arrays.windows import WINDOW, set_likely_window, set_window
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import bins_remedy, option, some, warn
from neurofast.io._common.info import info_key
from neurofast.io._common.layout import unpadded
from neurofast.io._common.names import rank, spelled_unit, unit_in_name
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units


def find_spikes(root: dict[str, Any], request: Request, first_id: int = 0) -> Units:
    """`first_id` numbers units that have only a position: from 1 in MATLAB."""
    tree = Tree(root, first_id)
    if request.layout == "bins":
        return binned(tree, request)
    is_left_to_us = request.times_from is None and not request.ids_from
    if is_left_to_us and (known := known_dialect(root)):
        request.allow_layouts("events")
        if request.ids_from is None:
            return known
        return Units([first_id], [np.concatenate(known.trains)], known.clock, vouched=True)
    path, leaves, column = _times(tree, request)
    if not leaves:
        raise ValueError(f"{path!r} is empty; set {option('times_from')} to another variable.")
    whole, keys = list(leaves), None
    if request.ids_from is not None:
        keys = [_id_name(tree, leaves, key) for key in request.ids_from]
    numbers = [
        n
        for key in keys or ()
        if key not in leaves[0].beside and (n := column_number(key)) is not None
    ]
    if column is not None or numbers:
        leaves = by_columns(leaves, column, numbers)
    elif len(leaves) == 1 and is_matrix(leaves[0].node):
        leaves, found = unfolded(leaves[0], request.layout, first_id)
        keys = found if keys is None else keys
    elif len(leaves) == 1 and is_numeric(node := leaves[0].node) and not is_vector(node):
        leaves = of_cube(leaves[0], first_id) if len(node.shape) == 3 else leaves
    units = _units(tree, path, leaves, keys, request)
    stated = {_unit_of(leaf) for leaf in whole if size(leaf.node)}
    if len(stated) > 1 and None not in stated:
        raise ValueError("The variables do not all state the same unit of time; make them agree.")
    rate = stated_rate(root) or stated_beside(whole)
    units.clock = Clock(stated.pop() if len(stated) == 1 else None, rate)
    if units.clock.unit is None and (
        path == "cluster_class"
        or ({"node_ids", "gids"} & {*whole[0].beside} and whole[0].name == "timestamps")
    ):
        units.clock = Clock("ms", by_convention=True)  # wave_clus's and SONATA's
    units.origin = units.origin or f"times from {path!r}"
    account_for_rest(units, tree, path, whole, request)
    return units


def _times(tree: Tree, request: Request) -> tuple[str, list[Leaf], int | None]:
    """The path of the times, its arrays, and the number of their column if one is given."""
    key = request.times_from
    column = None if key is None or key in tree.paths else column_number(key)
    by_number = any(k not in tree.paths and column_number(k) for k in request.ids_from or ())
    if column is not None and (leaves := cell_column(tree, key, column)):
        return leaves[0].name, leaves, None
    if (column is not None and ":" not in str(key)) or (key is None and by_number):
        leaves = tables(tree, column)
        return leaves[0].name, leaves, column
    if key is None:
        found = _fieldtrip(tree) or likeliest(tree)
        if len(found) == 1:
            return found[0].path, found[0].leaves, None
        if len({each.name for each in found}) > 1:
            return _one_each(tree, found[0].parent, [each.name for each in found])
        steps = list(zip(*(each.path.split(".") for each in found), strict=True))
        places = next(step for step in steps if len(set(step)) > 1)
        return (
            found[0].name,
            [
                replace(leaf, place=(name, *leaf.place), in_struct=True)
                for name, each in zip(places, found, strict=True)
                for leaf in each.leaves
            ],
            None,
        )
    path = tree.locate(str(key).rpartition(":")[0] if column is not None else key, "times_from")
    leaves = tree.leaves(path)
    if len(leaves) == 1 and leaves[0].node is None and (inside := tree.leaves(f"{path}.*")):
        if all(len(leaf.place) == 1 and not leaf.in_struct for leaf in inside):
            names = [leaf.name for leaf in inside if leaf.is_train]
            return (*_one_each(tree, path, names)[:2], column) if names else (path, inside, column)
        leaves = [leaf for leaf in inside if leaf.node is not None and leaf.in_struct] or leaves
    return path, leaves, column


def _fieldtrip(tree: Tree) -> list[Candidate]:
    """Its `time` is within each trial, and its `timestamp` in ticks that it does not state."""
    nodes = dict(variables(tree.root))
    paths = [
        path.removesuffix("trialtime") + "time" for path in nodes if last_name(path) == "trialtime"
    ]
    found = [Candidate(tree, path, nodes[path]) for path in paths if path in nodes]
    return found if len(found) == 1 and found[0].may_hold_spikes else []


def _one_each(tree: Tree, parent: str, names: list[str]) -> tuple[str, list[Leaf], None]:
    """Variables that are a unit each."""
    struct = dict(variables(tree.root)).get(parent) if parent else tree.root
    if not isinstance(struct, dict):
        struct = {leaf.name: leaf.node for leaf in tree.leaves(f"{parent}.*")}
    numbers = [
        name for name, node in struct.items() if is_numeric(node) and node.shape in ((), (1, 1))
    ]
    settings = [n for n in numbers if not WINDOW.fullmatch(n) and rank(n, "rate") is None]
    if settings:
        warn(f"The single numbers {some(settings)} were not taken for units with one spike.")
    names = [n for n in names if n not in numbers and not WINDOW.fullmatch(n)]
    names = [n for n in names if not (n.endswith("_wf_ts") and n[:-6] in struct)]  # NeuroExplorer's
    window = {name: node for name, node in struct.items() if WINDOW.fullmatch(name)}
    known = {name: struct[name] for name in names if info_key(name)}
    known = {name: flat(v) for name, v in known.items() if size(v) == len(names) - len(known) > 1}
    leaves = [
        Leaf(
            struct[name], name, {n: v[k : k + 1] for n, v in known.items()}, (name,), False, window
        )
        for k, name in enumerate(name for name in names if name not in known)
    ]
    return parent or "*", leaves, None


def _id_name(tree: Tree, leaves: list[Leaf], key: Any) -> str:
    """The name beside each leaf of what `key` means, which is put there if it lies elsewhere."""
    if any(key in leaf.beside for leaf in leaves):
        return str(key)
    if key not in tree.paths and (number := column_number(key)) is not None:
        return f"column {number}"
    path = tree.locate(key, "ids_from")
    node, found = dict(variables(tree.root)).get(path), tree.leaves(path)
    if len(leaves) == 1 and not leaves[0].place:
        parts = [found[0].node if node is None else node]
    elif len(found) == len(leaves):
        parts = [leaf.node for leaf in found]
    elif length(node) == len(leaves):
        parts = [np.array(value) for value in flat(node)]
    elif any(last_name(path) in leaf.beside for leaf in leaves):
        return last_name(path)
    else:
        raise ValueError(
            f"{key!r} has neither a value for each spike nor one for each train; "
            f"choose another {option('ids_from')}."
        )
    if parts[0] is leaves[0].node:
        raise ValueError(f"{option('times_from')} and {option('ids_from')} name the same variable.")
    name = last_name(path) if leaves[0].beside.get(last_name(path), parts[0]) is parts[0] else path
    for leaf, part in zip(leaves, parts, strict=True):
        leaf.beside = leaf.beside | {name: part}
    return name


def _units(
    tree: Tree, path: str, leaves: list[Leaf], keys: list[str] | None, request: Request
) -> Units:
    for leaf in leaves:
        if is_array(leaf.node) and leaf.node.dtype == object:
            flat(leaf.node)  # refuses to unpickle it
    if not all(leaf.is_train for leaf in leaves):
        if is_raster(leaves):
            raise ValueError(f"{path!r} holds counts in bins, not spike times. {bins_remedy()}")
        inside = [other for other in tree.paths if other.startswith(f"{path}.")]
        is_grid = any(is_matrix(leaf.node) for leaf in leaves)
        raise ValueError(
            f"{path!r} holds no vectors of spike times; set {option('times_from')} to "
            + (
                f"a column of it, as '{path}:1'."
                if is_grid
                else f"one of {some(inside or tree.paths)}."
            )
        )
    first, window = leaves[0], leaves[0].window
    outer = first.beside
    if len(leaves) == 1 and not first.place:
        has_ids = any(
            length(outer[name]) == size(first.node)
            for name in outer
            if rank(name, "unit") is not None
        )
        ragged = None if has_ids or keys == [] else as_ragged(first)
        if ragged is None:
            return from_vector(first, keys, request, tree.root, tree.first)
        outer = dict(ragged.beside)
        if length(outer.get("names")):
            outer["id"] = flat(outer.pop("names"))
        keys = keys and ["id" if key == "names" else key for key in keys]
        leaves = Tree({**outer, "trains": ragged.node}, tree.first).leaves("trains")
        window = outer
    else:
        parent = path.rpartition(".")[0]
        held = dict(variables(tree.root)).get(parent) if path not in tree.root else None
        outer = held if isinstance(held, dict) else tree.root
    leaves = _without_placeholders(leaves, request)
    if keys == []:
        request.allow_layouts("events")
        times = np.concatenate([flat(leaf.node) for leaf in leaves])
        return Units([tree.first], [times], vouched=True)
    if first.window is not None:  # a table's columns are filled up to one length
        leaves = [replace(leaf, node=_trimmed(flat(leaf.node))) for leaf in leaves]
    units = from_cells(leaves, keys, request, outer, tree.first, path)
    if window is not None and units.observed is None:
        set_window(units, window)
    elif units.observed is None:
        set_likely_window(units, outer)
    return units


def _trimmed(train: Any) -> Any:
    return unpadded(train) if train.size and np.isnan(train[-1]) else train


def _without_placeholders(leaves: list[Leaf], request: Request) -> list[Leaf]:
    """In nested cells an empty one often only keeps a place, for a unit that does not exist."""
    if request.layout == "trials" or all(len(leaf.place) < 2 for leaf in leaves):
        return leaves
    empty = [leaf for leaf in leaves if not leaf.in_struct and not size(leaf.node)]
    if not empty or len(empty) == len(leaves) or re.search("(?i)trial", leaves[0].name):
        return leaves
    warn(
        f"The empty cell(s) {some('_'.join(map(str, leaf.place)) for leaf in empty)} were left "
        f"out. If they are trials without spikes, set {option('layout')} to 'trials'."
    )
    return [leaf for leaf in leaves if leaf.in_struct or size(leaf.node)]


def _unit_of(leaf: Leaf) -> str | None:
    """The unit of time that a variable's name, an attribute or a word beside it states."""
    words = (single(leaf.beside.get(name)) for name in ("time_unit", "time_units", "units"))
    stated = next((spelled_unit(word) for word in words if isinstance(word, str)), None)
    return unit_in_name(last_name(leaf.name)) or getattr(leaf.node, "unit", None) or stated
