"""Whether two clusters are two neurons.

Real spikes never follow the model exactly, so with enough of them the evidence favours cutting
any unit in pieces. These rules name the ways in which that happens.
"""

from itertools import combinations

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import bdtrc

from neurofast._core.checks import FloatArray
from neurofast.sorting._model.mixture import Model

# Distances between centres, in standard deviations of the broader cluster.
_BIMODAL = 2.0  # closer than this, two equal normal densities have a single mode
_SKEWED = 2.5  # the two parts of a skewed or heavy-tailed density lie closer than this
_UNIFORM = 4.0  # the halves of a uniform density lie 3.5 apart, so this needs a real gap

_BURST_WINDOWS = (0.015, 0.03, 0.06)  # s
_BURST_SIMILARITY = 0.7  # cosine of the templates
_BURST_P_VALUE = 1e-4

_STEP_SIMILARITY = 0.9  # cosine of the templates
_STEP_RUN = 15  # spikes among which the cluster that fires is told by a majority
_MOST_STEPS = 4


def separations(model: Model) -> FloatArray:
    """[unit, unit] distances along Fisher's discriminant; infinite on the diagonal."""
    difference = model.differences()[..., None]
    axis = np.linalg.solve(model.covariance[:, None] + model.covariance, difference)
    variance = (axis.mT @ model.covariance @ axis)[..., 0, 0]
    result = (axis.mT @ difference)[..., 0, 0] / np.sqrt(np.maximum(variance, variance.T) + 1e-60)
    np.fill_diagonal(result, np.inf)
    return result


def same_neuron(model: Model) -> tuple[int, int] | None:
    """The closest pair of units that is one neuron, if there is any."""
    distance = separations(model)
    pairs = sorted(combinations(range(model.n_units), 2), key=lambda pair: distance[pair])
    for a, b in pairs:
        if distance[a, b] < _UNIFORM and distance[a, b] < _needed_distance(model, a, b):
            return a, b
    if model.events.timed:
        for a, b in pairs:
            if _one_burst(model, a, b) or _one_takes_over(model, a, b):
                return a, b
    return None


def _needed_distance(model: Model, a: int, b: int) -> float:
    """How far apart two neurons must be, given the other things that could part these clusters."""
    if _cut_by_threshold(model, a) and _cut_by_threshold(model, b):
        return _UNIFORM
    by_size, by_size_and_lag = _explained_shares(model, a, b)
    if by_size_and_lag > 0.8:
        return _SKEWED if by_size > 0.5 else _UNIFORM  # a peak falls anywhere between samples
    volumes = np.linalg.slogdet(model.covariance[[a, b]])[1] / model.events.n_features
    is_halo = abs(volumes[0] - volumes[1]) > np.log(2)
    return _SKEWED if is_halo else _BIMODAL


def _cut_by_threshold(model: Model, unit: int) -> bool:
    """Whether the peaks pile up at the detection threshold, as multi-unit activity does.

    The ratio of the median to the upper spread is 2.6 or more for a whole normal density, and
    0.9 for half of one.
    """
    heights = model.events.heights[(model.labels == unit) & model.events.visible]
    if len(heights) < 20:
        return False
    median, upper = np.quantile(heights, [0.5, 0.84])
    return bool(median < 1.5 * (upper - median))


def _explained_shares(model: Model, a: int, b: int) -> FloatArray:
    """The shares of two units' difference due to scaling, and to scaling and a shift in time."""
    either = (model.labels == a) | (model.labels == b)
    first, second = model.centres[[a, b]]
    slope = model.weights[either] @ model.events.slopes[either]
    axes, _ = np.linalg.qr(np.column_stack([first + second, slope]))
    shares = np.cumsum(((first - second) @ axes) ** 2) / (np.sum((first - second) ** 2) + 1e-300)
    return shares[[0, -1]]


def _one_burst(model: Model, a: int, b: int) -> bool:
    """Whether a smaller unit of like shape is the later part of the other's bursts."""
    centres = model.centres[[a, b]]
    lengths = np.linalg.norm(centres, axis=1)
    if centres[0] @ centres[1] <= _BURST_SIMILARITY * lengths.prod():
        return False
    either = (model.labels == a) | (model.labels == b)
    times, is_small = model.events.times[either], model.labels[either] == (a, b)[lengths.argmin()]
    step, gaps = np.diff(is_small.astype(int)), np.diff(times)
    n_runs = np.count_nonzero(step == 1)
    for window in _BURST_WINDOWS:
        after, before = (int(np.sum((step == way) & (gaps < window))) for way in (1, -1))
        # Independent neurons give both orders equally often; a burst starts large.
        if after > max(2 * before, n_runs / 3) and _unlikely(after, after + before, 0.5):
            return True
        if _rarely_alone(times[is_small], times[~is_small], window):
            return True
    return False


def _one_takes_over(model: Model, a: int, b: int) -> bool:
    """Whether clusters of like shape never fire together, and one goes on as the other ends.

    That is one neuron whose size stepped, as when the electrode slips. Two neurons that take
    turns do so often, or with pauses between, or at different rates.
    """
    centres = model.centres[[a, b]]
    either = (model.labels == a) | (model.labels == b)
    times, is_b = model.events.times[either], model.labels[either] == b
    is_alike = centres[0] @ centres[1] > _STEP_SIMILARITY * np.linalg.norm(centres, axis=1).prod()
    if not is_alike or min(is_b.sum(), (~is_b).sum()) < _STEP_RUN:
        return False
    reigns = median_filter(is_b.astype(np.int8), 2 * _STEP_RUN + 1, mode="mirror").astype(bool)
    steps = np.flatnonzero(np.diff(reigns))
    if not 0 < len(steps) <= _MOST_STEPS:
        return False
    if max(np.mean(reigns[is_b == side] != side) for side in (False, True)) > 0.15:
        return False
    gaps = np.diff(times)
    rates = [1 / (gaps[reigns[1:] == side].mean() + 1e-9) for side in (False, True)]
    return bool(
        max(rates) < 3 * min(rates) and gaps[steps].max() < 2 * np.delete(gaps, steps).max()
    )


def _rarely_alone(times: FloatArray, leaders: FloatArray, window: float) -> bool:
    """Whether nearly every group of spikes starts just after a leader, as within a burst.

    Chance is measured a few windows away, so that slow changes of rate do not count.
    """
    starts = times[np.diff(times, prepend=-np.inf) > window]
    shifted = starts + window * np.array([0, -8, -6, -4, 4, 6, 8])[:, None]
    led = np.searchsorted(leaders, shifted) > np.searchsorted(leaders, shifted - window)
    n_led, chance = int(led[0].sum()), (led[1:].sum() + 1) / (led[1:].size + 2)
    return n_led > max(0.75, 1.5 * chance) * len(starts) and _unlikely(n_led, len(starts), chance)


def _unlikely(successes: int, trials: int, chance: float) -> bool:
    return bool(bdtrc(successes - 1, trials, chance) < _BURST_P_VALUE)
