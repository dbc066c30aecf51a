"""A folder with a file for each unit, of text or of NumPy's or MATLAB's."""

import re
from pathlib import Path
from typing import Any

from neurofast.io._arrays.dialects import WAVE_CLUS
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._arrays.stored import read_npy
from neurofast.io._common.clock import UNSTATED
from neurofast.io._common.errors import reading, some, warn
from neurofast.io._common.format import Format
from neurofast.io._common.names import best_names, natural_key
from neurofast.io._common.request import Request
from neurofast.io._common.segments import side_by_side
from neurofast.io._common.units import UNLABELLED, Units
from neurofast.io._formats import arrays
from neurofast.io._text.labels import as_ids
from neurofast.io._text.spikes import read_one_train

_UNIT_FILE = re.compile(r"(?![.~])(.+?)(\.(txt|csv|tsv|dat|asc|spk|\d+))?(\.gz)?", re.IGNORECASE)
_NOT_A_UNIT = re.compile(r"readme|licen[cs]e|notes?$|copying", re.IGNORECASE)


def names_in(folder: Path) -> list[str]:
    names = (path.name + "/" * path.is_dir() for path in folder.iterdir())
    return sorted((name for name in names if not name.startswith(".")), key=natural_key)


def one_train_each(parts: dict[str, Units], source: str) -> Units:
    """Units that are named after the files or sheets that hold them."""
    clocks = {units.clock for units in parts.values() if len(units.trains[0])}
    if len(clocks) > 1:
        raise ValueError(f"The {source}s do not all state the same unit of time; make them agree.")
    ids = as_ids(list(parts))
    ids = ids if len(set(ids)) == len(ids) else list(parts)
    pairs = sorted(zip(ids, parts.values(), strict=True), key=lambda pair: natural_key(pair[0]))
    units = Units([unit for unit, _ in pairs], [part.trains[0] for _, part in pairs])
    units.clock, units.origin = clocks.pop() if clocks else UNSTATED, f"a train for each {source}"
    units.vouched = all(part.vouched for part in parts.values())
    return units


def _text_files(folder: Path) -> dict[Path, str]:
    files = {}
    for path in sorted(folder.iterdir()):
        match = _UNIT_FILE.fullmatch(path.name)
        if not match or not path.is_file() or _NOT_A_UNIT.match(match[1]):
            continue
        if match[2] or not path.suffix:
            numbered = match[2] and match[3].isdigit()
            files[path] = match[1] + match[2] if numbered else match[1]
    return files


def _as_columns(files: dict[Path, str], request: Request) -> Units | None:
    """A file of all spikes' times beside one of their ids, like the variables of an archive."""
    names = list(files.values())
    is_named = best_names(names, "time") and best_names(names, "unit")
    if not (is_named or request.times_from in names) or any(p.suffix == ".mat" for p in files):
        return None
    tree = {}
    for path, name in files.items():
        with reading(path.name):
            is_array = path.suffix == ".npy"
            tree[name] = read_npy(path) if is_array else _numbers(path, request)
    return find_spikes(tree, request)


def _numbers(path: Path, request: Request) -> Any:
    options = Request(encoding=request.encoding, decimal=request.decimal)
    units = read_one_train(path, options)
    if len(units.trains) > 1:
        raise ValueError("It holds several columns; give its own path, or move it away.")
    return units.trains[0]


def _spikes(folder: Path, request: Request) -> Units:
    text = _text_files(folder)
    others = [path for suffix in ("npy", "mat") for path in folder.glob(f"[!.]*.{suffix}")]
    files = text or {path: path.stem for path in sorted(others) if len(others) > 1}
    if (columns := _as_columns(files, request)) is not None:
        return columns
    if text and others:
        warn(f"{some(path.name for path in others)} went unused beside the files of text.")
    if not files:
        raise ValueError(
            "The folder holds neither a sorter's results that are known here, nor a file for each "
            f"unit. Give the path of one of its files or folders: {some(names_in(folder))}."
        )
    if len(set(as_ids(list(files.values())))) < len(files):
        files = {path: path.name for path in files}
    parts = {}
    for path, name in files.items():
        with reading(path.name):
            parts[name] = (read_one_train if text else arrays.array_spikes)(path, request)
    if all(part.origin == WAVE_CLUS for part in parts.values()):  # a file for each channel
        units = side_by_side(parts)
        units.left_out = (UNLABELLED,) if "good" in (units.quality or ()) else ()
        units.electrodes = [name for name, part in parts.items() for _ in part.ids]
    elif several := [path.name for path, name in files.items() if len(parts[name].ids) > 1]:
        raise ValueError(
            f"{several[0]}: In a folder each file is one unit, but this holds several; "
            "give its own path, or move it out of the folder."
        )
    else:
        units = one_train_each(parts, "file")
    units.unused = [name for name in names_in(folder) if folder / name not in files]
    return units


FORMAT = Format(
    "folder", lambda path, _: path.is_dir(), spikes=_spikes, contents=names_in, is_text=True
)
