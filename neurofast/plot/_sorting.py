"""The figure of a spike sorting."""

from typing import TYPE_CHECKING, Any

import numpy as np

from neurofast.plot._figure import new_figure
from neurofast.sorting import SpikeSorter, attenuation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_POINTS = 4000
_DOTS = {"s": 7, "linewidths": 0, "alpha": 0.6, "rasterized": True}


def plot_sorting(sorter: SpikeSorter) -> "Figure":
    panels = [_templates, _clusters]
    if sorter.times_ is not None:
        panels += [_sizes_by_time, _sizes_by_interval, _intervals]
    if sorter.n_iter_:
        panels.append(_trace)
    if sorter.delta_ is not None:
        panels += [_delta_posterior, _rate_posterior]
    n_rows = 1 + (len(panels) > 4)
    n_columns = -(-len(panels) // n_rows)
    figure = new_figure(3.6 * n_columns, 3.1 * n_rows)
    for index, panel in enumerate(panels):
        panel(figure.add_subplot(n_rows, n_columns, index + 1), sorter)
    return figure


def _members(sorter: SpikeSorter) -> list[Any]:
    """Each unit's spikes, in order of time."""
    order = np.argsort(sorter.labels_ if sorter.times_ is None else sorter.times_, kind="stable")
    return [order[sorter.labels_[order] == unit] for unit in range(sorter.n_units_)]


def _dots(axes: Any, sorter: SpikeSorter, x: Any, y: Any) -> None:
    shown = np.flatnonzero(np.isfinite(x))[:: 1 + len(x) // _MAX_POINTS]
    colours = [f"C{unit}" for unit in sorter.labels_[shown]]
    axes.scatter(x[shown], y[shown], c=np.where(sorter.outlier_[shown], "k", colours), **_DOTS)


def _templates(axes: Any, sorter: SpikeSorter) -> None:
    for unit, template in enumerate(sorter.templates_):
        channels = np.pad(np.atleast_2d(template), ((0, 0), (0, 1)), constant_values=np.nan)
        count = np.count_nonzero(sorter.labels_ == unit)
        axes.plot(channels.ravel(), color=f"C{unit}", label=f"{unit}: {count} spikes")
    along = "sample" if sorter.templates_.ndim == 2 else "sample, channel after channel"
    axes.set(title="Templates", xlabel=along, ylabel="signal")
    axes.legend(fontsize="x-small", frameon=False, ncols=1 + sorter.n_units_ // 9)


def _clusters(axes: Any, sorter: SpikeSorter) -> None:
    _dots(axes, sorter, *sorter._projection.T[:2])
    axes.set(title="Spikes (outliers in black)", xlabel="component 1", ylabel="component 2")


def _sizes_by_time(axes: Any, sorter: SpikeSorter) -> None:
    _dots(axes, sorter, sorter.times_, sorter._projection[:, 2])
    axes.set(title="Drift", xlabel="time (s)", ylabel="size / template", ylim=(0, 2))


def _milliseconds_since_last(sorter: SpikeSorter) -> Any:
    assert sorter.times_ is not None
    result = np.full(len(sorter.times_), np.nan)
    for own in _members(sorter):
        result[own[1:]] = np.maximum(1e3 * np.diff(sorter.times_[own]), 0.1)
    return result


def _sizes_by_interval(axes: Any, sorter: SpikeSorter) -> None:
    axes.set(title="Attenuation", xlabel="interval (ms)", ylabel="size / template", ylim=(0, 2))
    axes.set(xscale="log", xlim=(0.5, 2000))
    _dots(axes, sorter, _milliseconds_since_last(sorter), sorter._projection[:, 2])
    if sorter.delta_ is not None and sorter.recovery_rate_ is not None:
        grid = np.geomspace(0.5, 2000, 100)
        axes.plot(grid, attenuation(grid[:, None] / 1e3, sorter.delta_, sorter.recovery_rate_))


def _histograms(axes: Any, columns: Any, bins: Any) -> None:
    for unit, values in enumerate(columns):
        axes.stairs(np.histogram(values, bins)[0], bins, color=f"C{unit}", linewidth=1.3)


def _intervals(axes: Any, sorter: SpikeSorter) -> None:
    intervals = _milliseconds_since_last(sorter)
    _histograms(axes, [intervals[own[1:]] for own in _members(sorter)], np.geomspace(0.1, 1e4, 51))
    axes.set(title="Intervals", xlabel="interval (ms)", ylabel="count", xscale="log")


def _trace(axes: Any, sorter: SpikeSorter) -> None:
    axes.plot(sorter.log_density_trace_, color="k", linewidth=0.8)
    axes.axvspan(0, sorter.n_warmup_, color="0.9")
    axes.set(title="Sampler (warm-up in grey)", xlabel="sweep", ylabel="log density")


def _delta_posterior(axes: Any, sorter: SpikeSorter) -> None:
    assert sorter.delta_trace_ is not None
    _histograms(axes, sorter.delta_trace_[sorter.n_warmup_ :].T, np.arange(-0.01, 1, 0.04))
    axes.set(title="Posterior of δ", xlabel="δ", ylabel="sweeps")


def _rate_posterior(axes: Any, sorter: SpikeSorter) -> None:
    assert sorter.delta_trace_ is not None and sorter.recovery_rate_trace_ is not None
    rates = np.where(sorter.delta_trace_ > 0, sorter.recovery_rate_trace_, -1)
    _histograms(axes, rates[sorter.n_warmup_ :].T, 5 * 10 ** (np.arange(-14.5, 42, 2) / 20))
    axes.set(title="Posterior of λ", xlabel="λ (1/s)", ylabel="sweeps", xscale="log")
