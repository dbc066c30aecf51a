"""Columns of text that say which unit a spike belongs to."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast.io._text.numbers import is_missing


class Labels:
    """Codes the cells of one column as small integers, block by block."""

    def __init__(self) -> None:
        self._codes: defaultdict[str, int] = defaultdict(count().__next__)
        self._blocks: list[NDArray[np.int32]] = []
        self.blank_line: int | None = None

    def __len__(self) -> int:
        return len(self._codes)

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        known = len(self._codes)
        self._blocks.append(np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells)))
        if len(self._codes) > known and self.blank_line is None:
            new = islice(reversed(self._codes), len(self._codes) - known)
            blank = [cells.index(cell) for cell in new if is_missing(cell)]
            self.blank_line = lines[min(blank)] if blank else None

    def finish(self) -> tuple[list[Any], NDArray[np.int32]]:
        """The distinct labels, and for each spike the position of its own."""
        position: defaultdict[Any, int] = defaultdict(count().__next__)
        merged = np.array([position[label] for label in as_ids(list(self._codes))], np.int32)
        codes = np.concatenate([merged[block] for block in self._blocks])
        self._blocks.clear()
        return list(position), codes


def as_ids(cells: Sequence[str]) -> list[Any]:
    """Integers if every cell is one, however it is written, and otherwise tidy strings."""
    texts = [
        " ".join(unicodedata.normalize("NFC", cell).replace("\0", "").split()) for cell in cells
    ]
    numbers = [_integer(text) for text in texts]
    if None not in numbers:
        return numbers
    return [re.sub(r"^'(?=[=+@-])", "", text) for text in texts]  # the guard against formulas


def _integer(text: str) -> int | None:
    if not re.fullmatch(r"[+-]?\d{1,18}([.,]\d*)?([eE][+-]\d\d?)?", text):
        return None
    value = Decimal(text.replace(",", "."))
    return int(value) if value == value.to_integral_value() else None
