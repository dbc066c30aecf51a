"""Telling a table's title, header and row of units from its data."""

import re
from collections import Counter
from itertools import chain, repeat, zip_longest
from typing import NamedTuple

from neurofast.io._common.errors import warn
from neurofast.io._common.names import best_names, spelled_unit, unit_in_name
from neurofast.io._text.numbers import is_missing, is_number

_ENOUGH_CELLS = 50


class Row(NamedTuple):
    line: int
    cells: list[str]


def usual_width(rows: list[Row]) -> int:
    return Counter(len(row.cells) for row in rows).most_common(1)[0][0] if rows else 0


def find_header(rows: list[Row], spaces: bool) -> tuple[list[str], int]:
    """The column names, if any, and the position of the first row of data."""
    width = usual_width(rows[len(rows) // 2 :])
    start = _below_named_header(rows, width)
    if start is None:
        start = _first_numbers(rows)
        if _starts_with_numbered_header(rows[start:]):
            return rows[start].cells, start + 1
        if start > 1 and _may_follow_header(rows[start - 1].cells):
            start -= len(rows[start - 2].cells) >= width
        if not 0 < start < len(rows) or not _may_be_header(rows[start - 1].cells, width, spaces):
            return [], start
    names, units = rows[start - 1].cells, []
    if start < len(rows) and _may_follow_header(rows[start].cells):
        units, start = rows[start].cells, start + 1
    elif start > 1 and _is_units_row(names) and len(rows[start - 2].cells) == width > 1:
        names, units = rows[start - 2].cells, names
    if spaces:
        names = joined_words(names, width)
    return [
        f"{name} ({unit})" if unit and not unit_in_name(name) else name
        for name, unit in zip(names, chain(map(spelled_unit, units), repeat(None)), strict=False)
    ], start


def joined_words(words: list[str], width: int) -> list[str]:
    """'spike time unit id' as two names, where spaces also separate the columns."""
    if len(words) <= width:
        return words
    if width == 1:
        return [" ".join(words)]
    text = re.sub(r"(?i)\b(in)\n", r"\1 ", "\n".join(words))
    text = re.sub(r"(?im)\n(ids?|no\.?|number|in \w+|[mu]?s|sec)$", r" \1", text)
    return text.split("\n") if text.count("\n") + 1 == width else words


def _names_times(cells: list[str]) -> list[int]:
    return [] if any(map(is_number, cells)) else best_names(cells, "time")


def _below_named_header(rows: list[Row], width: int) -> int | None:
    """The position after the first row that names a column of times and has numbers below."""
    for k, (_, cells) in enumerate(rows):
        if all(map(is_number, cells[:_ENOUGH_CELLS])) and len(cells) >= min(width, 2):
            return None
        times = _names_times(cells)
        if not times or sum(map(bool, cells)) < min(width, 2):
            continue
        below = [row.cells for row in rows[k + 1 : k + 4] if not _may_follow_header(row.cells)]
        if any(other != cells and _names_times(other) for other in below[:2]):
            continue
        # The header may have more words than columns, or lack the name of a row number.
        near = slice(max(times[0] - max(len(cells) - width, 0), 0), times[0] + 2)
        if any(is_number(cell) for other in below for cell in other[near]):
            return k + 1
    return None


def _first_numbers(rows: list[Row]) -> int:
    """The position of the first row that is no title, header or setting."""
    later = [row.cells[:_ENOUGH_CELLS] for row in rows[len(rows) // 2 :]]
    numeric = [
        k
        for k, column in enumerate(zip_longest(*later, fillvalue=""))
        if sum(map(is_number, column)) > 0.9 * len(column)
    ]
    for k, (line, cells) in enumerate(rows):
        filled = [cell for cell in cells[:_ENOUGH_CELLS] if cell]
        spoilt = (is_missing(cell) or re.fullmatch(r"-?\d+[.,]\d+\S{0,3}", cell) for cell in filled)
        if any(map(is_number, filled)):
            words = [cells[c] for c in numeric if c < len(cells) and not is_missing(cells[c])]
            if not any(re.match(r"[^\W\d]{3}(?!.*\d[.,]\d)", word) for word in words):
                return k
            warn(f"Line {line} was skipped as a title: {' '.join(filled)[:60]!r}.")
        elif any(spoilt) and not _may_follow_header(cells):
            return k
    return len(rows)


def _starts_with_numbered_header(rows: list[Row]) -> bool:
    """Whether the first row holds distinct integers, and every column below them decimals."""
    names = rows[0].cells if len(rows) > 3 else []
    named = [k for k, name in enumerate(names) if name]
    if len(named) < 2 or len(set(names)) < len(names) or not all(names[k].isdigit() for k in named):
        return False
    columns = ([row.cells[k] for row in rows[1:] if k < len(row.cells)] for k in named)
    return all(sum(map(str.isdigit, column)) <= 0.1 * len(column) for column in columns)


def _may_be_header(cells: list[str], width: int, spaces: bool) -> bool:
    if any(map(is_number, cells)) or cells[0].lower().startswith("sep="):
        return False
    if spaces and len(cells) > width:
        return False  # the words of a title
    return len(cells) >= width or _is_units_row(cells)


def _may_follow_header(cells: list[str]) -> bool:
    """A row of units, where a dash may stand for none."""
    return _is_units_row(cells) or all(re.fullmatch(r"[-–]?|[(\[]\D*[)\]]", c) for c in cells)


def _is_units_row(cells: list[str]) -> bool:
    short = all(len(cell) < 15 and not re.search(r"\d", cell) for cell in cells)
    return short and any(map(spelled_unit, cells)) and not best_names(cells, "unit")
