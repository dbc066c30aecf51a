"""The figure of a fitted phase response curve."""

from typing import TYPE_CHECKING

import numpy as np

from neurofast.plot._figure import new_figure
from neurofast.prc._basis import bin_centres
from neurofast.prc._estimator import JOINT_METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from neurofast.prc import PhaseResponse


def plot_prc(fit: "PhaseResponse") -> "Figure":
    figure = new_figure(12, 3.7)
    curve, surface, intervals = figure.subplots(1, 3, width_ratios=[4, 3.5, 3])
    _draw_curve(curve, fit)
    _draw_surface(surface, fit)
    intervals.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
    intervals.plot(*fit._advances, ".", markersize=3, alpha=0.5)
    intervals.locator_params(nbins=4)
    intervals.set(
        xlabel="predicted advance (cycles)",
        ylabel="observed advance (cycles)",
        title=f"Held-out R² = {fit.r2_:.2f}",
    )
    return figure


def _draw_curve(axes: "Axes", fit: "PhaseResponse") -> None:
    phase = np.linspace(0, 1, 401)
    axes.axhline(0, color="0.6", linewidth=0.8)
    if fit.points_ is not None:
        axes.plot(bin_centres(len(fit.points_)), fit.points_, ".", color="0.6", label="WSTA")
    if len(fit.bootstrap_coef_):
        lower, upper = fit.confidence_band(phase)
        axes.fill_between(phase, lower, upper, alpha=0.3, linewidth=0, label="95% band")
    axes.plot(phase, fit.predict(phase), label=f"fit ({fit.method})")
    axes.set(
        xlim=(0, 1),
        xlabel="phase since the last spike",
        ylabel="advance (cycles per stimulus unit × s)",
        title=f"Period {1e3 * fit.period_:.4g} ms, {fit.n_intervals_:,} intervals",
    )
    axes.legend(frameon=False)


def _draw_surface(axes: "Axes", fit: "PhaseResponse") -> None:
    errors = fit.cv_error_[np.searchsorted(fit.rs_, fit.r_)]
    excess = np.clip(100 * (errors / max(errors.min(), 1e-300) - 1), 0.1, 100)
    exponents = np.log10(fit.lams_)
    mesh = axes.pcolormesh(
        _edges(exponents), _edges(fit.alphas_), excess, norm="log", vmin=0.1, vmax=100
    )
    axes.plot(np.log10(fit.lam_), fit.alpha_, "x", color="C3", markersize=9, markeredgewidth=2)
    axes.figure.colorbar(mesh, ax=axes, label="above the least (%)")
    mixing = f" at r = {fit.r_:g}" if fit.method in JOINT_METHODS else ""
    axes.set(xlabel="log₁₀ λ", ylabel="α", yticks=fit.alphas_, title=f"Held-out error{mixing}")


def _edges(centres: np.ndarray) -> np.ndarray:
    """Cell edges that also give a grid of one value some width."""
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2
