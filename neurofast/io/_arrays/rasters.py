"""Counts in bins among a file's variables: vectors, matrices, sparse ones, and cells of them."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from neurofast.io._arrays.leaves import Leaf, Tree, flat, stated_beside
from neurofast.io._arrays.stored import (
    Sparse,
    Stored,
    is_array,
    is_vector,
    last_name,
    scalars,
    size,
    stated_rate,
)
from neurofast.io._common.bins import are_counts, from_bins
from neurofast.io._common.errors import option, some
from neurofast.io._common.names import rank
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units


def binned(tree: Tree, request: Request) -> Units:
    """A raster, or a vector of counts for each unit, with its time axis if there is one."""
    if request.ids_from is not None:
        raise ValueError(f"{option('ids_from')} cannot take effect on bins; leave it out.")
    held = _series(tree)
    named = None if request.times_from is None else tree.locate(request.times_from, "times_from")
    axes = {
        path: leaves[0].node
        for path, leaves in held.items()
        if path != named and is_vector(leaves[0].node)
        if rank(last_name(path), "time") in (0, 1, 2) and not is_raster(leaves)
    }
    held = {path: leaves for path, leaves in held.items() if path not in axes}
    held = held if named is None else {named: tree.leaves(named)}
    grids = [p for p, leaves in held.items() if len(leaves) > 1 or not is_vector(leaves[0].node)]
    grids = [path for path in grids if is_raster(held[path])]
    if len(grids) > 1:
        raise ValueError(f"Set {option('times_from')} to one of the rasters {some(grids)}.")
    columns: dict[Any, Any] = {}
    if grids:
        lengths = [size(axis) for axis in axes.values()]
        for place, series in _rows(held[grids[0]], lengths, tree.first):
            columns[place[0] if len(place) == 1 else "_".join(map(str, place))] = series
    else:
        vectors = {p: ls[0].node for p, ls in held.items() if len(ls) == 1}
        vectors = {path: node for path, node in vectors.items() if is_vector(node)}
        longest = max(map(size, vectors.values()), default=0)
        columns = {
            last_name(p) or tree.first: flat(node)
            for p, node in vectors.items()
            if size(node) == longest
        }
    if not columns:
        raise ValueError(
            f"None of {some(tree.paths)} holds counts in bins; leave out {option('layout')}."
        )
    n_bins = max(series.shape[0] for series in columns.values())
    for path in [path for path, axis in axes.items() if size(axis) - n_bins in (0, 1)][:1]:
        columns[last_name(path)] = flat(axes[path])[:n_bins]
    step = scalars(tree.root).get("dt", 0)
    rate = stated_rate(tree.root) or stated_beside(held[grids[0]] if grids else [])
    return from_bins(columns, rate or (1 / step if step > 0 else None))


def is_raster(leaves: list[Leaf]) -> bool:
    def holds_counts(node: Any) -> bool:
        if isinstance(node, Sparse):
            return are_counts(np.r_[0, node.open().data])
        return is_array(node) and node.dtype.kind in "biuf" and are_counts(np.asarray(node))

    return bool(leaves) and all(holds_counts(leaf.node) for leaf in leaves)


def _series(tree: Tree) -> dict[str, list[Leaf]]:
    """The variables and fields that hold more than single values."""
    parents = {path.rpartition(".")[0] for path in tree.paths if "." in path}
    found = {path: tree.leaves(path) for path in tree.paths if path not in parents}
    return {
        path: leaves
        for path, leaves in found.items()
        if leaves and all(hasattr(leaf.node, "shape") and size(leaf.node) > 1 for leaf in leaves)
    }


def _rows(leaves: list[Leaf], axes: list[int], first: int) -> Iterator[tuple[tuple[Any, ...], Any]]:
    """Each series and its place. Time is the axis that fits one of `axes`, or the longest."""
    largest = max((leaf.node.shape for leaf in leaves), key=max)
    fitting = [n for n in largest if any(length - n in (0, 1) for length in axes)]
    varying = [k for k in range(len(largest)) if len({x.node.shape[k : k + 1] for x in leaves}) > 1]
    time = varying[0] if len(varying) == 1 else largest.index(max(fitting or largest))
    for leaf in leaves:
        if isinstance(leaf.node, Sparse):
            matrix = (leaf.node.open() if time else leaf.node.open().T).tocsr()
            for k in range(matrix.shape[0]):  # one row at a time is filled in
                row = Stored(matrix.shape[1:], matrix.dtype, partial(_dense_row, matrix, k))
                yield (*leaf.place, k + first), row
        elif is_vector(leaf.node):
            yield leaf.place, flat(leaf.node)
        else:
            raster = np.moveaxis(np.asarray(leaf.node), time, -1)
            for place in np.ndindex(raster.shape[:-1]):
                yield (*leaf.place, *(k + first for k in place)), raster[place]


def _dense_row(matrix: Any, row: int) -> Any:
    return matrix[[row]].toarray().ravel()
