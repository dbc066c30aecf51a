"""Reaching into a tree: the arrays that a path leads to, each with what lies beside it.

A path is dotted, as `cells.spikes`. It passes through every cell of a cell or struct array,
unless a number picks one; `*` stands for every field, or for any part of a name, as in `sig*`.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast.io._arrays.stored import Sparse, is_array, is_numeric, is_vector, size, stated_rate
from neurofast.io._common.errors import option, some
from neurofast.io._common.names import best_names, rank


@dataclass
class Leaf:
    node: Any  # None where a struct has no field of times
    name: str
    beside: dict[str, Any]  # the other fields, and this cell's share of parallel variables
    place: tuple[Any, ...] = ()
    in_struct: bool = False  # of a struct array
    window: dict[str, Any] | None = None  # what states it, where each variable is a unit

    @property
    def is_train(self) -> bool:
        return is_numeric(self.node) and is_vector(self.node)


class Tree:
    """`first` is the number of a first cell: 1 in MATLAB."""

    def __init__(self, root: dict[str, Any], first: int = 0) -> None:
        self.root, self.first = root, first
        self.paths = list(dict.fromkeys(_paths(root, "")))
        self._by_number: dict[int, defaultdict[str, dict[str, Any]]] = {}

    def leaves(self, path: str) -> list[Leaf]:
        return list(self._descend(Leaf(self.root, "", {}), path.split(".")))

    def locate(self, key: Any, name: str) -> str:
        """The whole path for what the user gave as option `name`, which may be its end only."""
        if key in self.paths:
            return str(key)
        text = re.sub(r"[{(\[](\d+)[})\]]", r".\1", str(key)).strip("/").replace("/", ".")
        text = re.sub(r"[{(\[]:?[})\]]", "", text)
        if text and self.leaves(text):
            return text
        found = [path for path in self.paths if path.endswith(f".{text}")]
        found = found or [path for path in self.paths if path.casefold() == text.casefold()]
        shared = starred(found)
        if shared is None:
            raise ValueError(
                f"{option(name)} must be one of {some(found or self.paths)}, not {key!r}."
            )
        return shared

    def _neighbours(self, struct: dict[str, Any], key: str) -> dict[str, Any]:
        """The fields that may bear on `key`: of very many, not those with another unit's number."""
        if len(struct) < 200:
            return struct
        if id(struct) not in self._by_number:
            groups = self._by_number[id(struct)] = defaultdict(dict)
            for name, node in struct.items():
                groups[re.sub(r"\D", "", name)][name] = node
        groups = self._by_number[id(struct)]
        return groups[""] | groups[re.sub(r"\D", "", key)]

    def _descend(self, at: Leaf, parts: Sequence[str]) -> Iterator[Leaf]:
        node = at.node
        if isinstance(node, list):
            shares = {k: v for k, each in at.beside.items() if (v := _shares(each, len(node)))}
            picked = int(parts[0]) - self.first if parts and parts[0].isdecimal() else None
            for k in range(len(node)) if picked is None else range(len(node))[picked:][:1]:
                beside = {name: values[k] for name, values in shares.items()}
                place = (*at.place, k + self.first) if picked is None else at.place
                inner = Leaf(node[k], at.name, beside, place, at.in_struct)
                yield from self._descend(inner, parts if picked is None else parts[1:])
        elif isinstance(node, dict):
            steps = _steps(node, parts or [_field_of_times(node) or "\0"])
            if not steps and not parts:
                yield Leaf(None, at.name, {}, at.place)
            for key, rest in steps:
                beside = {}
                if not (rest and isinstance(node[key], dict)) or at.place:  # else it is not used
                    beside = (at.beside if at.place else {}) | self._neighbours(node, key)
                    del beside[key]
                place = at.place
                if parts and "*" in parts[0] and key != parts[0]:
                    place, beside = (*place, key), _namesakes(beside, parts[0], key)
                yield from self._descend(Leaf(node[key], key, beside, place, bool(at.place)), rest)
        elif not parts:
            yield at


def starred(paths: Sequence[str]) -> str | None:
    """One path for all of these, if they differ in a single step."""
    split = [path.split(".") for path in paths]
    if len({len(parts) for parts in split}) != 1:
        return None
    steps = [step[0] if len(set(step)) == 1 else "*" for step in zip(*split, strict=True)]
    return ".".join(steps) if steps.count("*") < 2 else None


def _paths(node: Any, prefix: str) -> Iterator[str]:
    if isinstance(node, list):
        for item in node:
            yield from _paths(item, prefix)
    elif isinstance(node, dict):
        for name, field in node.items():
            yield prefix + name
            yield from _paths(field, f"{prefix}{name}.")


def _steps(struct: dict[str, Any], parts: Sequence[str]) -> list[tuple[str, Sequence[str]]]:
    """The fields that the path goes on to, and the rest of it. A name may itself hold dots."""
    if "*" in parts[0] and parts[0] not in struct:
        return [(key, parts[1:]) for key in struct if _wild_part(parts[0], key) is not None]
    names = ((".".join(parts[:k]), parts[k:]) for k in range(len(parts), 0, -1))
    return [pair for pair in names if pair[0] in struct][:1]


def _wild_part(pattern: str, name: str) -> str | None:
    match = re.fullmatch("(.*)".join(map(re.escape, pattern.split("*"))), name)
    return match[1] if match else None


def _namesakes(beside: dict[str, Any], pattern: str, name: str) -> dict[str, Any]:
    """For `exc_times`, found by `*_times`, what belongs to it: `exc_ids`, as `ids`."""
    part = _wild_part(pattern, name) or ""
    if pattern == "*" or not part:
        return beside
    if not any(part in key for key in beside):
        return {}
    edge = r"\d" if part.isdecimal() else r"[a-z\d]"
    own = re.compile(rf"^{re.escape(part)}(?!{edge})|(?<!{edge}){re.escape(part)}$")
    found = (key for key in beside if own.search(key) and _wild_part(pattern, key) is None)
    return {own.sub("", key).strip("_"): beside[key] for key in found}


def _field_of_times(struct: dict[str, Any]) -> str | None:
    fields = [name for name, field in struct.items() if _holds_trains(field)]
    named = [fields[k] for k in best_names(fields, "time")]
    spiking = [
        name for name in fields if re.search("(?i)spi?ke?", name) and rank(name, "time") in (0, 3)
    ]
    inner = [name for name in fields if _holds_structs(struct[name])]
    return next(iter(spiking or named or inner * (len(inner) == 1)), None)


def _holds_structs(node: Any) -> bool:
    return any(map(_holds_structs, node[:1])) if isinstance(node, list) else isinstance(node, dict)


def _holds_trains(node: Any) -> bool:
    if isinstance(node, list):
        return all(map(_holds_trains, node))
    if isinstance(node, dict):
        return _field_of_times(node) is not None
    return is_numeric(node) and is_vector(node)


def _shares(node: Any, count: int) -> list[Any] | None:
    """A variable that runs parallel to `count` cells, as one part for each."""
    if isinstance(node, list):
        return node if len(node) == count else None
    if not is_array(node) or size(node) > 1 << 20 or len(node.shape) > 2:
        return None
    if node.dtype.hasobject and not isinstance(node, np.ndarray):
        return None
    if is_vector(node) and size(node) == count:
        return [np.array(value) for value in flat(node)]
    if count in node.shape:
        return list(np.asarray(node) if node.shape[0] == count else np.asarray(node).T)
    return None


def flat(node: Any) -> NDArray[Any]:
    """A vector, or a cell of single values, as a flat array."""
    if isinstance(node, list):
        return np.array([single(item) for item in node])
    return np.asarray(node).ravel()


def single(node: Any) -> Any:
    """The one number or string in `node`, or None."""
    if (
        not is_array(node)
        or size(node) != 1
        or (node.dtype.hasobject and not hasattr(node, "flat"))
    ):
        return None
    value = np.asarray(node).item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


def length(node: Any) -> int | None:
    """The number of values in a vector, or in a cell of single values."""
    if isinstance(node, list):
        return len(node) if all(is_array(item) and size(item) == 1 for item in node) else None
    return size(node) if is_vector(node) else None


def stated_beside(leaves: Sequence[Leaf]) -> float | None:
    """The sampling rate, where each struct has a field for it."""
    rates = {
        stated_rate({k: v for k, v in leaf.beside.items() if rank(k, "rate") is not None})
        for leaf in leaves
    }
    return rates.pop() if len(rates) == 1 else None


def listing(tree: Tree) -> list[str]:
    """A line for each variable, with its type and shape."""
    lines, parents = [], {path.rpartition(".")[0] for path in tree.paths if "." in path}
    for path in tree.paths:
        nodes = [] if path in parents else [leaf.node for leaf in tree.leaves(path)]
        if not nodes:
            continue
        first = next((node for node in nodes if is_array(node) and size(node)), nodes[0])
        form = "a table, an object or a link, which is not read"
        if first is not None:
            kind = "sparse" if isinstance(first, Sparse) else first.dtype.name
            kind = "text" if kind.startswith(("str", "bytes")) else kind
            form = f"{kind} [{' x '.join(map(str, first.shape)) or 1}]"
        cells = f"{len(nodes)} cells like " * (len(nodes) > 1)
        lines.append(f"{path or 'the array'}: {cells}{form}")
    return lines
