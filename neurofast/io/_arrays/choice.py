"""Which of a file's variables holds the spike times."""

import re
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from neurofast.io._arrays.leaves import Leaf, Tree, length, starred
from neurofast.io._arrays.rasters import is_raster
from neurofast.io._arrays.stored import (
    head,
    is_array,
    is_numeric,
    is_vector,
    last_name,
    size,
    variables,
)
from neurofast.io._common.bins import refuse_axis
from neurofast.io._common.errors import bins_remedy, option, some
from neurofast.io._common.layout import is_even, is_like_ids, unpadded
from neurofast.io._common.names import best_names, is_measurement, rank

_OF_SPIKES = re.compile(r"(?i)spike|spk|unit|neuron|cell|clust")
_PLEXON_UNIT = re.compile(r"(sig|SPK)_?\d+[a-zU]")  # beside these lie events and signals


class Candidate:
    def __init__(self, tree: Tree, path: str, node: Any) -> None:
        self.tree, self.path, self.node = tree, path, node
        self.name, self.parent = last_name(path), path.rpartition(".")[0]
        self.is_cell = isinstance(node, list)
        self.of_spikes = bool(_OF_SPIKES.search(path))

    @cached_property
    def leaves(self) -> list[Leaf]:
        return self.tree.leaves(self.path)

    @property
    def may_hold_spikes(self) -> bool:
        if self.is_cell:
            trains = self.leaves
            return all(leaf.is_train for leaf in trains) and any(size(t.node) for t in trains)
        if is_array(self.node) and self.node.dtype == object:
            return True  # so that the refusal to unpickle it is heard
        if is_numeric(self.node) and len(self.node.shape) == 3 and not is_vector(self.node):
            return rank(self.name, "time") == 0
        return is_numeric(self.node) and (is_vector(self.node) or len(self.node.shape) == 2)

    @property
    def is_setting(self) -> bool:
        """MATLAB cannot tell a single number from a unit with one spike; NumPy's shapes can."""
        return not self.is_cell and self.node.shape in ((), (1, 1))

    @cached_property
    def heads(self) -> list[Any]:
        return [head(leaf.node) for leaf in self.leaves[:200] if leaf.is_train]

    @property
    def is_axis(self) -> bool:
        return bool(self.heads) and all(map(is_even, self.heads))

    @cached_property
    def is_train(self) -> bool:
        """Whether it rises for the most part, as times do, and does not repeat as ids do."""
        trains = [unpadded(train) for train in self.heads]
        drops = sum(int((train[1:] < train[:-1]).sum()) for train in trains)
        steps = sum(max(train.size - 1, 0) for train in trains)
        repeats = any(train.size > 1 and is_like_ids(train) for train in trains)
        return bool(trains) and drops <= steps // 5 and not repeats

    @property
    def is_promising(self) -> bool:
        return self.is_train and any(unpadded(h).size > 1 for h in self.heads) and not self.is_axis

    @property
    def has_ids(self) -> bool:
        leaf = self.leaves[0]
        fitting = (name for name, node in leaf.beside.items() if length(node) == length(leaf.node))
        return not self.is_cell and bool(best_names(fitting, "unit"))


def candidates(tree: Tree) -> list[Candidate]:
    found = (Candidate(tree, path, node) for path, node in variables(tree.root))
    return [each for each in found if each.may_hold_spikes]


def likeliest(tree: Tree) -> list[Candidate]:
    """One variable, or several that are a unit each."""
    every = candidates(tree)
    if not every:
        raise ValueError(_nothing_found(tree))
    held = _without_impostors(tree, every)
    named = [held[k] for k in best_names((each.name for each in held), "time")]
    if len(named) > 1:
        named = [each for each in named if each.of_spikes] or named
        explicit = [each for each in named if _OF_SPIKES.search(each.name)]
        named = explicit if len({each.parent for each in named}) == 1 and explicit else named
    cells = [each for each in held if each.is_cell]
    found = named or [each for each in cells if each.is_promising] or cells
    found = found or [each for each in held if not each.is_setting] or held
    if len(found) == 1 and not named:
        _refuse_ids(tree, found[0])
    if len(found) == 1 or (named and _are_alike(found)):
        return found
    trains = [each for each in found if not each.is_cell and each.is_train]
    if len({each.parent for each in trains}) > 1:
        trains = [each for each in trains if each.of_spikes] or trains
    rest = (
        [each for each in found if each not in trains and each.parent == trains[0].parent]
        if trains
        else []
    )
    is_clear = all(is_measurement(each.name) or each.name.endswith("_wf") for each in rest)
    if not named and len({each.parent for each in trains}) == 1 and is_clear:
        return trains
    plexon = [each for each in trains if _PLEXON_UNIT.fullmatch(each.name)]
    if len({each.parent for each in plexon}) == 1:
        return plexon
    raise ValueError(
        f"It is not clear which variable holds the spike times; set {option('times_from')} "
        f"to one of {some(each.path for each in found)}"
        + (f", or to {both!r} for all." if (both := _all_of(found) or _pattern(found)) else ".")
    )


def _refuse_ids(tree: Tree, found: Candidate) -> None:
    """Where the times are not numbers, the ids are all that is left."""
    for path, node in variables(tree.root):
        is_text = is_array(node) and not is_numeric(node) and node.dtype != np.bool_
        is_timed = rank(last_name(path), "time") is not None
        if is_text and is_timed and 1 < size(node) == length(found.node):
            raise ValueError(f"{path!r} holds text or dates; save the times as numbers.")


def _pattern(found: list[Candidate]) -> str | None:
    """One name with a `*` for those that look like spike times, and for no other."""
    paths = [each.path for each in found if each.is_promising]
    if len(paths) < 2:
        return None
    start, end = _shared_start(paths), _shared_start([path[::-1] for path in paths])[::-1]
    level = [path for path in found[0].tree.paths if path.count(".") == paths[0].count(".")]
    for pattern in (f"{start}*", f"*{end}"):
        if {path for path in level if fnmatchcase(path, pattern)} == {*paths}:
            return pattern if paths[0].count(".") == pattern.count(".") else None
    return None


def _shared_start(texts: list[str]) -> str:
    agreeing = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in agreeing)


def _all_of(found: list[Candidate]) -> str | None:
    return starred([each.path for each in found]) if len({e.name for e in found}) == 1 else None


def _without_impostors(tree: Tree, every: list[Candidate]) -> list[Candidate]:
    """Less the time axes, durations and stimuli's onsets, which are named like spike times."""
    timed = [each for each in every if rank(each.name, "time") is not None]
    plain = [each for each in timed if not each.is_cell and not each.has_ids]
    axes = [each for each in plain if not _OF_SPIKES.search(each.name) and each.is_axis]
    suspects = [each for each in plain if each.is_setting or each in axes or not each.of_spikes]
    if not suspects:
        return every
    others = [each for each in every if each not in suspects and not is_measurement(each.name)]
    sizes = {size(each.node) for each in suspects}
    others = [each for each in others if each.is_cell or size(each.node) not in sizes]
    others = [each for each in others if each.is_promising]
    several = sum(each.of_spikes for each in others) > 1
    if any(e.of_spikes and (several or e.is_cell or e in timed) for e in others):
        return [each for each in every if each not in suspects]
    for axis in [] if others else axes:
        lengths = {size(axis.node), size(axis.node) - 1}  # the bins' starts, or their edges
        arrays = {n: a for n, a in variables(tree.root) if is_array(a) and a is not axis.node}
        if beside := [
            n for n, a in arrays.items() if lengths & {*a.shape} and not is_measurement(n)
        ]:
            refuse_axis(axis.path, beside)
    if others or any(each not in axes and not each.is_setting for each in timed):
        return [e for e in every if e not in axes and not (e in suspects and e.is_setting)]
    return every


def _are_alike(found: list[Candidate]) -> bool:
    """Whether these are one field of a group for each unit, as `unit_1.times`, `unit_2.times`."""
    path = _all_of(found)
    if path is None or any(each.has_ids for each in found):
        return False
    above, stems = path.partition("*")[0], {re.sub(r"\d+", "", each.path) for each in found}
    return len(stems) == 1 or bool(_OF_SPIKES.search(above + found[0].name))


def _nothing_found(tree: Tree) -> str:
    nodes = dict(variables(tree.root))
    message = f"No spike times were recognised among its variables: {some(tree.paths)}."
    if unread := [name for name, node in nodes.items() if node is None]:
        return (
            f"{message} {some(unread)} is a table, an object or a link, which is not read; save "
            "it as plain arrays, in MATLAB with table2struct."
        )
    held = [[leaf for leaf in tree.leaves(path) if leaf.node is not None] for path in tree.paths]
    if any(is_raster(leaves) and size(leaves[0].node) > 20 for leaves in held):
        return f"{message} {bins_remedy()}"
    return (
        f"{message} If one holds them, set {option('times_from')} to it, and add the number of "
        "their column if it has several, as in 'name:2'."
    )
