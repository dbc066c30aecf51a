"""Figures of a fitted network."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast._core.figure import literal, named_legend, new_figure
from neurofast.connectivity._equations import response_function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = {1: "#b2182b", -1: "#2166ac", 0: "0.35"}
LAG_LABEL = "time after the presynaptic spike (ms)"
_MOST_TICKS, _MOST_CURVES = 30, 6


class NetworkView(NamedTuple):
    """The fitted attributes that are drawn."""

    ids: NDArray[Any]
    taus: FloatArray
    bin_size: float
    coef: FloatArray
    connections: NDArray[np.int8]
    efficacy: FloatArray
    zscore: FloatArray | None


def plot_network(net: NetworkView, edges: NDArray[Any]) -> "Figure":
    figure = new_figure(11, 5.2)
    left, right = figure.subplots(1, 2, width_ratios=[1.15, 1])
    _draw_matrix(figure, left, net)
    lags, position = _lags(net), {unit: k for k, unit in enumerate(net.ids.tolist())}
    strongest = edges[["pre", "post"]][:_MOST_CURVES].tolist()
    for pre, post in strongest:
        response = response_function(net.coef[position[post], position[pre]], net.taus, lags)
        right.plot(1000 * lags, response)
    right.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    right.set(xlabel=LAG_LABEL, ylabel="change of log rate", xlim=(0, 1000 * lags[-1]))
    right.set_title(
        "Responses of the strongest" + ("" if net.connections.any() else " (none called)")
    )
    if edges.size:
        names = [f"{pre} → {post}" for pre, post in strongest]
        named_legend(right, right.lines[: len(names)], names, ncols=2)
    return figure


def _draw_matrix(figure: "Figure", axes: "Axes", net: NetworkView) -> None:
    tested, n_units = net.zscore is not None, len(net.ids)
    values = np.ma.masked_where(
        np.eye(n_units, dtype=bool), net.efficacy if net.zscore is None else net.zscore
    )
    limit = 8.0 if tested else max(float(np.abs(values.filled(0)).max()), 0.1)
    axes.set_facecolor("0.75")
    image = axes.imshow(values, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="nearest")
    label = "z-score of a synapse" if tested else "efficacy E"
    figure.colorbar(image, ax=axes, label=label, extend="both" if tested else "neither", shrink=0.8)
    post, pre = np.nonzero(net.connections)
    colours = np.where(net.connections[post, pre] > 0, COLOURS[1], COLOURS[-1])
    if n_units <= 4 * _MOST_TICKS:
        size = min(30, (110 / n_units) ** 2)
        axes.scatter(pre, post, s=size, c="white", edgecolors="black", linewidths=size / 40)
    else:  # a cell is smaller than a pixel, so calls could vanish
        axes.scatter(pre, post, s=1, c=colours, linewidths=0)
    ticks = np.arange(0, n_units, -(-n_units // _MOST_TICKS))
    names = [literal(unit)[:16] for unit in net.ids[ticks]]
    axes.set_xticks(ticks, names, rotation=90, fontsize=8)
    axes.set_yticks(ticks, names, fontsize=8)
    axes.set(xlabel="presynaptic unit", ylabel="postsynaptic unit")
    signs = net.connections
    axes.set_title(f"Dots: {(signs > 0).sum()} excitatory and {(signs < 0).sum()} inhibitory")


def plot_responses(net: NetworkView, units: list[int]) -> "Figure":
    n = len(units)
    if not 0 < n <= 20:
        raise ValueError(f"units must name 1 to 20 units, not {n}.")
    figure, lags = new_figure(1 + 1.7 * n, 1 + 1.3 * n), _lags(net)
    grid = figure.subplots(n, n, sharex=True, squeeze=False)
    limit = 1.1 * max([abs(net.efficacy[i, j]) for i in units for j in units if i != j] + [0.5])
    for row, i in enumerate(units):
        for column, j in enumerate(units):
            axes = grid[row, column]
            axes.axhline(0, color="0.8", linewidth=0.8)
            response = response_function(net.coef[i, j], net.taus, lags)
            axes.plot(1000 * lags, response, color=COLOURS[net.connections[i, j]])
            axes.tick_params(labelsize=8)
            if i != j:
                axes.set_ylim(-limit, limit)
        grid[row, 0].set_ylabel(literal(f"to {net.ids[i]}"))
        grid[0, row].set_title(literal(f"from {net.ids[i]}"), fontsize=10)
    figure.supxlabel(LAG_LABEL)
    figure.supylabel("change of log rate")
    return figure


def _lags(net: NetworkView) -> FloatArray:
    return np.linspace(net.bin_size, 50 * max(net.bin_size, 0.001), 200)
