"""What a train's intervals say before any rate is fitted: bursts, and clusters of any other kind.

A change of rate shows in the order of the intervals, not in their histogram: any histogram can come
from a steady cell. So within the longest stretch in which the order looks random, all variation is
put down to the cell, and each spike counts for that much less.
"""

import numpy as np
from scipy.special import chdtri, fdtri

from neurofast._core.checks import FloatArray, IntArray
from neurofast.rate._grid import Train
from neurofast.rate._renewal import Weighting, gamma_distance, likeliest_shape, local_shape

BURST_GAP = 0.015  # s; intervals within a burst are shorter
_BURST_HAZARD = 3.5  # how much likelier a spike is within that gap than just after it
_LONGEST_BURST = 0.06  # s, on average
_ORDER_LEVEL, _STRETCH_LEVEL = 0.004, 0.02  # of the two tests, at each scale
_ORDER_EFFECT = 1.3  # the least ratio of variances that matters, however long the train
FEWEST_INTERVALS = 8
_LOCAL_BLOCK = 12
_BEYOND_GAMMA = 3.5  # times the dispersion that neighbouring intervals give
_SURELY_STEADY = 250  # intervals; among fewer, changes of rate often pass for a random order
_STEADY_NATS = 3.0
_PAUSE = 6  # times the next shorter interval
_SPIKES_IN_A_STATE = 20


def weighting_of(train: Train, duration: float, burst_timescale: float | None) -> Weighting:
    """Structure quicker than `burst_timescale` is the cell's own; by default the intervals tell."""
    local = local_shape([train])
    if burst_timescale is not None:
        found = allan_factor(train, duration, burst_timescale)
        if above_one(found, train.clock.size):
            return Weighting(1 / found, fixed=True, gap=burst_timescale)
        return Weighting(max(local, 1), least=1)
    gap = BURST_GAP * has_bursts(train.intervals())
    onsets, sizes = train.bursts(gap)
    lengths = onsets.intervals()
    kept = lengths < _shortest_pause(lengths)
    sizes, lengths = sizes[:-1][np.diff(onsets.epoch) == 0][kept], lengths[kept]
    if lengths.size < FEWEST_INTERVALS or not lengths.any():
        return Weighting(local, gap=gap)
    sums = score_sums(lengths)
    steady = not is_ordered(sums)
    block = lengths.size if steady else max(unordered_stretch(sums), FEWEST_INTERVALS)
    found = float(block_dispersions(sizes, lengths, block).mean())
    cost = _STEADY_NATS * (steady and (gap > 0 or above_one(found, lengths.size)))
    if not gap and _gamma_will_do(lengths, local, found, steady):
        return Weighting(local, state_cost=cost)
    fixed = steady and lengths.size >= _SURELY_STEADY
    return Weighting(1 / max(found, 0.02), fixed, gap, state_cost=cost)


def _gamma_will_do(intervals: FloatArray, shape: float, dispersion: float, steady: bool) -> bool:
    """Whether the intervals vary no more than Poisson's, or than the `shape` of neighbours says."""
    nearby = block_dispersions(np.ones(intervals.size, np.int64), intervals, _LOCAL_BLOCK)
    # Jumps of the rate raise the mean over blocks, but not the median.
    usual = dispersion if steady else min(dispersion, 1.2 * float(np.median(nearby)))
    if not above_one(usual, intervals.size):
        return True
    if steady and dispersion * shape > _BEYOND_GAMMA:
        return False
    # Among n gamma intervals, the mean of CV² is 1 / (κ + 1 / n).
    return bool(nearby.mean() * (shape + 1 / _LOCAL_BLOCK) < 1.2 + 3 / np.sqrt(intervals.size))


def has_bursts(intervals: FloatArray) -> bool:
    """Whether the chance of a spike falls steeply as `BURST_GAP` passes, and no gamma law
    accounts for that."""
    short, next_longer = np.diff([np.count_nonzero(intervals < k * BURST_GAP) for k in (0, 1, 3)])
    early, late = np.diff([np.minimum(intervals, k * BURST_GAP).sum() for k in (0, 1, 3)])
    within = intervals[intervals < BURST_GAP].sum()
    if short < 5 or within > _LONGEST_BURST * (intervals.size - short):
        return False
    if short * late <= _BURST_HAZARD * early * (next_longer + 1 + np.sqrt(next_longer)):
        return False
    relative = np.maximum(intervals / intervals.mean(), 1e-12)
    return gamma_distance(relative, likeliest_shape(relative))[1]


def score_sums(intervals: FloatArray) -> FloatArray:
    """Running sums of centred scores, which are bounded so that no one interval decides."""
    scores = intervals / (intervals + intervals.mean())
    return np.append(0, np.cumsum(scores - scores.mean()))


def is_ordered(sums: FloatArray) -> bool:
    """Whether runs of 4, 8, ... values differ more than they would in a random order."""
    n, run, variance = sums.size - 1, 4, np.diff(sums).var(ddof=1)
    while 2 * run <= n:
        totals, freedom = sums[run:] - sums[:-run], 1.5 * (n / run - 1)
        chance = variance * run * (1 - run / n) * chdtri(freedom, _ORDER_LEVEL) / freedom
        if totals @ totals / totals.size > chance:
            return True
        run *= 2
    return False


def unordered_stretch(sums: FloatArray) -> int:
    """The longest run of values within which their order looks random: neighbouring runs of 2, 4,
    ... are compared with the scatter within them, until they differ by more than chance."""
    n = sums.size - 1

    def variance(run: int) -> float:
        steps = sums[2 * run :] - 2 * sums[run:-run] + sums[: -2 * run]
        return float(steps @ steps) / (2 * run * steps.size)

    within, run = variance(1), 2
    while 4 * run <= n:
        between = variance(run)
        chance = fdtri(1.5 * n / (2 * run) - 0.5, n * (1 - 1 / run), 1 - _STRETCH_LEVEL)
        if between > within * max(chance, _ORDER_EFFECT):
            break
        within += (between - within) / (2 * run - 1)
        run *= 2
    return run


def block_dispersions(sizes: IntArray, lengths: FloatArray, block: int) -> FloatArray:
    """The Fano factor in each `block` of bursts of these `sizes`, which each take up one of
    `lengths`. For single spikes it is CV²."""
    n_blocks = max(lengths.size // block, 1)
    starts = np.arange(n_blocks) * lengths.size // n_blocks
    members, counts = np.diff(starts, append=sizes.size), np.add.reduceat(sizes, starts)
    rate = counts / np.maximum(np.add.reduceat(lengths, starts), 1e-300)
    squares = np.add.reduceat((sizes - np.repeat(rate, members) * lengths) ** 2, starts)
    return squares / counts * members / (members - 1)


def allan_factor(train: Train, duration: float, timescale: float) -> float:
    """The Fano factor that structure up to `timescale` gives, from the differences of the counts in
    neighbouring windows, which slower changes hardly touch."""
    window = np.clip(2 * timescale, 1e-12 * duration, duration / 4)
    windows, counts = np.unique(np.floor(train.clock / window), return_counts=True)
    shared = np.sum(counts[1:] * counts[:-1] * (np.diff(windows) == 1))
    ends = counts[(windows == 0) | (windows >= np.ceil(duration / window) - 1)]
    return float((counts @ counts - shared - ends @ ends / 2) / max(train.clock.size, 1))


def above_one(dispersion: float, n_intervals: int) -> bool:
    """Whether a Fano factor is clearly more than a Poisson train's."""
    return bool(dispersion > 1.15 + 4 / np.sqrt(max(n_intervals, 1)))


def _shortest_pause(intervals: FloatArray) -> float:
    """A few intervals that stand far apart from all others, between long runs, are pauses."""
    most = intervals.size // _SPIKES_IN_A_STATE
    if not most:
        return np.inf
    longest = np.sort(np.partition(intervals, -most - 1)[-most - 1 :])
    apart = np.flatnonzero(longest[1:] > _PAUSE * longest[:-1])
    return float(longest[apart[0] + 1]) if apart.size else np.inf
