"""Exports that list one channel after another: MC_DataTool's and Spike2's."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import some, warn
from neurofast.io._common.names import spelled_unit
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, from_events
from neurofast.io._text.decoding import TextFile
from neurofast.io._text.labels import as_ids

_LONGEST_STEP = 2.1e-4  # seconds between the samples of a waveform


def _lines(path: Path, request: Request) -> Iterator[tuple[int, str]]:
    blocks = TextFile(path, request.encoding).blocks()
    return enumerate((line for text in blocks for line in text.split("\n")[:-1]), 1)


def _number(cell: str, line: int) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise ValueError(
            f"Line {line} has {cell[:40]!r} where a number belongs; correct or remove that line."
        ) from None


def read_datatool(path: Path, request: Request) -> Units:
    """Under each electrode's heading, a row for each spike or for each sample of its waveform."""
    request.refuse_choices("MC_DataTool's export")
    rows: dict[str, array[float]] = {}
    current, unit, sorted_at = None, "ms", None
    for number, line in _lines(path, request):
        cells = line.split()
        if heading := re.match(r"\s*t\s+Spikes\s+\d+\s+(\S+)", line):
            current, sorted_at = (
                rows.setdefault(heading[1], array("d")),
                2 if "Unit" in cells else None,
            )
        elif cells and cells[0].startswith("["):
            unit = spelled_unit(cells[0]) or unit
        elif cells and current is not None:
            time, voltage, cluster = (*cells, "0", "0")[:3]
            current.extend(
                _number(cell, number) for cell in (time, voltage, cluster if sorted_at else "0")
            )
    clock = Clock(unit, by_convention=True)
    step = _LONGEST_STEP * clock.ticks_per_second(Clock(), [])
    units, has_waveforms = Units([], [], clock, electrodes=[]), False
    tables = {name: np.array(values).reshape(-1, 3) for name, values in rows.items()}
    is_sorted = any(table[:, 2].any() for table in tables.values())
    for name, table in tables.items():
        steps = np.diff(table[:, 0])
        within = (steps > 0) & (steps <= step)
        if within.size and within.mean() > 0.8:
            spike = np.r_[0, np.cumsum(~within)]
            order = np.lexsort((-np.abs(table[:, 1]), spike))
            table, has_waveforms = table[order[np.flatnonzero(np.r_[True, ~within])]], True
        found = from_events(table[:, 0], table[:, 2], clock) if table.size else Units([0], [[]])
        units.ids += [f"{name}_{cluster}" if is_sorted else name for cluster in found.ids]
        units.trains += found.trains
        units.electrodes = [*(units.electrodes or []), *[name] * len(found.ids)]
    if is_sorted:
        units.quality = ["unsorted" if unit.endswith("_0") else "good" for unit in units.ids]
    else:
        units.ids = as_ids(units.ids)
    if has_waveforms:
        warn("The rows are samples of waveforms; each spike has the time of its largest one.")
    units.origin = "a train for each electrode's section"
    return units


def read_spike2(path: Path, request: Request) -> Units:
    """Each channel starts with its number, kind, comment and title. Events have a time a line."""
    request.refuse_choices("Spike2's export")
    channels: list[tuple[list[str], array[float]]] = []
    for number, line in _lines(path, request):
        cells = [cell.strip('" ') for cell in line.split("\t")]
        if cells[0] == "CHANNEL":
            channels.append((cells[1:2], array("d")))
        elif channels and line.strip():
            head, times = channels[-1]
            if len(head) < 4:
                head.append(cells[0])
            elif head[1] in ("Evt+", "Evt-"):
                times.append(_number(cells[0], number))
    events = [
        (head, times) for head, times in channels if len(head) == 4 and head[1] in ("Evt+", "Evt-")
    ]
    others = [
        f"{head[0]} ({head[1]})"
        for head, _ in channels
        if head[1:2] not in (["Evt+"], ["Evt-"], [])
    ]
    remedy = "For WaveMarks and their codes, give the .smr file, or Spike2's export to MATLAB."
    if not events:
        raise ValueError(f"None of the channels {some(others)} holds events. {remedy}")
    if any("WaveMark" in other for other in others):
        warn(f"The channels {some(others)} went unused. {remedy}")
    titles = [head[3] for head, _ in events]
    ids = titles if len(set(titles)) == len(titles) else [head[0] for head, _ in events]
    trains = [np.array(times) for _, times in events]
    return Units(
        ids, trains, Clock("s", by_convention=True), origin="its event channels", unused=others
    )
