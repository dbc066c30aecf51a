"""Counts of spikes in bins, which are read only when `layout` says so."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import bins_remedy, option, some, warn
from neurofast.io._common.layout import is_even
from neurofast.io._common.names import best_names, rank, unit_in_name
from neurofast.io._common.units import Units, from_events


def refuse_axis(name: str, beside: list[str]) -> NoReturn:
    raise ValueError(
        f"{name!r} is the time axis of the bins or samples in {some(beside)}, not spike times. "
        f"{bins_remedy()} A signal is for read_signal, or `neurofast sort`. If they are spike "
        f"times after all, set {option('times_from')} to {name!r}."
    )


def are_counts(values: NDArray[Any]) -> bool:
    if values.dtype.kind not in "biuf" or not values.size:
        return False
    in_range = values.min() >= 0 and values.max() < 1000
    return bool(in_range and (values.dtype.kind != "f" or not (values % 1).any()))


def from_bins(columns: Mapping[Any, NDArray[Any]], rate: float | None) -> Units:
    """Equally long series: counts of each unit and perhaps a time axis, or time, id and count.

    Each spike gets the time of its bin. Without an axis, `rate` is the bins in a second.
    """
    names = {str(name): name for name in columns}
    timed = [list(names)[k] for k in best_names(names, "time")]
    timed = [name for name in timed if rank(name, "count") is None]
    axis = next(iter(timed or (n for n in names if is_even(columns[names[n]], 3))), None)
    ids = [list(names)[k] for k in best_names(names, "unit")[:1]]
    counts = [name for name in names if name not in (axis, *ids)]
    counts = [name for name in counts if are_counts(columns[names[name]])]
    if ids:
        counts = [name for name in counts if rank(name, "count") is not None] or counts
    if not counts or (ids and len(counts) > 1):
        raise ValueError(
            f"It is not clear which of {some(names)} holds counts in bins; "
            f"leave out {option('layout')}."
        )
    times = np.arange(len(columns[names[counts[0]]])) if axis is None else columns[names[axis]]
    clock = Clock("samples" if axis is None else unit_in_name(axis), rate)
    repeats = [columns[names[name]].astype(np.int64) for name in counts]
    if ids:
        labels = np.repeat(columns[names[ids[0]]], repeats[0])
        units = from_events(np.repeat(times, repeats[0]), labels, clock)
    else:
        trains = [np.repeat(times, each) for each in repeats]
        units = Units([names[name] for name in counts], trains, clock)
    edges = np.unique(times)
    step = float(np.median(np.diff(edges))) if edges.size > 1 else 1.0
    breaks = np.flatnonzero(np.diff(edges) > 1.5 * step)
    epochs = np.c_[edges[np.r_[0, breaks + 1]], edges[np.r_[breaks, -1]] + step]
    units.observed, units.vouched = [epochs.astype(float)] * len(units.ids), True
    units.origin = f"counts from {some(counts)}"
    units.unused = [name for name in names if name not in (axis, *ids, *counts)]
    if units.unused:
        warn(f"{some(units.unused)} went unused: it holds no counts of spikes.")
    return units
