"""Times and values from objects that carry their own clock, without importing their library."""

from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, in_seconds


def library_of(value: Any) -> str | None:
    packages = {cls.__module__.partition(".")[0] for cls in type(value).__mro__}
    return next((name for name in ("pynapple", "neo", "pynwb", "pandas") if name in packages), None)


def real_array(values: Any, name: str) -> FloatArray:
    """A copy as float64, in which NaN and masked entries stand for what was not observed."""
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError("it is complex or a date")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers ({error}).") from error


def events_of(value: Any) -> tuple[Any, Any, Any]:
    """The times in seconds, and the labels and the amplitudes or None, that an object holds."""
    library = library_of(value)
    if library == "pynapple":
        if hasattr(value, "t"):
            return value.t, None, getattr(value, "d", None)
        if hasattr(value, "start"):
            return value.start, None, None
    if library == "neo" and hasattr(value, "times"):
        labels = np.asarray(getattr(value, "labels", []))
        # Labels that do not repeat name single events, and not kinds of event.
        repeated = 0 < 2 * np.unique(labels).size <= labels.size
        return in_seconds(value.times, "times"), labels if repeated else None, None
    return in_seconds(value.to_numpy() if library == "pandas" else value, "times"), None, None


def samples_of(value: Any) -> tuple[Any, Any] | None:
    """The values and their times in seconds, or None if the object has no clock."""
    library = library_of(value)
    if library == "pynapple" and hasattr(value, "d"):
        values, times = real_array(value.d, "values"), np.asarray(value.t)
        # A sample of NaN ends each stretch of the time support but the last.
        ends = np.asarray(value.time_support.end)[:-1]
        at = np.searchsorted(times, ends, side="right")
        return np.insert(values, at, np.nan, axis=0), np.insert(times, at, ends)
    if library == "neo" and hasattr(value, "times") and hasattr(value, "magnitude"):
        return value.magnitude, in_seconds(value.times, "times")
    if library == "pynwb" and hasattr(value, "get_timestamps"):
        return value.get_data_in_units(), np.asarray(value.get_timestamps()[:])
    if hasattr(value, "sampling_rate") and hasattr(value, "t_start"):  # a Signal
        return value[:], value.t_start + np.arange(len(value)) / value.sampling_rate
    return None
