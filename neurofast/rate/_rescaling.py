"""The time-rescaling Kolmogorov-Smirnov test."""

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
    """`quantiles` are sorted, and uniform on [0, 1] if the model is right. `statistic` is their
    greatest distance from uniform, and `bound` the distance that 95% of true models stay within."""

    quantiles: FloatArray
    statistic: float
    pvalue: float
    bound: float

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """The K-S plot of the paper's figure 2(c), in a new figure or on the axes `ax`."""
        return plot_rescaling(RescalingView(self.quantiles, self.bound, self.pvalue), ax)


def rescaling_test(intervals: ArrayLike, shape: ArrayLike = 1.0) -> RescalingTest:
    """Test whether rescaled intervals are gamma with mean 1 and this shape (section 5.3).

    `intervals` are the integrals of the rate between successive spikes. With none of them there
    is nothing to reject, and the p-value is 1.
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
