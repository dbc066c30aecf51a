"""How tables and fits show themselves, in a terminal and in a notebook."""

import html
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

_LONGEST_CELL, _MOST_ROWS, _ROWS_IN_SUMMARY, _LINE_WIDTH = 80, 40, 10, 100
# Control characters, undecodable bytes of file names, and marks that reverse the text after them.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def cell_text(value: Any) -> str:
    """A number to three digits, or a text of bounded length. NaN is empty."""
    if isinstance(value, float | np.floating):
        return (
            ""
            if math.isnan(value)
            else f"{value:.0f}"
            if abs(float(value)) >= 999.5
            else f"{value:.3g}"
        )
    text = printable(str(value))
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"


class Table(np.ndarray):
    """A structured array that prints with the names of its columns."""

    @classmethod
    def of(cls, columns: Mapping[str, ArrayLike]) -> "Table":
        """From columns that broadcast together; each element becomes a row."""
        arrays = np.broadcast_arrays(*map(np.asarray, columns.values()))
        fields = [(name, array.dtype) for name, array in zip(columns, arrays, strict=True)]
        table = np.empty(arrays[0].size, fields)
        for name, array in zip(columns, arrays, strict=True):
            table[name] = array.ravel()
        return table.view(cls)

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        return np.asarray(found) if isinstance(found, Table) and not found._has_rows() else found

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else np.asarray(array)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)  # opens without neurofast

    def __repr__(self) -> str:
        if not self._has_rows():
            return repr(np.asarray(self))
        blocks: list[str] = []
        lines = [""] * (1 + min(len(self), _MOST_ROWS))
        for column in self._cells(_MOST_ROWS):
            width = max(map(len, column))
            if lines[0] and len(lines[0]) + 2 + width > _LINE_WIDTH:
                blocks, lines = [*blocks, "\n".join(lines)], [""] * len(lines)
            gap = "  " if lines[0] else ""
            lines = [
                line + gap + cell.rjust(width) for line, cell in zip(lines, column, strict=True)
            ]
        text = "\n\n".join([*blocks, "\n".join(lines)])
        return f"{text}\n{self._footer(_MOST_ROWS)}".removesuffix("\n")

    __str__ = __repr__

    def _repr_html_(self, most: int = _MOST_ROWS) -> str | None:
        if not self._has_rows():
            return None
        names, *rows = zip(*self._cells(most), strict=True)
        body = "".join(_row("td", row) for row in rows)
        return (
            f'<div style="overflow-x: auto"><table><thead>{_row("th", names)}</thead>'
            f"<tbody>{body}</tbody></table>{self._footer(most)}</div>"
        )

    def _has_rows(self) -> bool:
        return self.ndim == 1 and bool(self.dtype.names)

    def _cells(self, most: int) -> list[list[str]]:
        names = self.dtype.names or ()
        return [[cell_text(name), *map(cell_text, self[name][:most])] for name in names]

    def _footer(self, most: int) -> str:
        if len(self) > most:
            return f"[the first {most} of {len(self):,} rows]"
        return "" if len(self) else "[no rows]"


class Summary(NamedTuple):
    """What a notebook shows of a fit or a container."""

    facts: list[str]
    table: Table | None = None

    def html(self, title: str) -> str:
        facts = "".join(f"<li>{_escaped(fact)}</li>" for fact in self.facts)
        table = "" if self.table is None else self.table._repr_html_(_ROWS_IN_SUMMARY)
        return f"<div><code><b>{_escaped(title)}</b></code><ul>{facts}</ul>{table}</div>"


def _row(tag: str, cells: tuple[str, ...]) -> str:
    return f"<tr>{''.join(f'<{tag}>{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))
