"""Sets of time intervals, each an [interval, 2] array of starts and stops."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray


def merged(intervals: Any) -> FloatArray:
    """The intervals in order, with those that overlap or touch made one."""
    table = np.asarray(intervals, float).reshape(-1, 2)
    table = table[table[:, 1] > table[:, 0]]
    if not table.size:
        return table
    table = table[np.argsort(table[:, 0])]
    reach = np.maximum.accumulate(table[:, 1])
    gap = table[1:, 0] > reach[:-1]
    return np.column_stack([table[np.r_[True, gap], 0], reach[np.r_[gap, True]]])


def complement(intervals: Any) -> FloatArray:
    return merged(np.r_[-np.inf, merged(intervals).ravel(), np.inf])


def shared(sets: Sequence[FloatArray]) -> FloatArray:
    """The time that lies in every set."""
    if all(np.array_equal(intervals, sets[0]) for intervals in sets):
        return merged(sets[0])
    return complement(np.concatenate([complement(intervals) for intervals in sets]))
