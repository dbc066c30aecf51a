"""MClust's file for each cluster: a header of text, then big-endian times in 0.1 ms."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading
from neurofast.io._common.format import Format
from neurofast.io._common.names import natural_key
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units

# MClust marks a doubtful cluster with an underscore.
_SUFFIX = re.compile(r"\.(_?)t(32|64)?", re.IGNORECASE)
_HEADER = re.compile(rb"%%BEGINHEADER.*?%%ENDHEADER\r?\n", re.DOTALL)


def _files(path: Path) -> list[Path]:
    """One for each cluster, although it may be saved in two widths."""
    found = {}
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if _SUFFIX.fullmatch(file.suffix) and file.is_file():
            with open(file, "rb") as opened:
                if opened.read(13) == b"%%BEGINHEADER":
                    found[file.stem] = file
    return [found[name] for name in sorted(found, key=natural_key)]


def _ticks(path: Path) -> NDArray[Any]:
    content = path.read_bytes()
    header = _HEADER.match(content)
    if header is None or (len(content) - header.end()) % 4:
        raise EOFError("it is cut short")
    words = np.frombuffer(content, ">u4", offset=header.end())
    # Some versions write 64 bits under the plain suffix; every other word then hardly changes.
    high = words[::2]
    is_wide = words.size % 2 == 0 and (not high.any() or (high.size > 2 and np.ptp(high) <= 1))
    return words.view(">u8") if is_wide or path.suffix.endswith("64") else words


def _spikes(path: Path, request: Request) -> Units:
    request.refuse_choices("MClust's files")
    files, trains = _files(path), []
    for file in files:
        with reading(file.name):
            trains.append(_ticks(file).astype(float))
    units = Units([file.stem for file in files], trains, Clock("samples", 1e4, by_convention=True))
    tetrodes = [re.fullmatch(r"(.+)[_.-]\d+", file.stem) for file in files]
    units.electrodes = [match[1] for match in tetrodes if match] if all(tetrodes) else None
    units.quality = ["mua" if "_" in file.suffix else "good" for file in files]
    units.origin = "a train for each file"
    return units


FORMAT = Format("MClust", lambda path, _: _files(path), spikes=_spikes)
