"""A workbook's sheets, as the text that saving each would give."""

import csv
import io
from collections.abc import Iterator
from datetime import time, timedelta
from pathlib import Path
from typing import Any

from neurofast._core.extras import require
from neurofast.io._text.decoding import TextFile

_ROWS_IN_A_BLOCK = 10_000


class Sheet(TextFile):
    def __init__(self, path: Path, rows: list[list[Any]]) -> None:
        super().__init__(path)
        self._rows = rows

    def blocks(self) -> Iterator[str]:
        for start in range(0, len(self._rows), _ROWS_IN_A_BLOCK):
            text = io.StringIO()
            rows = (map(_text, row) for row in self._rows[start : start + _ROWS_IN_A_BLOCK])
            csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
            yield text.getvalue()


def sheets(path: Path) -> dict[str, Sheet]:
    """Those that are not empty, by name."""
    with open(path, "rb") as file:
        book = require("python_calamine", "io").CalamineWorkbook.from_filelike(file)
    found = {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        rows = [[]] * (sheet.start or (0,))[0] + sheet.to_python()  # an empty row may be a trial
        if any(cell != "" for row in rows for cell in row):
            found[name] = Sheet(path, rows)
    if not found:
        raise ValueError("The workbook is empty.")
    return found


def _text(cell: Any) -> str:
    if isinstance(cell, time):
        cell = timedelta(0, 3600 * cell.hour + 60 * cell.minute + cell.second, cell.microsecond)
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()!r} s"
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
