"""The default method of `SwitchingRate` for trials that share one window."""

from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.rate._grid import Train
from neurofast.rate._intervals import above_one
from neurofast.rate._partition_method import fit_partition
from neurofast.rate._renewal import Weighting, local_shape
from neurofast.rate._result import Fit
from neurofast.rate._trials.resolution import resolve
from neurofast.rate._trials.variation import Variation, stretch_edges
from neurofast.rate._trials.windows import FineBins, Windows, clock_tick
from neurofast.spikes import SpikeTrains

_FEWEST_TRIALS = 3  # fewer say nothing of how trials differ


def epochs_as_trials(recording: SpikeTrains) -> SpikeTrains:
    """One train's epochs, each timed from its start."""
    starts, lengths = recording.epochs[:, 0], np.diff(recording.epochs)[:, 0]
    if np.ptp(lengths) > 1e-3 * lengths.max():
        raise ValueError(
            f"trains='trials' got one train whose epochs last {lengths.min():.3g} to "
            f"{lengths.max():.3g} s, and trials must share one window. To align them, give their "
            "events to neurofast.PSTH (--events); for one curve over time, leave trains unset."
        )
    times, trial = Windows.around(starts, 0, lengths.max(), recording.epochs).align(recording[0])
    trials = np.split(times.clip(0, lengths.max()), np.searchsorted(trial, range(1, starts.size)))
    return SpikeTrains(trials, 0, lengths.max())


def fit_trials(
    trials: list[Train],
    epochs: FloatArray,
    bin_size: float | None,
    *,
    natural_bin: float,
    shape: float | None,
    **options: Any,
) -> Fit:
    """`options` are those of `fit_partition`."""
    duration, n = float(np.sum(epochs[:, 1] - epochs[:, 0])), len(trials)
    times = np.concatenate([train.clock for train in trials])
    edges = stretch_edges(times, 0, duration)
    owner = np.repeat(np.arange(n), [train.clock.size for train in trials])
    variation = Variation.of(times, owner, edges, np.tile(np.diff(edges), (n, 1)))
    weighting = Weighting(shape or local_shape(trials), fixed=shape is not None)
    dispersion = variation.dispersion(1 / min(weighting.shape, 1))
    if shape is None and above_one(dispersion, (n - 1) * (edges.size - 2)):
        weighting = Weighting(1 / dispersion, fixed=True)
    natural_bin = _resolved(times, n, duration, natural_bin)

    def excess(centres: FloatArray, weight: float) -> FloatArray:
        return variation.excess(centres, 1 / weight, options["tail"]) * (n >= _FEWEST_TRIALS)

    bin_size = bin_size or natural_bin
    return fit_partition(
        [trials], epochs, bin_size, [weighting], natural_bin=natural_bin, excess=excess, **options
    )


def _resolved(times: FloatArray, n_trials: int, duration: float, natural_bin: float) -> float:
    """A finer bin than the natural one, where the pooled spikes show something finer."""
    fine = FineBins.over(0, duration, clock_tick(times[:20_000]), None)
    coarsest = 1 << max(int(natural_bin / fine.step), 1).bit_length() - 1
    if coarsest == 1 or n_trials < _FEWEST_TRIALS:
        return natural_bin
    counts = np.bincount(fine.index(times), minlength=fine.size).astype(np.float64)
    factor = resolve(counts, np.diff(fine.edges.clip(0, duration)), fine.step, coarsest)[0]
    return factor * fine.step if factor < coarsest else natural_bin
