"""How the lines of a text table split into cells."""

import re
from itertools import pairwise

from neurofast.io._common.names import rank
from neurofast.io._text.numbers import SPREADSHEET_ERROR, is_number

COMMENT = re.compile(rf'\s*(?!"?{SPREADSHEET_ERROR})"?(#+|%+|//|```|~~~)')
_COMMA_NUMBER = r"-?\d+(,\d+)?([eE][+-]\d+)?"


def find_dialect(
    lines: list[str], decimal: str | None, one_train: bool
) -> tuple[str | None, str | None]:
    """The delimiter, where None is any run of spaces, and the decimal mark if it is known."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        return stated[1], decimal
    filled = [line for line in lines if line.strip(" \t,;") and not COMMENT.match(line)]
    filled = [re.sub(r'"[^"]*"', '"0"', line[:2000]).strip(" ") for line in filled]
    numeric = [line for line in filled if re.search(r"\d", line)]
    data = numeric[len(numeric) // 2 :]
    if not any(re.search(r"[\t;|, ]", line) for line in data):
        # One column, or the longest of several.
        several = r"[-+\d.eE]+([\t;,]+[-+\d.eE]*)+"
        data = [line for line in numeric if re.fullmatch(several, line)] or data
    for delimiter in ";|\t":
        if sum(delimiter in line for line in data) > len(data) / 2:
            padding = delimiter == "\t" and all(",\t" in line for line in data)
            return "," if padding else delimiter, decimal
    if not any("," in line for line in data):
        return None, decimal
    if decimal == "." or any(re.search(r'[^\W\d][)\]]?, ?[\w"]|"0",', line) for line in data):
        return ",", decimal
    words = [line for line in filled if not re.search(r"\d", line)]
    if decimal is None and words and "," in words[-1].strip(","):
        return ",", decimal
    cell = rf"(?>{_COMMA_NUMBER}(?!\S)|[\w.-]*\d)"
    if all(re.fullmatch(rf"{cell}( +{cell})+", line) for line in data):
        return None, ","
    if all(re.fullmatch(_COMMA_NUMBER, line) for line in data) and (
        decimal == "," or one_train or _is_one_column(words, numeric)
    ):
        return ";", decimal
    return ",", decimal


def _is_one_column(words: list[str], numeric: list[str]) -> bool:
    """Whether lines like '12,5' are times with decimal commas, and not two whole numbers."""
    if words and "," not in words[-1] and rank(words[-1], "time") is not None:
        return True
    numbers = [line for line in numeric if is_number(line)]
    fractions = [number.partition(",")[2] for number in numbers]
    return (
        all(re.fullmatch(_COMMA_NUMBER, number) for number in numbers)
        and any(re.fullmatch(r"(0\d+)?|.*[eE].*", fraction) for fraction in fractions)
        and len(set(fractions)) > len(fractions) / 2
        and all(a <= b for a, b in pairwise(float(x.replace(",", ".")) for x in numbers))
    )
