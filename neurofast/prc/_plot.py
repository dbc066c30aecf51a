"""The figure of a fitted phase response curve."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.figure import new_figure
from neurofast.prc._basis import bin_centres

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


PHASES = np.linspace(0, 1, 401)
_MOST_PULSES = 20_000


class CurveView(NamedTuple):
    """The curves and their bands, by kind, at PHASES, and what else is drawn of the fit."""

    method: str
    curves: dict[str, FloatArray]
    bands: dict[str, tuple[FloatArray, FloatArray]]
    advances: FloatArray  # [(predicted, observed), interval]
    mixes_averages: bool
    points: FloatArray | None
    pulses: FloatArray | None
    period: float
    n_intervals: int
    r2: float
    cv_error: FloatArray
    rs: FloatArray
    alphas: FloatArray
    lams: FloatArray
    r: float
    alpha: float
    lam: float


def plot_prc(fit: CurveView) -> "Figure":
    if len(fit.curves) > 1:
        figure = new_figure(10, 7.2)
        curve, later, surface, intervals = figure.subplots(2, 2).flat
        _draw_later_curves(later, fit)
    else:
        figure = new_figure(12, 3.7)
        curve, surface, intervals = figure.subplots(1, 3, width_ratios=[4, 3.5, 3])
    _draw_curve(curve, fit)
    _draw_surface(surface, fit)
    intervals.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    intervals.plot(*fit.advances, ".", markersize=3, alpha=0.5)
    intervals.locator_params(nbins=4)
    intervals.set(
        xlabel="predicted advance (cycles)",
        ylabel="observed advance (cycles)",
        title=f"Held-out R² = {fit.r2:.2f}",
    )
    return figure


def _draw_curve(axes: "Axes", fit: CurveView) -> None:
    axes.axhline(0, color="0.6", linewidth=0.8)
    if fit.points is not None:
        axes.plot(bin_centres(len(fit.points)), fit.points, ".", color="0.6", label="WSTA")
    if fit.pulses is not None:
        shown = fit.pulses[:: 1 + len(fit.pulses) // _MOST_PULSES]
        axes.plot(*shown.T, ".", color="0.6", markersize=4, label="each pulse", zorder=0.5)
    if fit.bands:
        axes.fill_between(PHASES, *fit.bands["first"], alpha=0.3, linewidth=0, label="95% band")
    axes.plot(PHASES, fit.curves["first"], label=f"first order ({fit.method})")
    axes.set(
        xlim=(0, 1 if fit.pulses is None else max(fit.pulses[:, 0].max(), 1)),
        xlabel="phase since the last spike",
        ylabel="advance (cycles per stimulus unit × s)",
        title=f"Period {1e3 * fit.period:.4g} ms, {fit.n_intervals:,} intervals",
    )
    axes.legend(frameon=False)


def _draw_later_curves(axes: "Axes", fit: CurveView) -> None:
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(PHASES, fit.curves["first"], ":", label="first order")
    for kind, color, label in ("second", "C1", "second order"), ("lasting", "C2", "lasting shift"):
        if fit.bands:
            axes.fill_between(PHASES, *fit.bands[kind], color=color, alpha=0.3, linewidth=0)
        axes.plot(PHASES, fit.curves[kind], color=color, label=label)
    axes.set(xlim=(0, 1), xlabel="phase since the last spike", title="The intervals that follow")
    axes.legend(frameon=False)


def plot_interaction(
    lags: FloatArray,
    h: FloatArray,
    band: tuple[FloatArray, FloatArray] | None,
    lag_rate: FloatArray,
    stable_lags: FloatArray,
    support: FloatArray,
) -> "Figure":
    figure = new_figure(9, 3.7)
    left, right = figure.subplots(1, 2)
    if band is not None:
        left.fill_between(lags, *band, alpha=0.3, linewidth=0)
    left.plot(lags, h)
    left.set(
        xlabel="lag behind the partner (cycles)", ylabel="H (Hz)", title="Interaction function"
    )
    right.axhline(0, color="0.6", linewidth=0.8)
    right.plot(lags, lag_rate)
    right.plot(stable_lags, 0 * stable_lags, "ko")
    for lag, share in zip(stable_lags, support, strict=True):
        if not np.isnan(share):
            right.annotate(f"{share:.0%}", (lag, 0), (4, 6), textcoords="offset points")
    right.set(xlabel="lag (cycles)", ylabel="growth of the lag (cycles/s)", title="Stable lags")
    return figure


def _draw_surface(axes: "Axes", fit: CurveView) -> None:
    errors = fit.cv_error[np.searchsorted(fit.rs, fit.r)]
    excess = np.clip(100 * (errors / max(errors.min(), 1e-300) - 1), 0.1, 100)
    exponents = np.log10(fit.lams)
    mesh = axes.pcolormesh(
        _edges(exponents), _edges(fit.alphas), excess, norm="log", vmin=0.1, vmax=100
    )
    axes.plot(np.log10(fit.lam), fit.alpha, "x", color="C3", markersize=9, markeredgewidth=2)
    axes.figure.colorbar(mesh, ax=axes, label="above the least (%)")
    mixing = f" at r = {fit.r:g}" if fit.mixes_averages else ""
    axes.set(xlabel="log₁₀ λ", ylabel="α", yticks=fit.alphas, title=f"Held-out error{mixing}")


def _edges(centres: np.ndarray) -> np.ndarray:
    """Cell edges that also give a grid of one value some width."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
