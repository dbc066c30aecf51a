"""What a source knows of each unit, under the names of `SpikeTrains.info`."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from neurofast.io._common.names import plain_name

# The most telling pattern first. A unit of length is taken off the name before.
_KEYS = {
    "quality": [
        r"(unit |cluster )?quality( label)?",
        r"ks ?2? ?label",
        r"(unit |cluster )?(group|label)s?",
    ],
    "x": [r"(pos(ition)? )?x( ?(pos|position|coords?))?", r"rel x|probe horizontal position"],
    "y": [r"(pos(ition)? )?y( ?(pos|position|coords?))?", r"rel y|probe vertical position"],
    "z": [r"(pos(ition)? )?z( ?(pos|position|coords?))?", r"rel z"],
    "depth": [r"(unit |cluster |cell )?depths?"],
    "peak_channel": [
        r"(peak|max|best|main|extremum) ?(waveform )?(channel|chan|ch)s?",
        r"channels?|chan|ch",
    ],
    "area": [r"(brain ?)?(area|region)s?", r"(\w+ )*acronyms?|structure|(brain )?location"],
    "cell_type": [r"(putative )?(cell|neuron|unit) ?(type|class)e?s?", r"type"],
}
_LENGTHS = ("x", "y", "z", "depth")
_MICROMETRES = {"um": 1.0, "μm": 1.0, "microns": 1.0, "mm": 1e3}
_POSITIONS = re.compile(r"(unit )?(e?pos|positions?|locations?|xyz?|coord(inate)?s)")
_QUALITY_WORDS = {"good", "mua", "noise", "unsorted", "sua", "single", "multi", "bad"}


@lru_cache(maxsize=4096)
def info_key(name: str) -> tuple[str, int, float] | None:
    """The key that a column of this name fills, how telling the name is, and its scale."""
    text, scale = plain_name(name), 1.0
    if length := re.search(r"(?i)[\W_](um|[µμ]m|microns|mm)\W*$", name):
        text, scale = plain_name(name[: length.start()]), _MICROMETRES[length[1].casefold()]
    for key, forms in _KEYS.items():
        for k, form in enumerate(forms):
            if re.fullmatch(form, text):
                return key, k, scale
    return None


def described(columns: Mapping[str, Sequence[Any]]) -> tuple[dict[str, list[Any]], list[str]]:
    """The info in columns that have a value for each unit, and the names of those used."""
    info: dict[str, list[Any]] = {}
    used = []
    named = [(found, name) for name in columns if (found := info_key(name))]
    for (key, rank, scale), name in sorted(named, key=lambda pair: pair[0][1]):
        values = None if key in info else _suited(key, rank, scale, list(columns[name]))
        if values is not None:
            info[key] = values
            used.append(name)
    for name, rows in columns.items():
        if "x" not in info and _POSITIONS.fullmatch(plain_name(name)) and _are_points(rows):
            info |= dict(zip("xyz", np.array(list(rows), float).T.tolist(), strict=False))
            used.append(name)
    return {key: info[key] for key in _KEYS if key in info}, used


def _are_points(rows: Sequence[Any]) -> bool:
    forms = {(np.shape(row), np.asarray(row).dtype.kind in "iuf") for row in rows}
    return forms in ({((2,), True)}, {((3,), True)})


def _suited(key: str, rank: int, scale: float, values: list[Any]) -> list[Any] | None:
    """The values as `key` holds them, or None if they are something else."""
    values = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values]
    values = [v if isinstance(v, str | Real) and v == v and v != "" else None for v in values]
    known = [value for value in values if value is not None]
    if not known:
        return None
    if key in _LENGTHS:
        try:
            return [None if v is None else float(str(v).replace(",", ".")) * scale for v in values]
        except ValueError:
            return None
    if key == "peak_channel":
        return [int(v) if isinstance(v, float) and v.is_integer() else v for v in values]
    if key == "cell_type" and not rank:
        return values
    if not all(isinstance(v, str) and not re.fullmatch(r"[-+\d.,eE]+", v) for v in known):
        return None  # a score, or the area under a waveform
    if key == "quality" and rank > 1 and not _QUALITY_WORDS & {v.casefold() for v in known}:
        return None
    return None if set(known) == {"unknown"} else values
