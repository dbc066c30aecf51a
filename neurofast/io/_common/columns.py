"""Columns that hold a label for each spike, as small integers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast.io._common.names import natural_key

MAX_LABELS = 100_000


class Column(NamedTuple):
    labels: list[Any]  # distinct
    codes: NDArray[Any]  # each spike's position among them

    def in_order(self) -> "Column":
        order = sorted(range(len(self.labels)), key=lambda k: natural_key(self.labels[k]))
        if order == list(range(len(order))):
            return self
        places = np.argsort(order).astype(np.int32)
        return Column([self.labels[k] for k in order], places[self.codes])

    @property
    def has_fractions(self) -> bool:
        return any(isinstance(label, float) for label in self.labels)


def coded(values: NDArray[Any]) -> Column:
    """Whole numbers become integers, and bytes strings."""
    if values.dtype == object:
        values = np.array(values.tolist())
    if values.dtype == object or values.ndim != 1:
        raise ValueError("ids must be integers or strings, one for each spike.")
    if values.dtype.kind == "f" and (np.abs(values) < 2**53).all():
        whole = values.astype(np.int64)
        values = whole if np.array_equal(whole, values) else values
    if values.dtype.kind in "iu" and values.size and int(values.max()) - int(values.min()) < 2**16:
        lowest = values.min()
        keys = values.astype(np.uint16) - lowest.astype(np.uint16)
        present = np.zeros(int(keys.max()) + 1, bool)
        present[keys] = True
        labels = [int(lowest) + key for key in np.flatnonzero(present).tolist()]
        return Column(labels, keys if present.all() else (present.cumsum(dtype="i4") - 1)[keys])
    distinct, codes = np.unique(values, return_inverse=True)
    if distinct.dtype.kind == "S":
        distinct = np.char.decode(distinct, "utf-8", "replace")
    return Column(distinct.tolist(), codes)


def combined(columns: Sequence[Column], n_spikes: int) -> Column:
    """Labels like 'tetrode_cluster', for the combinations that occur."""
    if not columns:
        return Column([0], np.zeros(n_spikes, np.uint8))
    ids, codes = columns[0]
    for labels, more in columns[1:]:
        pairs, codes = coded(codes * np.int64(len(labels)) + more)
        ids = [f"{ids[pair // len(labels)]}_{labels[pair % len(labels)]}" for pair in pairs]
    return Column(ids, codes)


def per_unit(units: Column, column: Column) -> list[Any] | None:
    """The column's label for each unit (None for a silent one), unless a unit has several."""
    last = np.full(len(units.labels), -1, np.int32)
    last[units.codes] = column.codes
    if not np.array_equal(last[units.codes], column.codes):
        return None
    return [None if k < 0 else column.labels[k] for k in last.tolist()]
