"""The figure of `PSTH`: each unit's raster above its rate."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.figure import literal, named_legend, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 3
_MOST_SPIKES = 40_000
_MOST_NAMED = 10


class PSTHView(NamedTuple):
    """The fitted attributes that are drawn."""

    ids: NDArray[Any]
    conditions: NDArray[Any]
    n_trials: IntArray
    window: FloatArray
    times: FloatArray
    n_observed: FloatArray
    rate: FloatArray
    rate_band: FloatArray
    pvalue: FloatArray
    latency: FloatArray
    latency_interval: FloatArray


class Raster(NamedTuple):
    """Spikes, and the observed pieces, by row: trials in order of condition, then of time."""

    times: FloatArray
    rows: IntArray
    spans: FloatArray
    span_rows: IntArray


def plot_psth(fit: PSTHView, rasters: dict[int, Raster]) -> "Figure":
    """`rasters` are by the unit's position."""
    n_columns, n_rows = min(len(rasters), _COLUMNS), -(-len(rasters) // _COLUMNS)
    figure = new_figure(3 + 3.4 * n_columns, 1 + 3.8 * n_rows)
    grid = figure.add_gridspec(2 * n_rows, n_columns)
    n = fit.conditions.size
    colours = ["k"] if n == 1 else [f"C{k}" for k in range(n)]
    for position, (unit, raster) in enumerate(rasters.items()):
        row, column = divmod(position, _COLUMNS)
        above = figure.add_subplot(grid[2 * row, column])
        below = figure.add_subplot(grid[2 * row + 1, column], sharex=above)
        _draw_raster(above, fit, raster, colours)
        _draw_rate(below, fit, unit, colours)
        above.set_title(f"unit {literal(fit.ids[unit])[:40]}")
    return figure


def _draw_raster(axes: "Axes", fit: PSTHView, raster: Raster, colours: list[str]) -> None:
    borders = np.append(0, np.cumsum(fit.n_trials))
    # Whole trials are left out, so that those shown look as they are.
    shown = raster.rows % (raster.times.size // _MOST_SPIKES + 1) == 0
    size = np.clip(130 / borders[-1], 1.2, 8)
    for first, stop, colour in zip(borders, borders[1:], colours, strict=False):
        own = shown & (first <= raster.rows) & (raster.rows < stop)
        axes.plot(raster.times[own], raster.rows[own], "|", color=colour, ms=size, mew=0.6)
    starts, stops = raster.spans.T
    opens = np.diff(raster.span_rows, prepend=-1) > 0
    closes = np.roll(opens, -1)
    rows = np.append(raster.span_rows, raster.span_rows[closes])
    left = np.append(np.where(opens, fit.window[0], np.roll(stops, 1)), stops[closes])
    width = np.append(starts, np.full(closes.sum(), fit.window[1])) - left
    if (unseen := width > 1e-3 * np.ptp(fit.window)).any():
        axes.barh(rows[unseen], width[unseen], 1, left[unseen], color="0.88", linewidth=0)
    axes.axvline(0, color="0.5", linewidth=0.6)
    axes.set(ylabel="trial", ylim=(borders[-1] - 0.5, -0.5))
    axes.tick_params(labelbottom=False)


def _draw_rate(axes: "Axes", fit: PSTHView, unit: int, colours: list[str]) -> None:
    lines, labels = [], []
    for k, colour in enumerate(colours):
        curves = np.vstack([fit.rate[unit, k], fit.rate_band[unit, k]])
        rate, lower, upper = np.where(fit.n_observed[k] > 0, curves, np.nan)
        lines += axes.plot(fit.times, rate, color=colour, linewidth=1)
        axes.fill_between(fit.times, lower, upper, color=colour, alpha=0.2, linewidth=0)
        name = f"{str(fit.conditions[k])[:20]}: " if len(colours) > 1 else ""
        pvalue, latency = fit.pvalue[unit, k], fit.latency[unit, k]
        labels.append(name + ("p < 1e-6" if pvalue < 1e-6 else f"p = {pvalue:.2g}"))
        if np.isfinite(latency):
            labels[-1] += f", latency {1000 * latency:.1f} ms"
            axes.axvspan(*fit.latency_interval[unit, k], color=colour, alpha=0.1, linewidth=0)
            axes.axvline(latency, color=colour, linewidth=0.8, linestyle=":")
    if len(colours) <= _MOST_NAMED:
        named_legend(axes, lines, labels, loc="upper right", fontsize="small")
    axes.axvline(0, color="0.5", linewidth=0.6)
    # A band's spike must not flatten the rate, and the legend needs room above it.
    seen = fit.n_observed > 0
    upper, peak = fit.rate_band[unit, :, 1][seen], fit.rate[unit][seen].max(initial=0)
    top = min(upper.max(initial=0), max(1.3 * peak, np.median(upper) if upper.size else 0))
    top *= 1.05 + 0.13 * len(colours) * (len(colours) <= _MOST_NAMED)
    axes.set(xlabel="time from event (s)", ylabel="rate (Hz)", xlim=fit.window, ylim=(0, top or 1))
