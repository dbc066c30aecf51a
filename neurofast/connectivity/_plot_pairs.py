"""Figures of single pairs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from neurofast._core.figure import literal, new_figure, one_panel
from neurofast.connectivity._plot import COLOURS, LAG_LABEL
from neurofast.connectivity._synapses.artefacts import ARTEFACT_NAMES
from neurofast.connectivity._synapses.correlogram import Correlogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_GALLERY_COLUMNS = 5


def plot_pair(pair: Correlogram, ax: "Axes | None") -> "Figure":
    figure, axes = one_panel(ax, 7, 4)
    edge = pair.edge
    _draw(axes, pair)
    timing = f"delay {1000 * edge['delay']:.1f} ms"
    if "latency" in edge:
        timing = f"peak at {1000 * edge['latency']:.1f} ms, {1000 * edge['width']:.1f} ms wide"
    axes.set_title(
        f"{_heading(edge)}, p = {edge['pvalue']:.1g}{_cautions(edge)}\n{edge['effect']:+.3g} "
        f"spikes per spike ({edge['effect_lower']:+.3g} to {edge['effect_upper']:+.3g}), {timing}",
        fontsize=10,
    )
    axes.set(xlabel=LAG_LABEL, ylabel="postsynaptic spikes")
    axes.legend(frameon=False)
    return figure


def plot_gallery(pairs: Sequence[Correlogram]) -> "Figure":
    columns = min(max(len(pairs), 1), _GALLERY_COLUMNS)
    rows = max(-(-len(pairs) // columns), 1)
    figure = new_figure(max(2.7 * columns + 0.4, 4), 2.0 * rows + 0.5)
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for axes, pair in zip(grid, pairs, strict=False):
        edge = pair.edge
        _draw(axes, pair)
        size = f"{edge['effect']:+.2g} a spike"
        axes.set_title(f"{_heading(edge)}\n{size}{_cautions(edge)}", fontsize=8)
        axes.tick_params(labelsize=7)
    for axes in grid[len(pairs) :]:
        axes.remove()
    if pairs:
        figure.supxlabel(LAG_LABEL)
        figure.supylabel("postsynaptic spikes")
    else:
        figure.text(0.5, 0.5, "No connection was called.", ha="center")
    return figure


def _draw(axes: "Axes", pair: Correlogram) -> None:
    ms, seen = 1000 * pair.lags, pair.seen
    edges = np.append(ms, ms[-1] + ms[1] - ms[0]) - (ms[1] - ms[0]) / 2
    axes.stairs(pair.counts * seen, edges, fill=True, color="0.75", label="correlogram")
    if not seen.all():
        axes.stairs(pair.counts * ~seen, edges, fill=True, color="#e9c37a")
        left_out = np.repeat(~seen, 2)
        axes.fill_between(
            np.repeat(edges, 2)[1:-1], 0, 1, where=left_out, color="#f8ecd2", linewidth=0,
            transform=axes.get_xaxis_transform(), zorder=0, label="left out",
        )  # fmt: skip
    colour = COLOURS[int(pair.edge["sign"])]
    axes.plot(ms, np.where(seen, pair.fitted, np.nan), color=colour, label="with the synapse")
    axes.plot(ms, np.where(seen, pair.baseline, np.nan), "k", linewidth=1.2, label="baseline")
    axes.axvline(0, color="0.4", linewidth=0.6)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.2 * max(pair.counts.max(), 1)))


def _heading(edge: Mapping[str, Any]) -> str:
    verdict = {1: "excitatory", -1: "inhibitory", 0: "no connection"}[int(edge["sign"])]
    if edge["undetermined"]:
        verdict = "not tested" if edge.get("duplicate") or edge.get("split") else "undetermined"
    return literal(f"{edge['pre']} → {edge['post']}: {verdict}")


def _cautions(edge: Mapping[str, Any]) -> str:
    words = [name for name in ARTEFACT_NAMES if edge.get(name)]
    if edge["sign"] and not edge.get("both_halves", True):
        words.append("not in both halves")
    return f" ({', '.join(words)})" if words else ""
