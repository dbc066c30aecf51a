"""A text table as rows and columns of cells."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

from neurofast.io._common.errors import option, some, warn
from neurofast.io._common.names import best_names, spelled_unit, unit_in_name
from neurofast.io._common.paths import signature
from neurofast.io._text.decoding import TextFile
from neurofast.io._text.dialect import COMMENT, find_dialect
from neurofast.io._text.header import Row, find_header, joined_words, usual_width
from neurofast.io._text.numbers import NumberReader, is_number
from neurofast.io._text.workbook import sheets

_SAMPLE_LINES = 400
_BLANK = ' \t,;|"'
_RULE = re.compile(r"(?=.*(---|===|___))[-=_+|:\s]+")
_REMARK = re.compile(r'(?<=\d)[ \t]+# ?[^\W\d][^"\n]*$')
_TOTAL = re.compile(r"\W*((grand )?totals?|sum)\W*", re.IGNORECASE)
# After an empty line, nothing but lines that start with a word.
_FOOTER = re.compile(r'\n(?:[\t,; ]*\n)++("?[^\W\d].*)\n(?:(?:"?[^\W\d].*|[\t,; ]*)\n)*+\Z')
_PLATE = re.compile(r'\n[\t,; "]*Well Information[\t,; "]*\n')  # Axion's, below its spikes
_WORD = re.compile(
    r'"([^"]*)"|((?i:(?:spike|event) (?=time))?[^ \t\n]+(?: [(\[][^)\]]{1,20}[)\]])?)'
)


class Table:
    """`names` is the header, or empty, and `sample` holds the first rows of data.

    With `one_train`, a line like '12,5' is known to be one number.
    """

    def __init__(
        self,
        source: Path | TextFile,
        encoding: str | None,
        decimal: str | None,
        one_train: bool = False,
    ) -> None:
        self.file = _text_of(source, encoding)
        head, lines = "", []
        for text in self._blocks(quietly=True):
            head += text
            lines += text.split("\n")[:-1]
            if len(_sample_of(lines)) >= 10:
                break
        self.delimiter, decimal = find_dialect(_sample_of(lines), decimal, one_train)
        self.numbers = NumberReader(self.delimiter, decimal)
        rows = list(islice(self._split(head, 1), _SAMPLE_LINES))
        self.names, start = find_header(rows, spaces=self.delimiter is None)
        self._header = rows[start - 1].cells if self.names else []
        self.sample = _without_total([row for row in rows[start:] if row.cells != self._header])
        self._first_line = self.sample[0].line if self.sample else len(lines) + 1
        self._title = lines[: self._first_line - 1]
        self.width = usual_width(self.sample)
        if not self.names:
            self._use_comment_as_header()
        elif self._has_row_names():
            self.names = ["", *self.names]
        self.width = len(self.names) or max((len(row.cells) for row in self.sample), default=0)

    def column(self, key: str | int, name: str) -> int:
        """The position of the column that the user gave by its name, or its number from 1."""
        text = str(key).strip().casefold()
        for names in (self.names, [re.sub(r"\s*[(\[].*", "", name) for name in self.names]):
            if text in (folded := [name.casefold() for name in names]):
                return folded.index(text)
        if (text := text.removeprefix("column ")).isdecimal() and 1 <= int(text) <= self.width:
            return int(text) - 1
        raise ValueError(
            f"{option(name)} must be a column's number, from 1 to {self.width}"
            + (f", or one of {some(self.names)}" if self.names else "")
            + f", not {key!r}."
        )

    def sampled(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self.sample]

    def time_unit(self, column: int) -> str | None:
        """The unit that the column's name, the cells read so far or the title states."""
        named = unit_in_name(self.names[column]) if self.names else None
        if named and self.numbers.unit not in (None, named):
            raise ValueError(f"The header says {named}, but the cells say {self.numbers.unit}.")
        phrase = r"(?i)(?:times?|stamps?|spikes)(?: are)?[ _]*(?:[(\[]|in |units? ?[:=,;] ?)(\w+)"
        titled = set(map(spelled_unit, re.findall(phrase, "\n".join(self._title)))) - {None}
        return named or self.numbers.unit or (titled.pop() if len(titled) == 1 else None)

    def rows(self) -> Iterator[Row]:
        for line, text in self._data():
            yield from self._split(text, line)

    def blocks(self) -> Iterator[tuple[Sequence[int], Sequence[Sequence[str]]]]:
        """Line numbers and columns of cells, for one block of rows after another."""
        for line, text in self._data():
            if columns := self._split_plain(text):
                yield range(line, line + len(columns[0])), columns
                continue
            found = [row for row in self._split(text, line) if row.cells != self._header]
            rows = _without_total(found)
            if len(rows) < len(found):
                warn(f"Line {found[-1].line} was skipped as a row of totals.")
            for row in rows:
                if len(row.cells) > self.width:
                    raise ValueError(
                        f"Line {row.line} has the cells {some(row.cells)}, in a table of "
                        f"{self.width} column(s). Name each column, and put quotes around a cell "
                        "that holds the separator."
                    )
            if rows:
                columns = list(zip_longest(*(row.cells for row in rows), fillvalue=""))
                columns += [[""] * len(rows)] * (self.width - len(columns))
                yield [row.line for row in rows], columns

    def empty_lines(self) -> list[int]:
        """The lines without a cell, from the top unless there is a title or a header."""
        skipped = self._first_line - 1 if any(line.strip(_BLANK) for line in self._title) else 0
        lines = (line for text in self._blocks(quietly=True) for line in text.split("\n")[:-1])
        return [k for k, line in enumerate(lines, 1) if k > skipped and not line.strip(_BLANK)]

    def _blocks(self, quietly: bool = False) -> Iterator[str]:
        """The text, less the notes or the small second table that may follow the data."""
        held: list[str] = []  # the last block may be too short to show where they begin
        for text in self.file.blocks():
            if len(held) == 2:
                yield held.pop(0)
            held.append(text)
        text = "".join(held)
        start = max(len(text) - 20_000, 0)
        footer = _FOOTER.search(text, start)
        if plate := _PLATE.search(text, start):
            text = text[: plate.start() + 1]
        elif footer and _ends_data(text, footer.start()):
            title = footer[1].strip(' \t,;"')
            if not quietly:
                warn(f"The lines from {title[:40]!r} on were skipped as notes below the table.")
            text = text[: footer.start() + 1]
        if text:
            yield text

    def _data(self) -> Iterator[tuple[int, str]]:
        line = 1
        for text in self._blocks():
            above = self._first_line - line
            yield max(line, self._first_line), text.split("\n", above)[-1] if above > 0 else text
            line += text.count("\n")

    def _split_plain(self, text: str) -> list[Sequence[str]] | None:
        """The columns of a block that is a plain rectangle, without the cost of a list per row."""
        gap = self.delimiter or " "
        if _may_have_remarks(text) or "\0" in text or not (self.delimiter or text.isascii()):
            return None
        if '"' in text:
            pieces = text.split('"')
            quoted = "".join(pieces[1::2])
            if gap in quoted or "\n" in quoted or '""' in text:
                return None
            text = "".join(pieces)
        if re.search("(?i)total|sum", text[text.rfind("\n", 0, -1) + 1 :]):
            return None
        if text.endswith(f"{gap}\n"):
            text = text.replace(f"{gap}\n", "\n")
        cells = text.replace("\n", f"{gap}\0{gap}").split(self.delimiter)
        n_rows, step = text.count("\n"), self.width + 1
        if not n_rows or cells[self.width :: step] != ["\0"] * n_rows:
            return None
        columns: list[Sequence[str]] = [cells[k : n_rows * step : step] for k in range(self.width)]
        if not columns or not all(map(str.strip, columns[0]) if " " in text else columns[0]):
            return None
        name = self._header[0] if self._header else "\0"
        return None if name in text and name in columns[0] else columns

    def _split(self, text: str, first_line: int) -> Iterator[Row]:
        """The rows of a block that are neither empty nor comments, without empty last cells."""
        lines: Iterator[str] = io.StringIO(text, newline="\n")
        if _may_have_remarks(text):
            lines = map(_without_remark, lines)
        if self.delimiter is None:
            rows = ((k, _words(line)) for k, line in enumerate(lines, 1))
        else:
            reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
            rows = ((reader.line_num, cells) for cells in reader)
        done = 0
        for end, cells in rows:
            if end > done + 1 and any(map(self._swallowed_rows, cells)):
                raise ValueError(f"Line {first_line + done} opens a quote that it does not close.")
            cells = list(map(str.strip, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(first_line + done, cells)
            done = end

    def _swallowed_rows(self, cell: str) -> bool:
        return any(
            len(parts := line.split(self.delimiter)) > 1 and any(map(is_number, parts))
            for line in cell.split("\n")[1:]
        )

    def _use_comment_as_header(self) -> None:
        """NumPy and MATLAB write the header as a comment, whatever separates the columns."""
        for line in reversed(self._title):
            if comment := COMMENT.match(line):
                text = line[comment.end() :].strip(' \t,;"')
                for cells in (re.split(r"\s*[,;\t]\s*", text), _words(text)):
                    names = joined_words(cells, self.width)
                    if len(names) == self.width and best_names(names, "time"):
                        self.names = names
                        return

    def _has_row_names(self) -> bool:
        """R leaves the column of row numbers out of the header."""
        numbers = [str(k) for k in range(1, len(self.sample) + 1)]
        return self.width == len(self.names) + 1 and self.sampled(0) == numbers


def _text_of(source: Path | TextFile, encoding: str | None) -> TextFile:
    if isinstance(source, TextFile):
        return source
    if signature(source) != "workbook":
        return TextFile(source, encoding)
    found = sheets(source)
    if len(found) > 1:
        warn(f"Of the sheets {some(found)}, only the first was read; save another on its own.")
    return next(iter(found.values()))


def _ends_data(text: str, end: int) -> bool:
    """Whether the lines above `end` are numbers, and none of them starts with a word."""
    above = text[max(end - 2000, 0) : end].split("\n")[-3:]
    return len(above) == 3 and all(re.match(r'[\t,; "]*[-+.]?\d', line) for line in above)


def _sample_of(lines: list[str]) -> list[str]:
    return list(islice((line for line in lines if not COMMENT.match(line)), _SAMPLE_LINES))


def _may_have_remarks(text: str) -> bool:
    marks = ("#", "%", "//", "```", "~~~", "---", "===", "___")
    return any(mark[0] in text and mark in text for mark in marks)  # one letter is found fastest


def _without_remark(line: str) -> str:
    return "\n" if COMMENT.match(line) or _RULE.fullmatch(line[:200]) else _REMARK.sub("", line)


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _without_total(rows: list[Row]) -> list[Row]:
    def is_total(row: Row) -> bool:
        return any(map(_TOTAL.fullmatch, row.cells[:3]))

    # Further up, it would be the name of a unit.
    last_only = len(rows) > 1 and is_total(rows[-1]) and not any(map(is_total, rows[:-1]))
    return rows[:-1] if last_only else rows
