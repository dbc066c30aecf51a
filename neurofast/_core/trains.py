"""Plain arrays of spike times and of ids: what `SpikeTrains` and the readers share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, finite_array, in_seconds


def sorted_train(train: Any, unit: Any) -> FloatArray:
    name = f"trains: unit {unit!r}"
    times = finite_array(in_seconds(train, name), name, ndim=(0, 1, 2))
    if times.ndim == 0 or (times.size and times.size != max(times.shape)):
        raise ValueError(
            f"{name} must be a flat array of times, but its shape is {times.shape}; "
            "for a single unit, pass [times]."
        )
    return read_only(np.sort(times.ravel(), kind="stable"))


def group_by_unit(
    times: NDArray[Any], labels: NDArray[Any]
) -> tuple[NDArray[Any], list[NDArray[Any]]]:
    """The distinct labels, in order, and the times that carry each."""
    if labels.dtype == object:
        labels = np.array(labels.tolist())
    if labels.dtype == object:
        raise ValueError("ids must be integers or strings, one for each spike.")
    if labels.dtype.kind in "iu" and labels.size and int(labels.max()) - int(labels.min()) < 2**16:
        return _group_by_counting(times, labels)
    order = np.argsort(labels, kind="stable")
    labels = labels[order]
    starts = np.flatnonzero(np.r_[labels.size > 0, labels[1:] != labels[:-1]])
    return labels[starts], [times[rows] for rows in np.split(order, starts)[1:]]


def _group_by_counting(
    times: NDArray[Any], labels: NDArray[Any], block: int = 1 << 18
) -> tuple[NDArray[Any], list[NDArray[Any]]]:
    """A counting sort, in blocks that fit in the cache."""
    lowest = labels.min()
    keys = labels.astype(np.uint16) - lowest.astype(np.uint16)
    size = int(keys.max()) + 1
    parts = [slice(start, start + block) for start in range(0, keys.size, block)]
    counts = np.array([np.bincount(keys[part], minlength=size) for part in parts])
    totals = counts.sum(axis=0)
    free = np.cumsum(totals) - totals  # where each unit's next spike goes
    grouped = np.empty(times.shape, times.dtype)
    for part, count in zip(parts, counts, strict=True):
        order = np.argsort(keys[part], kind="stable")
        shift = np.repeat(free - (np.cumsum(count) - count), count)
        grouped[shift + np.arange(order.size)] = times[part][order]
        free += count
    present = np.flatnonzero(totals)
    return present.astype(labels.dtype) + lowest, np.split(grouped, free[present])[:-1]


def inside(times: FloatArray, epochs: FloatArray) -> NDArray[np.bool_]:
    epoch = np.searchsorted(epochs[:, 0], times, side="right") - 1
    return (epoch >= 0) & (times <= epochs[epoch, 1])


def listed(values: Any) -> list[Any]:
    """An option that takes one value or several, as a list."""
    several = isinstance(values, Iterable) and not isinstance(values, str) and np.iterable(values)
    return list(values) if several else [values]


def positions(ids: NDArray[Any], chosen: Any) -> list[int]:
    """Where among `ids` the one or several `chosen` ones are."""
    position, wanted = {unit: k for k, unit in enumerate(ids.tolist())}, listed(chosen)
    for unit in wanted:
        if not np.isscalar(unit) or unit not in position:
            raise ValueError(f"There is no unit {unit!r:.40}; the ids are {listing(ids)}.")
    if not wanted:
        raise ValueError(f"No unit is chosen; choose among {listing(ids)}.")
    return [position[unit] for unit in wanted]


def listing(ids: NDArray[Any]) -> str:
    return ", ".join(map(repr, ids[:12].tolist())) + (", ..." if ids.size > 12 else "")


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
