"""Figures of event responses, stimulus filters and tuning curves: a panel for each unit."""

from typing import TYPE_CHECKING, Any

import numpy as np

from neurofast._core.figure import literal, named_legend, new_figure
from neurofast.connectivity._covariates.posterior import CovariateResponse

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS, _MOST_CURVES = 6, 8
_HEADROOM = 1.6  # a band may reach this far above the curves before it is cut off


def plot_covariate(response: CovariateResponse) -> "Figure":
    n = len(response.ids)
    columns = min(n, _COLUMNS if n > 12 else 4)
    rows = -(-n // columns)
    figure = new_figure(max(2.6 * columns + 0.6, 5), max(2.0 * rows + 0.7, 3.4))
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    name, filters = literal(response.name), response.kind == "stimulus"
    many = response.log_gain.ndim == 3 and response.log_gain.shape[1] > _MOST_CURVES
    for unit, axes in enumerate(grid[:n]):
        if len(response.axes) == 2 or many:
            _draw_map(figure, axes, response, unit)
        else:
            _draw_curves(axes, response, unit)
        axes.set_title(literal(f"unit {response.ids[unit]}"), fontsize=9)
        axes.tick_params(labelsize=8)
    for axes in grid[n:]:
        axes.remove()
    across = f"time after {name} (ms)" if response.kind != "tuning" else name
    up = "weight on the log rate" if filters else "rate (Hz)"
    if len(response.axes) == 2:
        across, up = f"{name}, first variable (colour: {up})", "second variable"
    elif many:
        across, up = f"{across} (colour: {up})", "feature" if filters else "label, by number"
    figure.supxlabel(across)
    figure.supylabel(up)
    return figure


def _scaled(response: CovariateResponse, unit: int, log_gain: Any) -> Any:
    if response.kind == "stimulus":
        return log_gain[unit]
    return response.baseline[unit] * np.exp(np.minimum(log_gain[unit], 50))


def _draw_curves(axes: "Axes", response: CovariateResponse, unit: int) -> None:
    x = response.axes[0] * (1 if response.kind == "tuning" else 1000)
    curves, lower, upper = (
        np.atleast_2d(_scaled(response, unit, each))
        for each in (response.log_gain, response.lower, response.upper)
    )
    lines = []
    for curve, low, high in zip(curves, lower, upper, strict=True):
        lines += axes.plot(x, curve, linewidth=1.2)
        axes.fill_between(x, low, high, color=lines[-1].get_color(), alpha=0.25, linewidth=0)
    if response.kind == "stimulus":
        axes.axhline(0, color="0.6", linewidth=0.6, zorder=0)
    else:
        top = min(_HEADROOM * np.nanmax(curves, initial=0), 1.05 * np.nanmax(upper, initial=0))
        axes.set_ylim(0, top or 1)
    if len(curves) > 1 and unit == 0:
        names = range(len(curves)) if response.labels is None else response.labels
        named_legend(axes, lines, names, fontsize=7)


def _draw_map(figure: "Figure", axes: "Axes", response: CovariateResponse, unit: int) -> None:
    values = _scaled(response, unit, response.log_gain)
    # Places seen for an instant, as by a glitch of the tracking, must not set the scale.
    top = 1.1 * values.flat[np.nan_to_num(response.lower[unit], nan=-np.inf).argmax()]
    style: dict[str, Any] = {"cmap": "viridis", "vmin": 0}
    if response.kind == "stimulus":
        top = np.abs(values).max() or 1
        style = {"cmap": "RdBu_r", "vmin": -top}
    if len(response.axes) == 2:
        x, y, values = *response.axes, values.T
    else:
        x, y = 1000 * response.axes[0], np.arange(len(values), dtype=float)
    mesh = axes.pcolormesh(x, y, values, vmax=top, shading="nearest", rasterized=True, **style)
    figure.colorbar(mesh, ax=axes).ax.tick_params(labelsize=7)
