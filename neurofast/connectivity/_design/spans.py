"""A covariate as the kernels read it: spans of bins, each of which reads a small table."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from neurofast._core.checks import FloatArray, IntArray

Kind = Literal["sliding", "mixed", "filtered"]


@dataclass(frozen=True, eq=False)
class Spans:
    """spans.h says what each kind adds to a bin. Make them with `of`, which checks the indices."""

    kind: Kind
    first: IntArray
    stop: IntArray
    rows: IntArray
    weights: FloatArray
    n_rows: int
    n_taps: int
    longest: int

    @classmethod
    def of(
        cls,
        kind: Kind,
        first: IntArray,
        stop: IntArray,
        rows: IntArray,
        weights: FloatArray,
        n_rows: int,
    ) -> "Spans":
        kept = np.flatnonzero(stop > first)
        kept = kept[np.argsort(first[kept], kind="stable")]
        first, stop, rows = (np.ascontiguousarray(a[kept], np.int64) for a in (first, stop, rows))
        if kind == "filtered":
            n_taps, reach, limit = n_rows, rows + n_rows, weights.size
        else:
            weights, n_taps, limit = weights[kept], weights.shape[1], n_rows
            reach = rows + 1 + (stop - first if kind == "sliding" else 0)
        taps_match = n_taps == 2 if kind == "sliding" else rows.shape == weights.shape
        if (
            rows.min(initial=0) < 0
            or reach.max(initial=0) > limit
            or not (taps_match or kind == "filtered")
        ):
            raise ValueError("The spans reach beyond their table.")
        weights, longest = np.ascontiguousarray(weights, float), int((stop - first).max(initial=0))
        return cls(kind, first, stop, rows, weights, n_rows, n_taps, longest)

    def covered(self) -> IntArray:
        """[stretch, (first, stop)] the bins that some span reaches."""
        reach = np.maximum.accumulate(self.stop)
        begins = np.flatnonzero(self.first > np.append(-1, reach[:-1])[: self.first.size])
        return np.column_stack([self.first[begins], reach[np.roll(begins, -1) - 1]])
