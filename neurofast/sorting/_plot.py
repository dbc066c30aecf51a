"""The figure of a spike sorting."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.figure import new_figure
from neurofast.sorting._equations import attenuation
from neurofast.sorting._spikes.events import Mask

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_POINTS = 4000
_DOTS = {"s": 7, "linewidths": 0, "alpha": 0.6, "rasterized": True}


class SortingView(NamedTuple):
    """The fitted attributes that are drawn."""

    projection: FloatArray  # [spike, (two components, size)]
    n_units: int
    labels: IntArray
    outlier: Mask
    templates: FloatArray
    times: FloatArray | None
    delta: FloatArray | None
    recovery_rate: FloatArray | None
    delta_trace: FloatArray | None
    recovery_rate_trace: FloatArray | None
    log_density_trace: FloatArray | None
    n_iter: int
    n_warmup: int


def plot_sorting(fit: SortingView) -> "Figure":
    panels = [_templates, _clusters]
    if fit.times is not None:
        panels += [_sizes_by_time, _sizes_by_interval, _intervals]
    if fit.n_iter:
        panels.append(_trace)
    if fit.delta is not None:
        panels += [_delta_posterior, _rate_posterior]
    n_rows = 1 + (len(panels) > 4)
    n_columns = -(-len(panels) // n_rows)
    figure = new_figure(3.6 * n_columns, 3.1 * n_rows)
    for index, panel in enumerate(panels):
        panel(figure.add_subplot(n_rows, n_columns, index + 1), fit)
    return figure


def _members(fit: SortingView) -> list[Any]:
    """Each unit's spikes, in order of time."""
    order = np.argsort(fit.labels if fit.times is None else fit.times, kind="stable")
    return [order[fit.labels[order] == unit] for unit in range(fit.n_units)]


def _dots(axes: Any, fit: SortingView, x: Any, y: Any) -> None:
    shown = np.flatnonzero(np.isfinite(x))[:: 1 + len(x) // _MAX_POINTS]
    colours = [f"C{unit}" for unit in fit.labels[shown]]
    axes.scatter(x[shown], y[shown], c=np.where(fit.outlier[shown], "k", colours), **_DOTS)


def _templates(axes: Any, fit: SortingView) -> None:
    for unit, template in enumerate(fit.templates):
        channels = np.pad(np.atleast_2d(template), ((0, 0), (0, 1)), constant_values=np.nan)
        count = np.count_nonzero(fit.labels == unit)
        axes.plot(channels.ravel(), color=f"C{unit}", label=f"{unit}: {count} spikes")
    along = "sample" if fit.templates.ndim == 2 else "sample, channel after channel"
    axes.set(title="Templates", xlabel=along, ylabel="signal")
    axes.legend(fontsize="x-small", frameon=False, ncols=1 + fit.n_units // 9)


def _clusters(axes: Any, fit: SortingView) -> None:
    _dots(axes, fit, *fit.projection.T[:2])
    axes.set(title="Spikes (outliers in black)", xlabel="component 1", ylabel="component 2")


def _sizes_by_time(axes: Any, fit: SortingView) -> None:
    _dots(axes, fit, fit.times, fit.projection[:, 2])
    axes.set(title="Drift", xlabel="time (s)", ylabel="size / template", ylim=(0, 2))


def _milliseconds_since_last(fit: SortingView) -> Any:
    assert fit.times is not None
    result = np.full(len(fit.times), np.nan)
    for own in _members(fit):
        result[own[1:]] = np.maximum(1e3 * np.diff(fit.times[own]), 0.1)
    return result


def _sizes_by_interval(axes: Any, fit: SortingView) -> None:
    axes.set(title="Attenuation", xlabel="interval (ms)", ylabel="size / template", ylim=(0, 2))
    axes.set(xscale="log", xlim=(0.5, 2000))
    _dots(axes, fit, _milliseconds_since_last(fit), fit.projection[:, 2])
    if fit.delta is not None and fit.recovery_rate is not None:
        grid = np.geomspace(0.5, 2000, 100)
        axes.plot(grid, attenuation(grid[:, None] / 1e3, fit.delta, fit.recovery_rate))


def _histograms(axes: Any, columns: Any, bins: Any) -> None:
    for unit, values in enumerate(columns):
        axes.stairs(np.histogram(values, bins)[0], bins, color=f"C{unit}", linewidth=1.3)


def _intervals(axes: Any, fit: SortingView) -> None:
    intervals = _milliseconds_since_last(fit)
    _histograms(axes, [intervals[own[1:]] for own in _members(fit)], np.geomspace(0.1, 1e4, 51))
    axes.set(title="Intervals", xlabel="interval (ms)", ylabel="count", xscale="log")


def _trace(axes: Any, fit: SortingView) -> None:
    axes.plot(fit.log_density_trace, color="k", linewidth=0.8)
    axes.axvspan(0, fit.n_warmup, color="0.9")
    axes.set(title="Sampler (warm-up in grey)", xlabel="sweep", ylabel="log density")


def _delta_posterior(axes: Any, fit: SortingView) -> None:
    assert fit.delta_trace is not None
    _histograms(axes, fit.delta_trace[fit.n_warmup :].T, np.arange(-0.01, 1, 0.04))
    axes.set(title="Posterior of δ", xlabel="δ", ylabel="sweeps")


def _rate_posterior(axes: Any, fit: SortingView) -> None:
    assert fit.delta_trace is not None and fit.recovery_rate_trace is not None
    rates = np.where(fit.delta_trace > 0, fit.recovery_rate_trace, -1)
    _histograms(axes, rates[fit.n_warmup :].T, 5 * 10 ** (np.arange(-14.5, 42, 2) / 20))
    axes.set(title="Posterior of λ", xlabel="λ (1/s)", ylabel="sweeps", xscale="log")
