"""A fitted network as a table of edges, for NumPy, pandas and NetworkX."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.extras import require


def edge_table(
    ids: NDArray[Any], matrices: Mapping[str, NDArray[Any]], all_pairs: bool
) -> NDArray[Any]:
    """A column for each [post, pre] matrix, and a row for each call or each pair."""
    post, pre = np.nonzero(~np.eye(len(ids), dtype=bool) if all_pairs else matrices["sign"])
    strength = matrices.get("zscore", matrices["efficacy"])
    order = np.argsort(-np.abs(strength[post, pre]), kind="stable")
    at = post[order], pre[order]
    columns = {"pre": ids[at[1]], "post": ids[at[0]]}
    columns |= {name: matrix[at] for name, matrix in matrices.items()}
    table = np.empty(order.size, [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def directed_graph(ids: NDArray[Any], edges: NDArray[Any]) -> Any:
    graph = require("networkx", "tables").DiGraph()
    graph.add_nodes_from(ids.tolist())
    names = (edges.dtype.names or ())[2:]
    for pre, post, *values in edges.tolist():
        graph.add_edge(pre, post, **dict(zip(names, values, strict=True)))
    return graph
