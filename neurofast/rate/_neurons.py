"""The default method for neurons: a slow rate with its states, and a quick gain on top of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.rate._clusters import Gain, quick_gain, within_cluster
from neurofast.rate._grid import Grid, Train, finest_bin, round_bin
from neurofast.rate._intervals import FEWEST_INTERVALS, above_one, weighting_of
from neurofast.rate._partition_method import fit_partition
from neurofast.rate._renewal import Weighting, rescaled_shape
from neurofast.rate._result import Fit

_FEWEST_BINS = 600
_LONG = 8000  # natural bins, beyond which bins are twice as wide; the prior stays as it is
_FINEST_GAIN_BIN = 0.01  # s
_BINS_FOR_A_SPIKE = 100  # at most
_CLUSTERED = 0.85  # κ below which a quick gain is tried


def fit_neurons(
    trains: list[Train],
    epochs: FloatArray,
    bin_size: float | None,
    *,
    natural_bin: float,
    shape: float | None,
    burst_timescale: float | None,
    **options: Any,
) -> Fit:
    """`options` are those of `fit_partition`."""
    duration = float(np.sum(epochs[:, 1] - epochs[:, 0]))
    if shape is None:
        weightings = [weighting_of(train, duration, burst_timescale) for train in trains]
    else:
        weightings = [Weighting(shape, fixed=True)] * len(trains)
    slow_bin = natural_bin
    if shape is None and len(trains) == 1 and weightings[0].shape < 1:
        slow_bin = _slow_bin(trains[0], weightings[0], natural_bin, duration)
    step = max(slow_bin, 2 * natural_bin) if duration > _LONG * natural_bin else slow_bin
    neurons = [[train] for train in trains]
    fit = fit_partition(
        neurons, epochs, bin_size or step, weightings, natural_bin=slow_bin, **options
    )
    fit = replace(fit, burst_gap=np.array([each.gap for each in weightings]))
    if shape is not None or burst_timescale is not None:
        return fit

    onsets = [train.bursts(each.gap)[0] for train, each in zip(trains, weightings, strict=True)]
    intervals = {k: onsets[k].intervals() for k in np.flatnonzero(fit.shape < _CLUSTERED).tolist()}
    clustered = [k for k, own in intervals.items() if np.count_nonzero(own) >= FEWEST_INTERVALS]
    if not clustered:
        return fit
    if bin_size is None:
        usual = min(0.75 * within_cluster(intervals[k]) for k in clustered)
        bin_size = max(usual, _FINEST_GAIN_BIN, finest_bin(duration, len(trains)))
        n_spikes = max(trains[k].clock.size for k in clustered)
        bin_size = max(bin_size, duration / (_BINS_FOR_A_SPIKE * n_spikes))
        bin_size = min(round_bin(bin_size), fit.bin_size)
    grid = fit.grid if bin_size == fit.bin_size else Grid.over(epochs, bin_size)
    gains = {}
    for k in clustered:
        slow = np.interp(grid.centres, fit.grid.centres, fit.rate[k])
        if gain := quick_gain(grid, onsets[k], slow, options["tail"]):
            gains[k] = gain
    return _with_gains(fit.on(grid, bin_size), gains, onsets) if gains else fit


def _slow_bin(train: Train, weighting: Weighting, natural_bin: float, duration: float) -> float:
    """Spikes that come in clusters resolve no more than the clusters do."""
    if not above_one(1 / weighting.shape, train.clock.size):
        return natural_bin
    between = duration / train.clock.size / weighting.shape
    return max(round_bin(min(between / 2, duration / _FEWEST_BINS)), natural_bin)


def _with_gains(fit: Fit, gains: dict[int, Gain], onsets: list[Train]) -> Fit:
    """The mean is weighted by the evidence. The band holds both readings, since a steady cell
    with the right intervals would give any clusters."""
    rate, band, shape = fit.rate.copy(), fit.band.copy(), fit.shape.copy()
    doubt = np.zeros(shape.size)
    for k, gain in gains.items():
        rate[k] *= 1 + gain.probability * (gain.mean - 1)
        lower, upper = gain.band * fit.rate[k]
        band[k, 0] = np.minimum(np.minimum(band[k, 0], lower), rate[k])
        band[k, 1] = np.maximum(np.maximum(band[k, 1], upper), rate[k])
        shape[k], doubt[k] = rescaled_shape(fit.grid, [onsets[k]], rate[k], 0), gain.probability
    return replace(fit, rate=rate, band=band, shape=shape, slow_rate=fit.rate, clustering=doubt)
