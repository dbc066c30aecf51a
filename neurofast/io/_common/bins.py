"""Counts of spikes in bins, which are read only when `layout` says so."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from neurofast._core.trains import group_by_unit
from neurofast.io._common.clock import Clock
from neurofast.io._common.columns import coded, combined
from neurofast.io._common.errors import bins_remedy, option, some, warn
from neurofast.io._common.layout import is_even
from neurofast.io._common.names import best_names, rank, unit_in_name
from neurofast.io._common.trials import runs
from neurofast.io._common.units import Units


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


def from_bins(columns: Mapping[Any, Any], rate: float | None) -> Units:
    """Series of counts, for each unit or beside a column of ids, and perhaps a time axis.

    Each spike gets the time of its bin. Without an axis, `rate` is the bins in a second. Where the
    axis starts again, each trial is a train of its own.
    """
    names = {str(name): name for name in columns}

    def values(name: str) -> NDArray[Any]:
        return np.asarray(columns[names[name]])

    def named(*roles: str) -> list[str]:
        return [list(names)[k] for role in roles for k in best_names(names, role)[:1]]

    timed = [list(names)[k] for k in best_names(names, "time")]
    timed = [name for name in timed if rank(name, "count") is None]
    axis = next(iter(timed or (n for n in names if is_even(values(n), 3))), None)
    ids, trials = named("unit"), named("condition", "trial")
    ids = named("electrode") + ids if ids else named("electrode") or named("channel")
    counts = [n for n in names if n not in (axis, *ids, *trials) and are_counts(values(n))]
    if ids:
        counts = [name for name in counts if rank(name, "count") is not None] or counts
    if not counts or (ids and len(counts) > 1):
        raise ValueError(
            f"It is not clear which of {some(names)} holds counts in bins; "
            f"leave out {option('layout')}."
        )
    n_bins = max(columns[names[name]].shape[0] for name in counts)
    parts = combined([coded(values(name)) for name in ids], n_bins)
    times = np.arange(n_bins) if axis is None else values(axis)
    again = runs(times, parts)
    if len(again.labels) > 1 or (trials and axis is None):
        split = [coded(values(name)) for name in trials] or [again]
        parts = combined([parts, *split] if ids else split, n_bins)
    parts = parts.in_order()
    units = Units([], [], Clock("samples" if axis is None else unit_in_name(axis), rate))
    units.observed, units.vouched = [], True
    groups = group_by_unit(np.arange(n_bins), parts.codes)[1]
    common = _covered(times)  # a table with ids may leave out the rows of empty bins
    for name in counts:
        series = values(name)
        for label, rows in zip(parts.labels, groups, strict=True):
            rows = rows[: series.size]
            own = np.arange(rows.size) if axis is None else times[rows]
            is_whole = len(groups) == 1 and not ids
            units.ids.append(
                names[name] if is_whole else label if len(counts) == 1 else f"{name}_{label}"
            )
            units.trains.append(np.repeat(own, series[rows].astype(np.int64)))
            is_common = rows.size == n_bins or (ids and axis is not None)
            units.observed.append(common if is_common else _covered(own))
    units.origin = f"counts from {some(counts)}"
    units.unused = [name for name in names if name not in (axis, *ids, *trials, *counts)]
    if units.unused:
        warn(f"{some(units.unused)} went unused: it holds no counts of spikes.")
    return units


def _covered(times: NDArray[Any]) -> NDArray[Any]:
    """The epochs that bins with these starts fill."""
    edges = times if (times[1:] > times[:-1]).all() else np.unique(times)
    steps = np.diff(edges)
    step = float(np.median(steps[:10_000])) if steps.size else 1.0
    breaks = np.flatnonzero(steps > 1.5 * step)
    return np.c_[edges[np.r_[0, breaks + 1]], edges[np.r_[breaks, -1]] + step].astype(float)
