"""Tables of curves, which are too long for `write_csv`."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.files import _cell, atomic_write
from neurofast.rate._digits import csv_rows

_ROWS_AT_ONCE = 100_000


def write_curves(
    path: Path, header: Sequence[str], curves: Iterable[tuple[Sequence[Any], Sequence[Any]]]
) -> None:
    """Each curve is its labels, which start each of its rows, and its columns of numbers."""
    with atomic_write(path) as file:
        file.write(_joined(header) + b"\r\n")
        for labels, columns in curves:
            prefix, values = _joined(labels), np.column_stack(columns).astype(np.float64, "C")
            for first in range(0, len(values), _ROWS_AT_ONCE):
                file.write(csv_rows(prefix, values[first : first + _ROWS_AT_ONCE]))


def _joined(cells: Sequence[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(map(_cell, cells))
    return text.getvalue()[:-2].encode()
