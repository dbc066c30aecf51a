"""`as_events`, `read_events` and `read_samples`."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from neurofast._core.checks import FloatArray
from neurofast._core.clocked import library_of, real_array
from neurofast._core.files import PathLike
from neurofast._core.trains import listed
from neurofast.covariates import Events
from neurofast.io._common.errors import reading, some
from neurofast.io._common.paths import existing_path, signature
from neurofast.io._covariates import nwb
from neurofast.io._covariates.columns import Columns, column_name, read_columns, time_column


def as_events(
    events: Any,
    *,
    window: ArrayLike | None = None,
    times_from: str | int | None = None,
    labels_from: str | int | None = None,
    amplitudes_from: str | int | None = None,
) -> Events:
    """Convert whatever holds the times of events to checked `Events`, in order of time.

    Parameters
    ----------
    events : object
        `Events` or anything that it takes, a DataFrame, a dict of columns, or an NWB table such as
        ``nwbfile.trials``. Events whose time is NaN are left out.
    window : (float, float), default=None
        Seconds around each event. By default that of `events`, or else that of `Events`.
    times_from : str or int, default=None
        A table's column of times, by name or by number from 1. By default it is found by its name.
    labels_from, amplitudes_from : str or int, default=None
        A table's columns of the kind and of the size of each event.

    Returns
    -------
    Events
        With as many labels and amplitudes as times.
    """
    if hasattr(events, "to_dataframe") and library_of(events) != "pynapple":
        events = events.to_dataframe()
    keys = times_from, labels_from, amplitudes_from
    if isinstance(events, dict) or (library_of(events) == "pandas" and events.ndim == 2):
        columns = {str(name): np.asarray(column) for name, column in events.items()}
        events = _from_columns(columns, *keys, None)
    elif any(key is not None for key in keys):
        raise ValueError("times_from, labels_from and amplitudes_from need a table of events.")
    found = events if isinstance(events, Events) else Events(events)
    for name, column in (("labels", found.labels), ("amplitudes", found.amplitudes)):
        if column is not None and column.size != len(found):
            raise ValueError(f"There are {column.size} {name} for {len(found)} times of events.")
    order = np.argsort(found.times, kind="stable")[: np.count_nonzero(~np.isnan(found.times))]
    return Events(
        found.times[order],
        found.window if window is None else window,
        labels=None if found.labels is None else found.labels[order],
        amplitudes=None if found.amplitudes is None else found.amplitudes[order],
    )


def read_events(
    path: PathLike,
    *,
    source: str | None = None,
    window: ArrayLike | None = None,
    times_from: str | int | None = None,
    labels_from: str | int | None = None,
    amplitudes_from: str | int | None = None,
    time_unit: str | None = None,
) -> Events:
    """Read the times of events from a table, or from an NWB file's trials or intervals.

    Parameters
    ----------
    path : str or path-like
        A text table with a row for each event, a NumPy or MATLAB file, or an NWB file.
    source : str, default=None
        In an NWB file, the table of intervals or the series; by default the trials.
    window : (float, float), default=None
        Seconds around each event; by default as in `Events`.
    times_from : str or int, default=None
        The column of times, by name or by number from 1. By default it is found by its name, and
        is the start of an interval.
    labels_from, amplitudes_from : str or int, default=None
        The columns of the kind and of the size of each event.
    time_unit : str, default=None
        Such as "ms", where the file does not say. By default seconds.

    Returns
    -------
    Events
        In order of time.
    """
    file = existing_path(path)
    with reading(file):
        columns = nwb.event_columns(file, source) if _is_nwb(file, source) else read_columns(file)
        events = _from_columns(columns, times_from, labels_from, amplitudes_from, time_unit)
        return as_events(events, window=window)


def read_samples(
    path: PathLike,
    *,
    source: str | None = None,
    times_from: str | int | None = None,
    values_from: Iterable[str | int] | int | None = None,
    time_unit: str | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Read a sampled stimulus or behaviour, for ``Stimulus(*found)`` or ``Tuning(*found)``.

    Parameters
    ----------
    path : str or path-like
        A text table with a row for each sample, a NumPy or MATLAB file, or an NWB file.
    source : str, default=None
        In an NWB file, the series, where there are several. Its columns are data1, data2, ...
    times_from : str or int, default=None
        The column of times, by name or by number from 1. By default it is found by its name.
    values_from : str, int or a list of them, default=None
        The columns of values. By default all other columns of numbers.
    time_unit : str, default=None
        Such as "ms", where the file does not say. By default seconds.

    Returns
    -------
    values : ndarray of shape (n_samples, n_variables)
        NaN where a cell is empty.
    times : ndarray of shape (n_samples,)
        In seconds.
    """
    file = existing_path(path)
    with reading(file):
        columns = nwb.sample_columns(file, source) if _is_nwb(file, source) else read_columns(file)
        clock, times = time_column(columns, times_from, time_unit)
        if values_from is None:
            names = [
                k for k, v in columns.items() if v.dtype.kind in "biuf" and len(v) == len(times)
            ]
            names.remove(clock)
        else:
            names = [column_name(columns, key, "values_from") for key in listed(values_from)]
        if not names or any(len(columns[name]) != len(times) for name in names):
            raise ValueError(
                f"Set values_from to columns with a value for each of the {len(times)} times, "
                f"among {some(columns)}."
            )
        parts = [real_array(columns[name], name).reshape(len(times), -1) for name in names]
        return np.hstack(parts), times


def unused_covariates(path: PathLike) -> list[str]:
    """The trials, stimuli and behaviour that an NWB file holds; none for any other."""
    file = existing_path(path)
    with reading(file):
        return nwb.contents(file) if file.suffix.lower() == ".nwb" and file.is_file() else []


def _is_nwb(file: Path, source: Any) -> bool:
    if signature(file) != "hdf5" and source is not None:
        raise ValueError("source chooses within an NWB file; choose a table's column instead.")
    return signature(file) == "hdf5"


def _from_columns(
    columns: Columns, times_from: Any, labels_from: Any, amplitudes_from: Any, time_unit: Any
) -> Events:
    labels, amplitudes = (
        None if key is None else columns[column_name(columns, key, option)]
        for key, option in ((labels_from, "labels_from"), (amplitudes_from, "amplitudes_from"))
    )
    times = time_column(columns, times_from, time_unit)[1]
    return Events(times, labels=labels, amplitudes=amplitudes)
