"""Spike times from an intracellular voltage trace."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from neurofast._core.checks import (
    FloatArray,
    finite_array,
    finite_number,
    positive_time,
)
from neurofast.io import Signal
from neurofast.io._objects.signals import has_clock, only_segment

_MIN_SPIKE_HEIGHT = 4  # in spreads of the trace between spikes
_NO_SPIKE = "No spike stands out of voltage; set threshold, in the trace's unit."


def spike_times_from_voltage(
    voltage: Any, dt: float | None = None, *, threshold: float | None = None
) -> FloatArray:
    """The time of each upward crossing of a threshold, interpolated.

    A crossing counts only once the voltage has been halfway back to its median, so noise on a spike
    does not count it twice.

    Parameters
    ----------
    voltage : array-like of shape (n_samples,), or signal object
        An intracellular trace. An array starts at 0 s. Neo, pynapple and SpikeInterface signals
        keep their own clocks.
    dt : float, optional
        The seconds between samples. An array needs it.
    threshold : float or None, default=None
        In the unit of the trace. None is halfway from its median to its spikes' typical peak.

    Returns
    -------
    ndarray of shape (n_spikes,)
        The times in seconds, rising.
    """
    if has_clock(voltage):
        signal = only_segment(voltage, "voltage")
        sample_interval([signal], dt, "voltage")
        return spikes_of_sweeps([signal], threshold)[0]
    dt, trace = sample_interval([], dt, "voltage"), _samples(voltage)
    return _crossing_times(trace, dt, _halfway(trace) if threshold is None else threshold)


def spikes_of_sweeps(sweeps: Sequence[Signal], threshold: Any = None) -> list[FloatArray]:
    """Each sweep's spikes on its own clock. All share a threshold, so that phase 0 is one event."""
    if any(sweep.shape[1] != 1 for sweep in sweeps):
        raise ValueError("voltage has several channels; select the one that is the voltage.")
    if hasattr(threshold, "rescale"):
        threshold = float(threshold.rescale(sweeps[0].channel_units[0]).magnitude)
    if threshold is None:
        levels = []
        for sweep in sweeps:
            trace = _samples(sweep[:, 0])
            with suppress(ValueError):
                levels.append(_halfway(trace))
        if not levels:
            raise ValueError(_NO_SPIKE)
        threshold = np.quantile(levels, 0.75, method="higher")  # silent sweeps give low ones
    return [
        sweep.t_start + _crossing_times(_samples(sweep[:, 0]), 1 / sweep.sampling_rate, threshold)
        for sweep in sweeps
    ]


def sample_interval(signals: Sequence[Signal], dt: Any, name: str) -> float:
    """`dt` in seconds, or else the signals' own; they must all agree."""
    steps = [1 / signal.sampling_rate for signal in signals]
    if dt is not None:
        steps.append(positive_time(dt, "dt"))
    if not steps:
        raise ValueError(f"{name} carries no sampling rate; give dt, in seconds per sample.")
    if not np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        raise ValueError(
            f"{name} has samples {steps[0]:.6g} s apart, but dt or another sweep has "
            f"{max(steps, key=lambda step: abs(step - steps[0])):.6g} s; leave out dt, and use "
            "sweeps of one rate."
        )
    return steps[0]


def _samples(voltage: Any) -> FloatArray:
    trace = finite_array(voltage, "voltage")
    if trace.size < 2:
        raise ValueError("voltage must hold two samples or more.")
    return trace


def _halfway(trace: FloatArray) -> float:
    low, rest = np.percentile(trace, [16, 50])
    return (rest + _typical_peak(trace, rest, rest - low)) / 2


def _crossing_times(trace: FloatArray, dt: float, threshold: Any) -> FloatArray:
    threshold, rest = finite_number(threshold, "threshold"), np.median(trace)
    after = _crossings(trace, threshold, min(threshold, (rest + threshold) / 2))
    return (after - (trace[after] - threshold) / (trace[after] - trace[after - 1])) * dt


def _crossings(trace: FloatArray, threshold: float, reset: float) -> np.ndarray:
    """The first sample at or above `threshold` after each visit below `reset`."""
    above, below = trace >= threshold, trace < reset
    rises = np.flatnonzero(above[1:] & ~above[:-1]) + 1
    resets = np.flatnonzero(below[:-1] & ~below[1:])
    return rises[np.diff(np.searchsorted(resets, rises), prepend=0) > 0]


def _typical_peak(trace: FloatArray, rest: float, spread: float) -> float:
    # Starting from the maximum would let one artefact hide every spike.
    floor = rest + _MIN_SPIKE_HEIGHT * spread
    floor = max(floor, (rest + np.percentile(trace, 99.9)) / 2)
    rises = _crossings(trace, floor, (rest + floor) / 2)
    if not rises.size:
        raise ValueError(_NO_SPIKE)
    return float(np.median(np.maximum.reduceat(trace, rises)))
