"""A fitted network as tables of edges and of units, for NumPy, pandas and NetworkX."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import IntArray
from neurofast._core.display import Table
from neurofast._core.extras import require

Columns = Mapping[str, NDArray[Any]]


def ranked_pairs(matrices: Columns, all_pairs: bool) -> tuple[IntArray, IntArray]:
    """The post and pre of each call, or of each pair, strongest first."""
    signs = matrices["sign"]
    post, pre = np.nonzero(~np.eye(len(signs), dtype=bool) if all_pairs else signs)
    strength = matrices.get("zscore", matrices["efficacy"])
    order = np.argsort(-np.abs(strength[post, pre]), kind="stable")
    return post[order], pre[order]


def edge_table(
    ids: NDArray[Any], matrices: Columns, info: Columns, post: IntArray, pre: IntArray
) -> NDArray[Any]:
    """A column for each [post, pre] matrix, and two for each thing known of the units."""
    columns = {"pre": ids[pre], "post": ids[post]}
    columns |= {name: matrix[post, pre] for name, matrix in matrices.items()}
    for name, values in info.items():
        columns.setdefault(f"pre_{name}", values[pre])
        columns.setdefault(f"post_{name}", values[post])
    return Table.of(columns)


def directed_graph(units: NDArray[Any], edges: NDArray[Any]) -> Any:
    graph = require("networkx", "tables").DiGraph()
    for unit, *values in units.tolist():
        graph.add_node(unit)
        graph.nodes[unit].update(zip((units.dtype.names or ())[1:], values, strict=True))
    for pre, post, *values in edges.tolist():
        graph.add_edge(pre, post, **dict(zip((edges.dtype.names or ())[2:], values, strict=True)))
    return graph
