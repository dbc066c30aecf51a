"""The figure of a fitted lasso."""

from typing import TYPE_CHECKING, Any

import numpy as np

from neurofast.plot._figure import new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_lasso(fit: Any) -> "Figure":
    panels = 1 + hasattr(fit, "mse_path_")
    figure = new_figure(5 * panels, 3.5)
    axes = figure.add_subplot(1, panels, 1)
    axes.hlines(0, 0, fit.n_features_in_ - 1, color="0.6", linewidth=0.8)
    for target, coef in enumerate(np.atleast_2d(fit.coef_)):
        used = np.flatnonzero(coef)
        axes.vlines(used, 0, coef[used], color=f"C{target}", linewidth=1)
        axes.plot(used, coef[used], ".", color=f"C{target}")
    title = f"{np.count_nonzero(fit.coef_)} of {fit.coef_.size} coefficients are not zero"
    axes.set(xlabel="column", ylabel="coefficient", title=title)
    if panels == 2:
        axes = figure.add_subplot(1, 2, 2)
        axes.semilogx(fit.alphas_, fit.mse_path_, color="0.8", linewidth=0.8)
        axes.semilogx(fit.alphas_, fit.mse_path_.mean(axis=1), label="mean of the folds")
        axes.axvline(fit.alpha_, color="k", linestyle=":", label="chosen")
        axes.set(xlabel="alpha", ylabel="held-out mean squared error")
        axes.legend(frameon=False)
    return figure
