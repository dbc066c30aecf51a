"""Plain arrays of spike times and of ids: what `SpikeTrains` and the readers share."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, finite_array, in_seconds


def sorted_train(train: Any, unit: Any) -> FloatArray:
    return read_only(np.sort(flat_train(train, unit), kind="stable"))


def flat_train(train: Any, unit: Any) -> FloatArray:
    """In seconds if it carries a unit, and in its own order. It may share the input's memory."""
    name = f"trains: unit {unit!r}"
    times = finite_array(in_seconds(train, name), name, ndim=(0, 1, 2))
    if times.ndim == 0 or (times.size and times.size != max(times.shape)):
        raise ValueError(
            f"{name} must be a flat array of times, but its shape is {times.shape}; "
            "for a single unit, pass [times]."
        )
    return times.ravel()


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


def unit_names(values: Any, name: str, n_units: int) -> NDArray[Any]:
    """One name for each unit: integers if they all are, and otherwise strings."""
    given = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if len(given) != n_units:
        raise ValueError(
            f"{name} has {len(given)} entries for {n_units} trains; give one for each."
        )
    if any(unit is None or (isinstance(unit, Real) and unit != unit) for unit in given):
        raise ValueError(f"{name} holds NaN or None; give every unit an integer or a string.")
    if all(map(_fits_int64, given)):
        return read_only(np.array([int(unit) for unit in given], dtype=np.int64))
    return read_only(np.array([u.decode() if isinstance(u, bytes) else str(u) for u in given]))


def unit_ids(ids: Any, n_units: int) -> NDArray[Any]:
    array = unit_names(ids, "ids", n_units)
    distinct, counts = np.unique(array, return_counts=True)
    if distinct.size < n_units:
        raise ValueError(f"ids repeats {listing(distinct[counts > 1])}; give each unit its own.")
    return array


def unit_info(info: Any, n_units: int) -> dict[str, NDArray[Any]]:
    if not hasattr(info, "items") or not all(isinstance(name, str) for name, _ in info.items()):
        raise ValueError("info must map names to one value for each unit, as {'depth': [20, 40]}.")
    return {name: _unit_values(values, name, n_units) for name, values in info.items()}


def _unit_values(values: Any, name: str, n_units: int) -> NDArray[Any]:
    """Numbers or strings. A value that is missing becomes NaN, or the empty string."""
    given = list(values) if np.iterable(values) and not isinstance(values, str) else []
    if len(given) != n_units or any(np.iterable(v) and not np.isscalar(v) for v in given):
        raise ValueError(f"info[{name!r}] must hold one number or string for each unit.")
    given = [None if _is_missing(v) else v for v in given]
    if all(v is None or isinstance(v, Real | np.bool_) for v in given):
        array = np.array([np.nan if v is None else v for v in given])
        if array.dtype != object:
            return read_only(array)
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in given]
    return read_only(np.array(["" if text is None else str(text) for text in texts]))


def _is_missing(value: Any) -> bool:
    return (isinstance(value, Real) and value != value) or type(value).__name__ == "NAType"


def _fits_int64(value: Any) -> bool:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    return whole and not isinstance(value, np.timedelta64) and abs(int(value)) < 2**63
