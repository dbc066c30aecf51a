"""Checking a user's stimulus and spikes, without loading a stimulus that lives on disk."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from neurofast._checks import FloatArray, finite_array, in_seconds, positive_number

PIECE = 2**17  # samples read at once


class Sweep(NamedTuple):
    stimulus: Any  # anything that slices like an array of shape [sample] or [sample, 1]
    spikes: FloatArray  # in samples, rising

    def read(self, first: int, last: int) -> FloatArray:
        return finite_array(self.stimulus[first:last], "stimulus", (1, 2)).ravel()

    def between_spikes(self) -> Iterator[FloatArray]:
        """The stimulus from the first spike to the last, in pieces."""
        first, last = int(self.spikes[0]), int(np.ceil(self.spikes[-1]))
        for start in range(first, last, PIECE):
            yield self.read(start, min(start + PIECE, last))


def as_sweeps(stimulus: Any, spike_times: Any, dt: Any, t_start: Any) -> tuple[list[Sweep], float]:
    """The sweeps, and dt in seconds."""
    dt = positive_number(np.asarray(in_seconds(dt, "dt"))[()], "dt")
    trains = _each_sweep(spike_times)
    stimuli = _each_sweep(stimulus)
    if len(stimuli) == 1:
        stimuli *= len(trains)
    if len(stimuli) != len(trains):
        raise ValueError(
            f"stimulus has {len(stimuli)} sweeps and spike_times has {len(trains)}; "
            "give one stimulus [sample] and one array of times for each sweep."
        )
    origins = finite_array(in_seconds(t_start, "t_start"), "t_start", (0, 1))
    if origins.shape not in ((), (len(trains),)):
        raise ValueError(f"t_start must be one time, or one for each of {len(trains)} sweeps.")
    origins = np.broadcast_to(origins, len(trains))
    return [
        _sweep(*given, dt, f" of sweep {index}" if len(trains) > 1 else "")
        for index, given in enumerate(zip(stimuli, trains, origins, strict=True))
    ], dt


def _each_sweep(values: Any) -> list[Any]:
    shape = getattr(values, "shape", None)
    if shape is not None and getattr(values, "dtype", None) != np.dtype(object):
        several = len(shape) == 2 and shape[1] != 1
        return (
            list(np.asarray(values) if hasattr(values, "iloc") else values) if several else [values]
        )
    if isinstance(values, str | bytes) or not np.iterable(values):
        return [values]
    items = list(values)
    return items if items and np.iterable(items[0]) else [items]


def _sweep(stimulus: Any, times: Any, origin: float, dt: float, which: str) -> Sweep:
    if not hasattr(stimulus, "shape") or hasattr(stimulus, "iloc"):
        stimulus = finite_array(stimulus, f"stimulus{which}", (1, 2))
    if not stimulus.shape or tuple(stimulus.shape[1:]) not in ((), (1,)) or not stimulus.shape[0]:
        raise ValueError(
            f"stimulus{which} must be a series of samples, but its shape is {stimulus.shape}."
        )
    name, n_samples = f"spike_times{which}", stimulus.shape[0]
    seconds = np.unique(finite_array(in_seconds(times, name), name, (0, 1, 2)))
    spikes = (seconds - origin) / dt
    # Half a sample allows for rounding in times that were stored as float32 or on a large clock.
    if spikes.size and (spikes[0] < -0.5 or spikes[-1] > n_samples + 0.5):
        raise ValueError(
            f"{name} run from {seconds[0]:.10g} to {seconds[-1]:.10g} s, but the stimulus lasts "
            f"from {origin:.10g} to {origin + n_samples * dt:.10g} s; give spike_times and dt in "
            "seconds, and set t_start to the time of the first sample."
        )
    return Sweep(stimulus, np.clip(spikes, 0, n_samples))
