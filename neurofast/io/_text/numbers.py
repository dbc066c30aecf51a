"""Numbers as people write them: decimal commas, grouped digits, a unit after each."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.errors import option, warn
from neurofast.io._common.names import spelled_unit

SPREADSHEET_ERROR = r"#(N/A|NV|DIV/0!|(VALUE|REF|NUM|NULL|SPILL|CALC|WERT)!|NAME\?)"
_MISSING = re.compile(rf"|-|[+-]?(nan|inf|infinity)|n/?a|<na>|null|none|{SPREADSHEET_ERROR}", re.I)
_CELL = re.compile(r"([+-]?[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*(?:[eE][+-]?\d+)?) ?([^\W\d]*)")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*")
_OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def is_whole(cell: str) -> bool:
    parts = _parts(cell)
    if parts is None or parts[1]:
        return False
    try:
        return float(parts[0].replace(",", ".")).is_integer()
    except ValueError:
        return False


class NumberReader:
    """Reads cells block by block, holding them all to one decimal mark and one unit."""

    def __init__(self, delimiter: str | None, decimal: str | None) -> None:
        self.delimiter, self.decimal = delimiter, decimal
        self.unit: str | None = None

    def learn(self, cells: Sequence[str]) -> None:
        """Settle the decimal mark, if these cells hold one."""
        if self.decimal is not None:
            return
        doubtful, plain = None, False
        for number, _ in filter(None, map(_parts, cells)):
            marks = re.findall(r"[.,]", number)
            if not marks:
                plain = True
            elif len(marks) > 1 or not _GROUPED.fullmatch(number):
                repeated = marks.count(marks[-1]) > 1
                self.decimal = _OTHER_MARK[marks[-1]] if repeated else marks[-1]
                return
            else:
                doubtful = number
        if doubtful is None:
            return
        mark = doubtful[-4]
        usual = "," if self.delimiter == ";" else "."
        doubt = (
            f"The {mark!r} in {doubtful!r} may mark decimals or thousands; "
            f"set {option('decimal')} to the decimal mark, '.' or ','."
        )
        if mark != usual and (plain or self.delimiter == ","):
            raise ValueError(doubt)
        if mark != usual and mark == ",":
            warn(f"{doubt} It was read as the decimal mark.")
        self.decimal = mark

    def read(self, cells: Sequence[str], lines: Sequence[int], gaps: bool = False) -> FloatArray:
        """The cells' values. With `gaps`, a cell that is empty or says NaN is NaN."""
        self.learn(cells)
        try:
            plain = cells
            if self.decimal == ",":
                plain = "\0".join(cells).replace(".", "?").replace(",", ".").split("\0")
            values = np.fromiter(map(float, plain), float)
            if len(values) == len(cells) and np.isfinite(values).all():
                return values
        except ValueError:
            pass
        return np.array([self._one(*pair, gaps) for pair in zip(cells, lines, strict=True)], float)

    def _one(self, cell: str, line: int, gaps: bool) -> float:
        if gaps and cell.strip().casefold() in ("", "nan", "na"):
            return np.nan
        number, unit = _parts(cell) or ("", None)
        if unit and self.unit not in (None, unit):
            raise ValueError(f"Line {line} is in {unit}, and earlier ones in {self.unit}; use one.")
        self.unit = unit or self.unit
        mantissa, e, exponent = number.casefold().partition("e")
        whole, _, fraction = mantissa.partition(self.decimal or ".")
        if _GROUPED.fullmatch(whole):
            whole = re.sub(r"[., '’]", "", whole)
        try:
            value = float(f"{whole}.{fraction}{e}{exponent}")
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise ValueError(
                f"Line {line} has {cell.strip()[:40]!r} where a finite number belongs; "
                "correct or remove that line"
                + (f", or set {option('decimal')}." if number else ".")
            )
        return value


def _parts(cell: str) -> tuple[str, str | None] | None:
    """The number in a cell, and the unit of time that follows it."""
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").strip(" \t\n\0")
    match = _CELL.fullmatch(text)
    if match is None:
        return None
    unit = spelled_unit(match[2]) if match[2] else None
    return None if match[2] and not unit else (match[1], unit)
