"""A fitted network as a table of edges, for NumPy, pandas and NetworkX."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from neurofast._extras import require

if TYPE_CHECKING:
    from neurofast.connectivity._glm import ConnectivityGLM


def edge_table(net: "ConnectivityGLM", all_pairs: bool) -> NDArray[Any]:
    tested = hasattr(net, "zscore_")
    post, pre = np.nonzero(~np.eye(len(net.ids_), dtype=bool) if all_pairs else net.connections_)
    order = np.argsort(
        -np.abs((net.zscore_ if tested else net.efficacy_)[post, pre]), kind="stable"
    )
    at = post[order], pre[order]
    columns = {"pre": net.ids_[at[1]], "post": net.ids_[at[0]], "sign": net.connections_[at]}
    columns["efficacy"] = net.efficacy_[at]
    if tested:
        columns |= {
            "zscore": net.zscore_[at],
            "pvalue": net.pvalue_[at],
            "delay": net.delay_[at],
            "effect": net.effect_[at],
            "effect_lower": net.effect_interval_[at][:, 0],
            "effect_upper": net.effect_interval_[at][:, 1],
        }
        if all_pairs:
            columns["undetermined"] = net.undetermined_[at]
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
