"""Whatever holds a continuous signal, as a `Signal`."""

from dataclasses import replace
from typing import Any

import numpy as np

from neurofast._core.checks import finite_time, plain_array
from neurofast.io._common.sample_times import on_clock, rate_of
from neurofast.io._common.signal import (
    Signal,
    check_rate,
    from_array,
    make_signal,
    one_segment,
)
from neurofast.io._objects.libraries import is_a


def as_signal(
    signal: Any,
    sampling_rate: float | None = None,
    *,
    t_start: float | None = None,
    segment: int | None = None,
) -> Signal:
    """`signal` as a `Signal`, without copying or loading its samples.

    It takes a [sample] or [sample, channel] array (also HDF5, Zarr or memory-mapped), a Neo
    AnalogSignal, a pynapple Tsd or TsdFrame, or a SpikeInterface recording.

    Parameters
    ----------
    sampling_rate : in Hz. An array needs it; the other kinds carry their own.
    t_start : the time of the first sample, in seconds. By default the object's own, or 0.
    segment : which one, from 0, of a recording's segments or a Tsd's epochs.
    """
    found = check_rate(one_segment(signal_segments(signal, sampling_rate), segment), sampling_rate)
    if t_start is None:
        return found
    return replace(found, t_start=finite_time(t_start, "t_start"))


def has_clock(signal: Any) -> bool:
    """Whether `signal` is continuous samples that carry their own rate and start."""
    if is_a(signal, "neo", "Block"):
        return any(map(has_clock, signal.segments))
    return bool(
        isinstance(signal, Signal)
        or is_a(signal, "neo", "AnalogSignal", "AnalogSignalProxy", "IrregularlySampledSignal")
        or (is_a(signal, "neo", "Segment") and signal.analogsignals)
        or is_a(signal, "pynapple", "Tsd", "TsdFrame")
        or is_a(signal, "spikeinterface", "BaseRecording")
    )


def only_segment(signal: Any, name: str) -> Signal:
    """An estimator's argument `name`, which has a clock, as one continuous `Signal`."""
    first, *others = signal_segments(signal)
    if others:
        raise ValueError(
            f"{name} has {1 + len(others)} segments or epochs; choose one with "
            f"neurofast.io.as_signal({name}, segment=0)."
        )
    return first


def signal_segments(signal: Any, sampling_rate: Any = None) -> list[Signal]:
    """One `Signal` for each continuous stretch."""
    if isinstance(signal, Signal):
        return [signal]
    if is_a(signal, "neo", "Block"):
        return [part for segment in signal.segments for part in signal_segments(segment)]
    if is_a(signal, "neo", "Segment"):
        if len(signal.analogsignals) != 1:
            raise ValueError(
                f"signal: the Segment has {len(signal.analogsignals)} analog signals; pass one."
            )
        return signal_segments(signal.analogsignals[0])
    if is_a(signal, "neo", "AnalogSignal", "AnalogSignalProxy"):
        return [_from_neo(signal)]
    if is_a(signal, "pynapple", "Tsd", "TsdFrame"):
        return [_from_tsd(signal, *epoch) for epoch in signal.time_support.values]
    if is_a(signal, "spikeinterface", "BaseRecording"):
        return [
            part for k in range(signal.get_num_segments()) for part in _from_recording(signal, k)
        ]
    return [_from_samples(signal, sampling_rate)]


def _from_samples(signal: Any, sampling_rate: Any) -> Signal:
    if isinstance(signal, str) or hasattr(signal, "__fspath__"):
        raise ValueError("signal must hold the samples; to open a file, use read_signal.")
    if is_a(signal, "neo", "DataObject") or np.ma.is_masked(signal):
        raise ValueError(
            f"signal must be evenly spaced samples without gaps, not a {type(signal).__name__}."
        )
    lazy = isinstance(getattr(signal, "dtype", None), np.dtype) and hasattr(signal, "shape")
    array = signal if lazy and not hasattr(signal, "iloc") else plain_array(signal, "signal")
    if len(array.shape) == 2 and array.shape[1] > array.shape[0] > 0:
        raise ValueError(
            f"signal must be [sample, channel], but its shape is {array.shape}; pass its transpose."
        )
    return from_array(array, sampling_rate)


def _from_neo(signal: Any) -> Signal:
    names = signal.array_annotations.get("channel_names")
    units = [signal.units.dimensionality.string] * signal.shape[1]
    if is_a(signal, "neo", "AnalogSignal"):
        return from_array(
            signal.magnitude, signal.sampling_rate, signal.t_start, names=names, units=units
        )

    def read(start: int, stop: int, columns: list[int]) -> Any:
        limits = tuple(signal.t_start + k * signal.sampling_period for k in (start, stop))
        return signal.load(limits, strict_slicing=False).magnitude[:, columns]

    return make_signal(read, signal.shape, signal.sampling_rate, signal.t_start, names, units)


def _from_tsd(tsd: Any, start: float, stop: float) -> Signal:
    times = tsd.t
    rows = range(np.searchsorted(times, start), np.searchsorted(times, stop, "right"))
    rate = rate_of(times[rows.start : rows.stop])
    whole = from_array(tsd.values, rate, times[rows.start], names=getattr(tsd, "columns", None))
    return replace(whole, _rows=rows)


def _from_recording(recording: Any, segment: int) -> list[Signal]:
    ids, scaled = recording.channel_ids, recording.has_scaleable_traces()

    def read(start: int, stop: int, columns: list[int]) -> Any:
        traces = recording.get_traces(segment, start, stop, ids[columns])
        if not scaled:
            return traces
        gains, offsets = recording.get_channel_gains(), recording.get_channel_offsets()
        return traces * gains[columns].astype(float) + offsets[columns]

    whole = make_signal(
        read,
        (recording.get_num_samples(segment), len(ids)),
        recording.sampling_frequency,
        recording.get_start_time(segment),
        ids,
        ["uV" if scaled else ""] * len(ids),
        recording.get_channel_locations() if recording.has_channel_location() else None,
        recording.get_channel_groups(),
    )
    if not recording.has_time_vector(segment):
        return [whole]
    return on_clock(whole, np.asarray(recording.get_times(segment), float), whole.sampling_rate)
