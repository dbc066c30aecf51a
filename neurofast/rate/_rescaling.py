"""The time-rescaling Kolmogorov-Smirnov test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc

from neurofast._core.checks import FloatArray, finite_array
from neurofast.rate._plot import RescalingView, plot_rescaling

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class RescalingTest:
    """The result of a time-rescaling Kolmogorov-Smirnov test.

    Parameters
    ----------
    quantiles : ndarray of shape (n_intervals,)
        Sorted, and uniform on [0, 1] if the model is right.
    statistic : float
        Their greatest distance from uniform.
    pvalue : float
        The chance of so great a distance, if the model is right.
    bound : float
        The distance that 95% of true models stay within.
    """

    quantiles: FloatArray
    statistic: float
    pvalue: float
    bound: float

    def plot(self, *, ax: Axes | None = None) -> Figure:
        """Draw the quantiles against uniform ones, as in the paper's figure 2(c).

        Parameters
        ----------
        ax : matplotlib.axes.Axes, default=None
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The grey band is `bound`.
        """
        return plot_rescaling(RescalingView(self.quantiles, self.bound, self.pvalue), ax)


def rescaling_test(intervals: ArrayLike, shape: ArrayLike = 1.0) -> RescalingTest:
    """Test whether rescaled intervals are gamma with mean 1 and this shape (section 5.3).

    Parameters
    ----------
    intervals : array-like of shape (n_intervals,)
        The integrals of the rate between successive spikes.
    shape : float or array-like of shape (n_intervals,), default=1.0
        The gamma shape κ; 1 is Poisson.

    Returns
    -------
    RescalingTest
        With no intervals there is nothing to reject, and the p-value is 1.
    """
    from scipy.stats import kstwo  # slow to import

    intervals, shape = finite_array(intervals, "intervals"), finite_array(shape, "shape", (0, 1))
    if (shape <= 0).any() or shape.size not in (1, intervals.size):
        raise ValueError("shape must be one positive number, or one for each interval.")
    if (intervals < 0).any():
        raise ValueError("intervals must be 0 or more; sort the spikes before taking them.")
    quantiles, n = np.sort(gammainc(shape, shape * intervals)), intervals.size
    if not n:
        return RescalingTest(quantiles, 0.0, 1.0, 1.0)
    statistic = float(np.abs(quantiles - (np.arange(n) + 0.5) / n).max() + 0.5 / n)
    # Stephens' approximation; inverting the exact law takes far longer than a fit.
    bound = min(1.358 / (n**0.5 + 0.12 + 0.11 / n**0.5), 0.975)
    return RescalingTest(quantiles, statistic, float(kstwo.sf(statistic, n)), bound)
