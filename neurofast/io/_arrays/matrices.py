"""Spikes in a matrix: a row for each spike, or a row or a column for each unit."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast.io._arrays.leaves import Leaf, Tree
from neurofast.io._arrays.stored import (
    is_numeric,
    is_vector,
    last_name,
    size,
    variables,
)
from neurofast.io._common.bins import are_counts
from neurofast.io._common.errors import bins_remedy, option, some
from neurofast.io._common.layout import (
    is_even,
    is_sorted,
    is_whole,
    time_column,
    train_layout,
    unpadded,
)


def is_matrix(node: Any) -> bool:
    return is_numeric(node) and len(node.shape) == 2 and not is_vector(node)


def column_number(key: Any) -> int | None:
    """3 for 3, '3', 'column 3' or 'st3:3'."""
    text = str(key).rpartition(":")[2].removeprefix("column ")
    return int(text) if text.isdecimal() else None


def tables(tree: Tree, column: int | None) -> list[Leaf]:
    """The matrix that a column's number means; several, where each channel has one."""
    found = {}
    for path in tree.paths:
        leaves = tree.leaves(path)
        grids = [leaf.node for leaf in leaves if is_matrix(leaf.node)]
        if grids and all(is_numeric(leaf.node) for leaf in leaves):
            found[path] = (
                leaves,
                np.asarray(max(grids, key=size)) if min(grids[0].shape) < 100 else None,
            )
    likely = [
        path for path, (_, grid) in found.items() if grid is not None and _rises(grid, column)
    ]
    paths = likely or list(found)
    if len(paths) == 1:
        return found[paths[0]][0]
    forms = {(path.rpartition(".")[0], last_name(path).rstrip("0123456789")) for path in paths}
    if len(forms) == 1:
        return [
            replace(leaf, place=(last_name(p), *leaf.place)) for p in paths for leaf in found[p][0]
        ]
    raise ValueError(
        f"Set {option('times_from')} to a matrix and its column, as '{paths[0]}:{column or 1}'; "
        f"the matrices are {some(paths)}."
        if paths
        else f"There is no matrix whose columns could be counted; give {option('times_from')} and "
        f"{option('ids_from')} among {some(tree.paths)}."
    )


def _rises(matrix: NDArray[Any], column: int | None) -> bool:
    rows = (matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T)[:2000]
    columns = rows.T if column is None else rows.T[column - 1 : column]
    return any((c[1:] > c[:-1]).mean() > 0.7 and not is_even(c, 10) for c in columns)


def by_columns(leaves: list[Leaf], time: int | None, ids: list[int]) -> list[Leaf]:
    """Each matrix as its column of times, with the other columns beside it. They count from 1."""
    if not all(is_numeric(leaf.node) and len(leaf.node.shape) < 3 for leaf in leaves):
        raise ValueError(
            f"Columns' numbers are for a matrix; set {option('times_from')} to one, or give names."
        )
    largest = np.asarray(max((leaf.node for leaf in leaves), key=size))
    largest = largest.reshape(-1, 1) if largest.ndim < 2 else largest
    widths = {leaf.node.shape[-1] for leaf in leaves if size(leaf.node)}
    needed = max([time or 1, *ids])
    upright = largest.shape[0] >= largest.shape[1] or largest.shape[0] < needed
    upright = upright or (len(leaves) > 1 and len(widths) == 1)
    largest = largest if upright else largest.T
    width = largest.shape[1]
    if needed > width or 0 in (time, *ids):
        raise ValueError(
            f"{option('times_from')} and {option('ids_from')} must be columns' numbers from 1 to "
            f"{width}."
        )
    if time is None:
        others = [k for k in range(1, width + 1) if k not in ids]
        fractional = [k for k in others if not is_whole(largest[:2000, k - 1].astype(float))]
        others = [k for k in fractional or others if _rises(largest, k)] or fractional or others
        if len(others) != 1:
            raise ValueError(f"Set {option('times_from')} to the number of the column of times.")
        time = others[0]
    if time in ids:
        raise ValueError(f"{option('times_from')} and {option('ids_from')} name the same column.")
    found = []
    for leaf in leaves:
        matrix = np.asarray(leaf.node) if upright else np.asarray(leaf.node).T
        if matrix.size and width > 1 and matrix.shape[-1] != width:
            raise ValueError(
                f"The matrices differ in width; choose one with {option('times_from')}."
            )
        columns = {f"column {k + 1}": each for k, each in enumerate(matrix.reshape(-1, width).T)}
        times = columns.pop(f"column {time}")
        found.append(replace(leaf, node=times, beside=columns | leaf.beside))
    return found


def unfolded(leaf: Leaf, layout: str | None, first: int) -> tuple[list[Leaf], list[str] | None]:
    """A matrix of which no column was named, as vectors of times; and its column of ids."""
    matrix = np.asarray(leaf.node)
    if matrix.size > 20 and np.nanmax(matrix) < 20 and not (matrix % 1).any():
        raise ValueError(f"The matrix holds counts in bins, not spike times. {bins_remedy()}")
    pairs = matrix if matrix.shape[1] == 2 else matrix.T
    if pairs.shape[1] == 2 and layout not in ("rows", "columns"):
        column = time_column(*np.asarray(pairs[:100_000].T, float))
        if column is not None:
            ids = f"column {2 - column}"
            beside = {ids: pairs[:, 1 - column]} | leaf.beside
            return [replace(leaf, node=pairs[:, column], beside=beside)], [ids]
    if layout not in ("rows", "columns"):
        layout = train_layout(list(np.asarray(matrix[:300, :300], float)))
    trains = [unpadded(train) for train in (matrix if layout == "rows" else matrix.T)]
    return Tree({**leaf.beside, leaf.name: trains}, first).leaves(leaf.name), None


def of_cube(leaf: Leaf, first: int) -> list[Leaf]:
    """A train for each unit and trial, along the one axis on which the times rise."""
    cube = np.asarray(leaf.node)
    if are_counts(cube):
        raise ValueError(f"The array holds counts in bins, not spike times. {bins_remedy()}")
    lines = [np.moveaxis(cube, axis, -1) for axis in range(3)]
    rising = [
        each
        for each in lines
        if all(is_sorted(unpadded(train)) for plane in each[:20] for train in plane[:20])
    ]
    if not rising:
        raise ValueError(
            f"The values of {leaf.name!r} rise along none of its axes, so they are no spike "
            "times. Waveforms are for read_snippets, or `neurofast sort`."
        )
    trains = [list(map(unpadded, plane)) for plane in max(rising, key=lambda each: each.shape[-1])]
    found = Tree({leaf.name: trains}, first).leaves(leaf.name)
    return [replace(each, in_struct=True) for each in found]  # so that empty trains are kept


def cell_column(tree: Tree, key: Any, column: int) -> list[Leaf]:
    """One column of a matrix of cells that has a row for each unit; nothing if there is none."""
    path = str(key).rpartition(":")[0]
    grids = {
        name: node
        for name, node in variables(tree.root)
        if path in ("", name, last_name(name)) and isinstance(node, list) and node
        if all(isinstance(row, list) and 0 < column <= len(row) for row in node)
    }
    if len(grids) != 1:
        return []
    [(name, rows)] = grids.items()
    leaves = []
    for k, row in enumerate(rows, tree.first):
        beside = {f"column {n}": node for n, node in enumerate(row, 1)}
        leaves.append(Leaf(beside.pop(f"column {column}"), name, beside, (k,)))
    return leaves if all(leaf.is_train for leaf in leaves) else []
