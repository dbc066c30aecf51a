"""Pieces of a page. Every string is escaped unless `tag` made it, so users' text stays text."""

import base64
import html
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray

_LONGEST_CELL = 80
_VOID = ("img", "meta")
# Control characters, undecodable bytes of file names, and marks that reverse the text after them.
_UNPRINTABLE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


class Html(str):
    """Finished markup."""


def escaped(value: Any) -> str:
    return value if isinstance(value, Html) else html.escape(_UNPRINTABLE.sub("\ufffd", str(value)))


def tag(element: str, /, *children: Any, **attributes: Any) -> Html:
    """An element. `class_` gives the attribute `class`, and `http_equiv` gives `http-equiv`."""
    named = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{escaped(str(value))}"'
        for name, value in attributes.items()
    )
    end = "" if element in _VOID else f"</{element}>"
    return Html(f"<{element}{named}>{''.join(map(escaped, children))}{end}")


def image(png: bytes, description: str) -> Html:
    return tag(
        "img", src=f"data:image/png;base64,{base64.b64encode(png).decode()}", alt=description
    )


def table(columns: Mapping[str, Any], most: int, rest_in: str) -> Html:
    """The first `most` rows, and the name of the file that has the others."""
    n_rows = len(next(iter(columns.values())))
    rows = zip(*(column[:most] for column in columns.values()), strict=True)
    grid = tag(
        "table",
        tag("thead", tag("tr", *(tag("th", name) for name in columns))),
        tag("tbody", *(tag("tr", *(tag("td", _cell(value)) for value in row)) for row in rows)),
    )
    note = tag("p", f"The first {most:,} of {n_rows:,} rows; all are in {rest_in}.", class_="note")
    return tag("div", tag("div", grid, class_="scroll"), note if n_rows > most else "")


def sparkline(values: FloatArray) -> Html:
    """A small curve from zero to its own peak. It needs no Matplotlib."""
    heights = np.rint(40 * values / max(values.max(), 1e-300)).astype(int)
    outline = "".join(f"V{40 - height}h1" for height in heights)
    box = f"0 0 {heights.size} 40"
    return tag("svg", tag("path", d=f"M0 40{outline}V40z"), viewBox=box, preserveAspectRatio="none")


def _cell(value: Any) -> str:
    if isinstance(value, Html):
        return value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:,.0f}" if abs(value) > 999 else f"{value:.3g}"
    text = str(value)
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"
