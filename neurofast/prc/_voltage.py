"""Spike times from an intracellular voltage trace."""

import numpy as np
from numpy.typing import ArrayLike

from neurofast._checks import FloatArray, finite_array, finite_number, in_seconds, positive_number

_MIN_SPIKE_HEIGHT = 4  # in spreads of the trace between spikes


def spike_times_from_voltage(
    voltage: ArrayLike, dt: float, *, threshold: float | None = None
) -> FloatArray:
    """Seconds from the first sample to each upward crossing of `threshold`, interpolated.

    The default threshold is halfway from the trace's median to its spikes' typical peak. A
    crossing counts only once the voltage has been halfway back to the median, so noise on a
    spike does not count it twice.
    """
    trace = finite_array(voltage, "voltage")
    dt = positive_number(in_seconds(dt, "dt"), "dt")
    if trace.size < 2:
        raise ValueError("voltage must hold two samples or more.")
    low, rest = np.percentile(trace, [16, 50])
    if threshold is None:
        threshold = (rest + _typical_peak(trace, rest, rest - low)) / 2
    threshold = finite_number(threshold, "threshold")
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
        raise ValueError("No spike stands out of voltage; set threshold, in the trace's unit.")
    return float(np.median(np.maximum.reduceat(trace, rises)))
