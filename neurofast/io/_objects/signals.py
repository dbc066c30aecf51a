"""Whatever holds a continuous signal, as a `Signal`."""

from dataclasses import replace
from typing import Any

import numpy as np

from neurofast._core.checks import finite_time, in_seconds, plain_array
from neurofast.io._common.clock import in_hertz
from neurofast.io._common.names import best_names, unit_in_name
from neurofast.io._common.sample_times import may_be_clock, on_clock, sample_seconds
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
    """Wrap continuous samples in memory as a `Signal`, without copying or loading them.

    Parameters
    ----------
    signal : object
        A [sample] or [sample, channel] array (also HDF5, Zarr or memory-mapped), a pandas Series
        or DataFrame, Neo's AnalogSignal, pynapple's Tsd or TsdFrame, pynwb's TimeSeries, or a
        SpikeInterface recording.
    sampling_rate : float, optional
        In Hz. An array needs it; the other kinds carry their own.
    t_start : float, optional
        The time of the first sample, in seconds. By default the object's own, or 0.
    segment : int, optional
        Which continuous stretch, from 0, where there are several segments, epochs or pauses.

    Returns
    -------
    Signal
        On the object's own clock, with its channels' names, units and positions.

    Examples
    --------
    >>> as_signal(np.zeros((500, 2)), 1000, t_start=3).t_stop
    3.5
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
        or is_a(signal, "pynwb", "TimeSeries")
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
        return [part for epoch in signal.time_support.values for part in _from_tsd(signal, *epoch)]
    if is_a(signal, "pynwb", "TimeSeries"):
        return _from_series(signal)
    if is_a(signal, "pandas", "Series", "DataFrame"):
        return _from_pandas(signal, in_hertz(sampling_rate))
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


def _from_tsd(tsd: Any, start: float, stop: float) -> list[Signal]:
    rows = range(np.searchsorted(tsd.t, start), np.searchsorted(tsd.t, stop, "right"))
    whole = from_array(tsd.values, 1.0, names=getattr(tsd, "columns", None))
    return on_clock(replace(whole, _rows=rows), tsd.t[rows.start : rows.stop])


def _from_series(series: Any) -> list[Signal]:
    stored = from_array(series.data if hasattr(series.data, "dtype") else np.array(series.data), 1)
    own = getattr(series, "channel_conversion", None)
    gains = series.conversion * (np.ones(stored.shape[1]) if own is None else np.asarray(own))

    def read(start: int, stop: int, columns: list[int]) -> Any:
        return stored[start:stop, columns] * gains[columns] + series.offset

    units = [series.unit] * len(gains)
    if series.timestamps is None:
        return [make_signal(read, stored.shape, series.rate, series.starting_time, units=units)]
    return on_clock(make_signal(read, stored.shape, 1, units=units), np.asarray(series.timestamps))


def _from_pandas(table: Any, rate: float | None) -> list[Signal]:
    """On the clock in its column or index of times, if it has one."""
    frame = table.to_frame() if table.ndim == 1 else table
    names, clock = list(map(str, frame.columns)), frame.index
    if len(names) > 1 and (timed := best_names(names, "time")):
        clock = frame.iloc[:, timed[0]]
        frame = frame.drop(columns=frame.columns[timed[0]])
    elif clock.dtype.kind not in "fm" and not best_names([str(clock.name)], "time"):
        return [_from_samples(table, rate)]
    if clock.dtype.kind not in "iufm":
        return [_from_samples(frame, rate)]
    unit = "s" if clock.dtype.kind == "m" else unit_in_name(str(clock.name))
    times = np.asarray(in_seconds(np.asarray(clock), "times"), float)
    if rate is not None and not may_be_clock(times, rate):
        return [_from_samples(frame, rate)]
    whole = from_array(plain_array(frame, "signal"), 1, names=frame.columns)
    return on_clock(whole, sample_seconds(times, unit, rate), rate)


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
