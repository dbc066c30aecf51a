"""Checking a user's stimulus and spikes, without loading a stimulus that lives on disk."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, finite_array, in_seconds
from neurofast.io import Signal, as_spike_trains
from neurofast.io._objects.signals import has_clock, signal_segments
from neurofast.io._objects.spikes import is_a
from neurofast.prc._voltage import sample_interval, spikes_of_sweeps
from neurofast.spikes import SpikeTrains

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
    stimuli = _each_sweep(stimulus)
    signals = [each for each in stimuli if isinstance(each, Signal)]
    dt = sample_interval(signals, dt, "stimulus")
    trains = _each_train(spike_times, stimuli)
    if len(stimuli) == 1:
        stimuli *= len(trains)
    elif len(trains) == 1 and len(signals) == len(stimuli) and t_start is None:
        trains = _shared_out(trains[0], signals)
    if len(stimuli) != len(trains):
        raise ValueError(
            f"stimulus has {len(stimuli)} sweeps and spike_times has {len(trains)}; "
            "give one stimulus [sample] and one array of times for each sweep."
        )
    if t_start is None:
        t_start = [each.t_start if isinstance(each, Signal) else 0.0 for each in stimuli]
    origins = finite_array(in_seconds(t_start, "t_start"), "t_start", (0, 1))
    if origins.shape not in ((), (len(trains),)):
        raise ValueError(f"t_start must be one time, or one for each of {len(trains)} sweeps.")
    origins = np.broadcast_to(origins, len(trains))
    if trains and all(isinstance(each, Signal) for each in trains):
        trains = _from_voltages(trains, stimuli, origins)
    return [
        _sweep(*given, dt, f" of sweep {index}" if len(trains) > 1 else "")
        for index, given in enumerate(zip(stimuli, trains, origins, strict=True))
    ], dt


def _each_train(spike_times: Any, stimuli: list[Any]) -> list[Any]:
    """Each sweep's spike times, or its voltage as a `Signal`."""
    if is_a(spike_times, "neo", "Block"):
        return [train for part in spike_times.segments for train in _each_train(part, [])]
    if is_a(spike_times, "spikeinterface", "BaseSorting"):
        trains = [
            spike_times.get_unit_spike_train(unit, segment, return_times=True)
            for unit in spike_times.unit_ids
            for segment in range(spike_times.get_num_segments())
        ]
        n_units = len(spike_times.unit_ids)
    elif (
        isinstance(spike_times, SpikeTrains)
        or is_a(spike_times, "neo", "Segment")
        or is_a(spike_times, "pynapple", "TsGroup")
    ):
        trains = list(as_spike_trains(spike_times))
        n_units = 1 if len(trains) == len(stimuli) else len(trains)  # a train for each sweep
    else:
        return _each_sweep(spike_times)
    if n_units != 1:
        raise ValueError(
            f"spike_times holds {n_units} units; select one. If they are repeats of one "
            "stimulus, pass a list of their trains."
        )
    return trains


def _shared_out(train: Any, sweeps: list[Signal]) -> list[Any]:
    """One train, cut up among sweeps that follow each other on its clock."""
    spans = np.array(sorted((sweep.t_start, sweep.t_stop) for sweep in sweeps))
    if isinstance(train, Signal) or (spans[1:, 0] < spans[:-1, 1] - 1e-6).any():
        return [train]
    times = finite_array(in_seconds(train, "spike_times"), "spike_times", (0, 1, 2)).ravel()
    parts = [times[(sweep.t_start <= times) & (times < sweep.t_stop)] for sweep in sweeps]
    if times.size and not any(map(len, parts)):
        raise ValueError("No spike lies within a sweep of stimulus; put both on one clock.")
    return parts


def _from_voltages(voltages: list[Signal], stimuli: list[Any], origins: FloatArray) -> list[Any]:
    """Spikes on the clock of `origins`. A stimulus without a clock starts with its voltage."""
    shared = len(stimuli) > 1 and stimuli[0] is stimuli[1]
    timed = [
        stimulus if isinstance(stimulus, Signal) and not shared else voltage
        for stimulus, voltage in zip(stimuli, voltages, strict=True)
    ]
    return [
        times + (origin - signal.t_start)
        for times, signal, origin in zip(spikes_of_sweeps(voltages), timed, origins, strict=True)
    ]


def _each_sweep(values: Any) -> list[Any]:
    if has_clock(values):
        return signal_segments(values)
    if is_a(values, "neo", "SpikeTrainProxy"):
        return [values.load()]
    if is_a(values, "pynapple", "Ts"):
        return [values.t]
    shape = getattr(values, "shape", None)
    if shape is not None and getattr(values, "dtype", None) != np.dtype(object):
        several = len(shape) == 2 and shape[1] != 1
        return (
            list(np.asarray(values) if hasattr(values, "iloc") else values) if several else [values]
        )
    if isinstance(values, str | bytes) or not np.iterable(values):
        return [values]
    items = list(values)
    if items and (has_clock(items[0]) or is_a(items[0], "pynapple", "Ts")):
        return [sweep for item in items for sweep in _each_sweep(item)]
    return items if items and np.iterable(items[0]) else [items]


def _sweep(stimulus: Any, times: Any, origin: float, dt: float, which: str) -> Sweep:
    if not hasattr(stimulus, "shape") or hasattr(stimulus, "iloc"):
        stimulus = finite_array(stimulus, f"stimulus{which}", (1, 2))
    if not stimulus.shape or tuple(stimulus.shape[1:]) not in ((), (1,)) or not stimulus.shape[0]:
        raise ValueError(
            f"stimulus{which} must be a series of samples, of one channel, but its shape is "
            f"{stimulus.shape}."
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
