"""Figures of `SwitchingRate`."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast._core.figure import literal, new_figure, one_panel
from neurofast.spikes import SpikeTrains

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More than these cannot be told apart, and only make drawing slow.
_MOST_POINTS = 2400
_MOST_SPIKES = 50_000
_MOST_NEURONS = 8
_MOST_CHANGES = 60
_NOTES = {
    "ambiguous": "clusters may be bursts or changes of rate",
    "misfit": "intervals follow no gamma law",
}


class RateView(NamedTuple):
    """The fitted attributes that are drawn."""

    ids: NDArray[Any]
    times: FloatArray
    rate: FloatArray
    rate_band: FloatArray
    slow_rate: FloatArray
    diagnosis: NDArray[Any]
    n_states: int
    state_probability: FloatArray
    state_level: FloatArray
    state_kind: NDArray[Any]
    change_points: FloatArray
    change_intervals: FloatArray
    free_energies: FloatArray


class RescalingView(NamedTuple):
    quantiles: FloatArray
    bound: float
    pvalue: float


def plot_rate(fit: RateView, test: RescalingView, spikes: SpikeTrains) -> "Figure":
    figure = new_figure(11, 5.5)
    figure.set_layout_engine(None)  # fitting the margins would double the time to draw
    axes = figure.subplot_mosaic(
        [["spikes", "test"], ["rate", "test"], ["rate", "energy"], ["states", "energy"]],
        width_ratios=[3.4, 1],
        height_ratios=[1, 1.5, 1.3, 1.2],
        gridspec_kw={"left": 0.11, "right": 0.985, "bottom": 0.09, "top": 0.94, "wspace": 0.17},
    )
    for name, shift in (("test", 0.05), ("energy", 0)):
        box = axes[name].get_position()
        axes[name].set_position((box.x0, box.y0 + shift, box.width, box.height - 0.05))
    for name in ("spikes", "rate"):
        axes[name].sharex(axes["states"])
        axes[name].tick_params(labelbottom=False)
    _draw_spikes(axes["spikes"], spikes)
    _draw_rate(axes["rate"], fit, spikes)
    _draw_states(axes["states"], fit, spikes)
    _draw_rescaling(axes["test"], test)
    sizes = np.arange(fit.free_energies.size) + 1
    axes["energy"].plot(sizes, fit.free_energies - fit.free_energies.min(), "ko-")
    axes["energy"].set(xlabel="states", ylabel="free energy above best (nats)", xticks=sizes)
    notes = [note for diagnosis, note in _NOTES.items() if diagnosis in np.ravel(fit.diagnosis)]
    found = f"{fit.n_states} state(s), {fit.change_points.size} change point(s)"
    axes["spikes"].set_title("; ".join([found, *notes]))
    return figure


def plot_rescaling(test: RescalingView, ax: "Axes | None") -> "Figure":
    figure, axes = one_panel(ax, 4, 4)
    _draw_rescaling(axes, test)
    return figure


def _thinned(times: FloatArray, values: FloatArray, spikes: SpikeTrains) -> list[FloatArray]:
    """Times and values [..., bin] as means of a few bins each, with NaN in the gaps."""
    epoch = np.searchsorted(spikes.epochs[:, 0], times, "right")
    opens = np.diff(epoch, prepend=0) > 0
    first = np.flatnonzero(opens | (np.arange(times.size) % -(-times.size // _MOST_POINTS) == 0))
    sizes, gaps = np.diff(first, append=times.size), np.flatnonzero(opens[first])[1:]
    means = (np.add.reduceat(array, first, axis=-1) / sizes for array in (times, values))
    return [np.insert(mean, gaps, np.nan, axis=-1) for mean in means]


def _draw_spikes(axes: "Axes", spikes: SpikeTrains) -> None:
    every = int(spikes.counts.sum()) // _MOST_SPIKES + 1
    times = np.concatenate(list(spikes))[::every]
    rows = np.repeat(np.arange(len(spikes)), spikes.counts)[::every]
    axes.plot(times, rows, "k|", markersize=max(24 / len(spikes), 1), markeredgewidth=0.5)
    axes.set(ylabel="spikes", yticks=[], ylim=(len(spikes) - 0.4, -0.6))


def _draw_rate(axes: "Axes", fit: RateView, spikes: SpikeTrains) -> None:
    rates, bands = np.atleast_2d(fit.rate), fit.rate_band.reshape(-1, 2, fit.times.size)
    slow_rates = np.atleast_2d(fit.slow_rate)
    for k, unit in enumerate(fit.ids[: min(len(rates), _MOST_NEURONS)]):
        curves = np.vstack([rates[k], bands[k], slow_rates[k]])
        times, (mean, lower, upper, slow) = _thinned(fit.times, curves, spikes)
        colour = "k" if len(rates) == 1 else None
        (line,) = axes.plot(times, mean, color=colour, linewidth=1, label=f"unit {literal(unit)}")
        axes.fill_between(times, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
        if np.ravel(fit.diagnosis)[k] == "ambiguous":
            axes.plot(times, slow, "--", color="C1" if colour else line.get_color(), linewidth=1.2)
    if fit.change_points.size <= _MOST_CHANGES:
        for time, interval in zip(fit.change_points, fit.change_intervals, strict=True):
            axes.axvspan(*interval, color="C3", alpha=0.15, linewidth=0)
            axes.axvline(time, color="C3", linewidth=0.8)
    if len(rates) > 1:
        title = f"first {_MOST_NEURONS} of {len(rates)}" if len(rates) > _MOST_NEURONS else None
        axes.legend(loc="upper right", fontsize="small", ncols=4, title=title)
    axes.set(ylabel="rate (Hz)", ylim=(0, None))


def _draw_states(axes: "Axes", fit: RateView, spikes: SpikeTrains) -> None:
    times, shares = _thinned(fit.times, fit.state_probability.T, spikes)
    labels = []
    for state, share in enumerate(shares):
        axes.fill_between(
            times, state + 0.45, state + 0.45 - 0.9 * share, color="0.35", linewidth=0
        )
        if fit.rate.ndim == 1:
            labels.append(f"{fit.state_level[state]:.3g} Hz, {fit.state_kind[state]}")
        else:
            labels.append(f"state {state}")
    axes.set_yticks(range(fit.n_states), labels, fontsize="small")
    axes.set(xlabel="time (s)", xlim=(spikes.t_start, spikes.t_stop))
    axes.set_ylim(fit.n_states - 0.5, -0.5)


def _draw_rescaling(axes: "Axes", test: RescalingView) -> None:
    n, every = test.quantiles.size, test.quantiles.size // _MOST_POINTS + 1
    diagonal = np.array([0, 1])
    axes.fill_between(diagonal, diagonal - test.bound, diagonal + test.bound, color="0.85")
    axes.plot(((np.arange(n) + 0.5) / max(n, 1))[::every], test.quantiles[::every], "k")
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="uniform quantile", ylabel="rescaled interval")
    axes.set_title(f"K-S test, p = {test.pvalue:.2g}")
