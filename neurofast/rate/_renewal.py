"""A gamma renewal process, as weighted Poisson counts.

With Λ the integral of the rate over an interval, each spike adds log λ + (κ - 1) log Λ - κ Λ to
the log-likelihood. Jensen's inequality bounds log Λ by the mean of log λ over the interval, so
that a spike counts once in its own bin and κ - 1 times spread over its interval, against κ times
the exposure. Unlike κ times the Poisson likelihood, this holds for bins of any width.
"""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.rate._grid import Grid, Train

_SHAPES = (0.05, 50.0)
_POISSON_INTERVALS = 3  # the prior's weight, which keeps κ near 1 for a handful of spikes


def weighted_counts(grid: Grid, trials: list[Train], shape: float, rate: FloatArray) -> FloatArray:
    """Counts to set against an exposure of κ × trials × width. `rate` shapes the spreading."""
    counts = np.sum([grid.count(train) for train in trials], axis=0)
    if shape <= 1:  # the bound fails, and a burst is best counted as fewer spikes
        return shape * counts
    warped = grid.integrate(rate)
    borders = np.append(grid.first_bins, grid.starts.size)
    for train in trials:
        before = np.searchsorted(train.epoch, np.arange(borders.size))
        knots = np.insert(np.interp(train.clock, grid.edges, warped), before, warped[borders])
        knots = np.maximum.accumulate(knots)
        is_spike = np.insert(np.ones(train.clock.size, bool), before, False)
        # An interval cut off by an epoch's end says little until it outlasts a whole one.
        worth = np.where(is_spike[1:] & is_spike[:-1], 1, np.minimum(np.diff(knots), 1))
        ranks = np.append(0, np.cumsum(worth))
        passed = np.interp(warped, knots, ranks)
        passed[borders] = ranks[~is_spike]
        counts += (shape - 1) * np.maximum(np.diff(passed), 0)
    return counts


def local_shape(trials: list[Train]) -> float:
    """κ from neighbouring intervals alone, whose local variation is 3 / (2κ + 1) at any rate."""
    total, pairs = float(_POISSON_INTERVALS), _POISSON_INTERVALS
    for train in trials:
        intervals = train.intervals()
        sums = intervals[1:] + intervals[:-1]
        total += 3 * np.sum((np.diff(intervals)[sums > 0] / sums[sums > 0]) ** 2)
        pairs += int(np.count_nonzero(sums))
    return float(np.clip((3 * pairs / total - 1) / 2, *_SHAPES))


def rescaled_intervals(grid: Grid, train: Train, rate: FloatArray) -> FloatArray:
    """The integral of the rate between successive spikes."""
    return train.intervals(np.interp(train.clock, grid.edges, grid.integrate(rate))).clip(0)


def rescaled_shape(grid: Grid, trials: list[Train], rate: FloatArray, fitted: float) -> float:
    """κ = 1 / CV² of the intervals rescaled by `rate`, which used up `fitted` degrees of freedom.

    This is the weight that gives counts their true variance, whatever the intervals' law.
    """
    intervals = np.concatenate([rescaled_intervals(grid, train, rate) for train in trials])
    if not intervals.any():
        return 1.0
    squares = np.sum((intervals / intervals.mean() - 1) ** 2)
    freedom = max(intervals.size - fitted, intervals.size / 2)
    return float(np.clip((freedom + 1) / (squares + 1), *_SHAPES))
