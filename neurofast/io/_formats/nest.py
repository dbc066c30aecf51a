"""NEST's spike recorder, which writes LABEL-RECORDER-THREAD.dat (or .gdf) for each thread."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading, some, warn
from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._common.segments import side_by_side
from neurofast.io._common.units import Units
from neurofast.io._text.spikes import read_table
from neurofast.io._text.table import Table

_FILE = re.compile(r"(.+-\d+)-\d+\.(dat|gdf)")


def _recorder(path: Path) -> str | None:
    match = _FILE.fullmatch(path.name)
    if match is None or not path.is_file():
        return None
    with open(path, "rb") as file:
        is_nest = match[2] == "gdf" or file.read(6) in (b"# NEST", b"sender")
    return match[1] if is_nest else None


def _recorders(folder: Path) -> dict[str, list[Path]]:
    found = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if name := _recorder(path):
            found[name].append(path)
    return found


def _spikes(path: Path, request: Request) -> Units:
    if path.is_file():
        units = read_table(path, request)
        units.clock = Clock(units.clock.unit or "ms", by_convention=units.clock.unit is None)
        if others := [
            p.name for p in _recorders(path.parent)[_recorder(path) or ""] if p.name != path.name
        ]:
            warn(f"Other threads' neurons are in {some(others)}; for all, give the folder.")
        return units
    request.refuse_choices("NEST's folder")
    parts, unused = {}, []
    for name, files in _recorders(path).items():
        tables = [Table(file, request.encoding, request.decimal) for file in files]
        if any(table.width > 2 and "time_step" not in table.names for table in tables):
            unused.append(name)  # a multimeter
        elif filled := [table for table in tables if table.sample]:
            parts[name] = _merged([_thread(table, request) for table in filled])
    if not parts:
        raise ValueError("NEST's files hold no spikes: the recording is empty.")
    senders = [unit for part in parts.values() for unit in part.ids]
    if len(set(senders)) == len(senders):
        units = _merged(list(parts.values()))
    else:
        warn(f"The recorders {some(parts)} share neurons, so each id starts with its recorder.")
        units = side_by_side(parts)
    units.origin, units.unused = f"the recorder(s) {some(parts)}", unused
    return units


def _thread(table: Table, request: Request) -> Units:
    with reading(table.file.path.name):
        if "time_step" in table.names:
            raise ValueError(
                "The times are steps of a resolution that is not stated; record without "
                "time_in_steps."
            )
        units = read_table(table.file, replace(request, times_from=2, ids_from=[1]))
    units.clock = Clock(units.clock.unit or "ms", by_convention=True)
    return units


def _merged(parts: list[Units]) -> Units:
    trains: dict[Any, list[Any]] = defaultdict(list)
    for part in parts:
        for unit, train in zip(part.ids, part.trains, strict=True):
            trains[unit].append(train)
    ids = sorted(trains)
    return Units(ids, [np.concatenate(trains[unit]) for unit in ids], parts[0].clock)


FORMAT = Format(
    "NEST",
    lambda path, _: _recorders(path) if path.is_dir() else _recorder(path),
    spikes=_spikes,
    is_text=True,
)
