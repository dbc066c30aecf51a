"""Klusters and NeuroScope: NAME.res.SHANK, NAME.clu.SHANK and NAME.xml."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading, some
from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, from_events
from neurofast.io._text.decoding import TextFile

_FILE = re.compile(r"(?!\.)(?P<name>.+?)\.(?:(?:res|clu)\.(\d+)|(\d+)\.(?:res|clu))")
_RATE = re.compile(r"<acquisitionSystem>.*?<samplingRate>([^<]*)<", re.DOTALL)


def klusters_files(path: Path) -> list[Path]:
    """The .res files that `path` stands for: one shank's, or the whole session's."""
    if not path.is_dir() and path.suffix != ".xml":
        return [_sibling(path, "res")] if _FILE.fullmatch(path.name) else []
    folder = path if path.is_dir() else path.parent
    matches = filter(None, (_FILE.fullmatch(file.name) for file in folder.iterdir()))
    return sorted(
        {
            _sibling(folder / match[0], "res")
            for match in matches
            if path.is_dir() or match["name"] == path.stem
        },
        key=_session_and_shank,
    )


def _spikes(path: Path, request: Request) -> Units:
    request.refuse_choices("Klusters' files")
    files = klusters_files(path)
    sessions = sorted({_session_and_shank(file)[0] for file in files})
    if len(sessions) > 1:
        raise ValueError(f"There are several sessions, {some(sessions)}; give one's .xml file.")
    settings = files[0].with_name(f"{sessions[0]}.xml")
    rate = _RATE.search(TextFile(settings).read()) if settings.is_file() else None
    clock = Clock("samples", float(rate[1]) if rate else None)
    ids, trains, shanks, quality = [], [], [], []
    for file in files:
        shank = _session_and_shank(file)[1]
        times, clusters = _integers(file), _integers(_sibling(file, "clu"))
        if len(clusters) != len(times) + 1 and (clusters.size or times.size):
            raise ValueError(
                f"{file.name} has {len(times)} spikes, so its .clu file must have a count and "
                f"{len(times)} clusters, but it has {len(clusters)} lines."
            )
        found = from_events(times, clusters[1:], clock)
        ids += [f"{shank}_{cluster}" for cluster in found.ids]
        trains += found.trains
        shanks += [shank] * len(found.ids)
        quality += [{0: "noise", 1: "mua"}.get(cluster, "good") for cluster in found.ids]
    units = Units(ids, trains, clock, 0.0, electrodes=shanks, quality=quality)
    units.left_out, units.origin = ("noise", "mua"), some(file.name for file in files)
    return units


def _session_and_shank(path: Path) -> tuple[str, int]:
    match = _FILE.fullmatch(path.name)
    assert match is not None
    return match["name"], int(match[2] or match[3])


def _sibling(path: Path, kind: str) -> Path:
    return path.with_name(re.sub(r"\.(res|clu)(?=(\.\d+)?$)", f".{kind}", path.name))


def _integers(path: Path) -> NDArray[Any]:
    if not path.is_file():
        raise ValueError(f"{path.name} is missing; each shank needs its .res and its .clu file.")
    with reading(path.name):
        blocks = [np.fromiter(map(float, text.split()), float) for text in TextFile(path).blocks()]
        values = np.concatenate([np.empty(0), *blocks])
        if not (np.abs(values) < 2**53).all() or (values % 1).any():
            raise ValueError("Each line must hold one whole number.")
        return values.astype(np.int64)


FORMAT = Format("Klusters", lambda path, _: klusters_files(path), spikes=_spikes)
