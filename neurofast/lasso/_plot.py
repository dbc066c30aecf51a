"""The figures of a fitted lasso."""

from typing import TYPE_CHECKING

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.figure import new_figure, one_panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_coefficients(coef: FloatArray, ax: "Axes | None") -> "Figure":
    figure, axes = one_panel(ax, 5, 3.5)
    axes.hlines(0, 0, coef.shape[-1] - 1, color="0.6", linewidth=0.8)
    for target, row in enumerate(np.atleast_2d(coef)):
        used = np.flatnonzero(row)
        axes.vlines(used, 0, row[used], color=f"C{target}", linewidth=1)
        axes.plot(used, row[used], ".", color=f"C{target}")
    title = f"{np.count_nonzero(coef)} of {coef.size} coefficients are not zero"
    axes.set(xlabel="column", ylabel="coefficient", title=title)
    return figure


def plot_cross_validation(
    coef: FloatArray, alphas: FloatArray, errors: FloatArray, chosen: float
) -> "Figure":
    figure = new_figure(10, 3.5)
    left, axes = figure.subplots(1, 2)
    plot_coefficients(coef, left)
    axes.semilogx(alphas, errors, color="0.8", linewidth=0.8)
    axes.semilogx(alphas, errors.mean(axis=1), label="mean of the folds")
    axes.axvline(chosen, color="k", linestyle=":", label="chosen")
    axes.set(xlabel="alpha", ylabel="held-out mean squared error")
    axes.legend(frameon=False)
    return figure
