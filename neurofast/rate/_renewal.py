"""A gamma renewal process, as weighted Poisson counts.

With Λ the integral of the rate over an interval, each spike adds log λ + (κ - 1) log Λ - κ Λ to
the log-likelihood. Jensen's inequality bounds log Λ by the mean of log λ over the interval, so
that a spike counts once in its own bin and κ - 1 times spread over its interval, against κ times
the exposure. Unlike κ times the Poisson likelihood, this holds for bins of any width.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from neurofast._core.checks import FloatArray
from neurofast.rate._grid import Grid, Train

_SHAPES = (0.01, 50.0)
_MOST_TESTED = 1000
_POISSON_INTERVALS = 3  # the prior's weight, which keeps κ near 1 for a handful of spikes


class Weighting(NamedTuple):
    """What a neuron's spikes are worth: one over its Fano factor at a steady rate, or κ."""

    shape: float
    fixed: bool = False  # or else a start, to be refined once there is a rate
    gap: float = 0.0  # seconds; closer spikes belong to one burst
    least: float = 0.0  # of the refined shape
    state_cost: float = 0.0  # nats against any change of state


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


def gamma_distance(rescaled: FloatArray, shape: float) -> tuple[float, bool]:
    """The K-S distance of a sample of the intervals from a gamma law of mean 1, and whether chance
    gives one so large less than once in a thousand."""
    sample = np.sort(rescaled[:: rescaled.size // _MOST_TESTED + 1])
    steps = (np.arange(sample.size) + 0.5) / max(sample.size, 1)
    distance = float(np.abs(gammainc(shape, shape * sample) - steps).max(initial=0))
    return distance, bool(distance * np.sqrt(sample.size) > 1.95)


def likeliest_shape(intervals: FloatArray) -> float:
    """Within 1.5% of the maximum-likelihood κ of positive intervals."""
    gap = max(np.log(intervals.mean()) - np.log(intervals).mean(), 1e-6)
    return float((3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap))


def rescaled_onsets(grid: Grid, train: Train, rate: FloatArray, gap: float) -> FloatArray:
    """The integral of the rate of bursts between successive bursts."""
    onsets = train.bursts(gap)[0]
    return rescaled_intervals(grid, onsets, rate) * (onsets.clock.size / max(train.clock.size, 1))


def rescaled_shape(
    grid: Grid, trials: list[Train], rate: FloatArray, fitted: float, gap: float = 0.0
) -> float:
    """κ = 1 / CV² of the intervals rescaled by `rate`, which used up `fitted` degrees of freedom.

    This is the weight that gives counts their true variance, whatever the intervals' law. With
    a `gap`, each burst is set against the interval from its start to the next one's.
    """
    bursts = [train.bursts(gap) for train in trials]
    intervals = np.concatenate([rescaled_intervals(grid, onsets, rate) for onsets, _ in bursts])
    if not intervals.any():
        return 1.0
    sizes = np.concatenate([own[:-1][np.diff(onsets.epoch) == 0] for onsets, own in bursts])
    squares = np.sum((intervals * (sizes.sum() / intervals.sum()) - sizes) ** 2) / sizes.mean()
    freedom = max(intervals.size - fitted, intervals.size / 2)
    return float(np.clip((freedom + 1) / (squares + 1), *_SHAPES))
