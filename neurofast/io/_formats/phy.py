"""The folder that Kilosort writes and Phy curates."""

import re
from itertools import product
from pathlib import Path

import numpy as np

from neurofast.io._arrays.stored import read_npy
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading
from neurofast.io._common.format import Format
from neurofast.io._common.names import UNKNOWN_UNIT
from neurofast.io._common.request import Request
from neurofast.io._common.units import Units, from_events
from neurofast.io._text.decoding import TextFile
from neurofast.io._text.labels import as_ids
from neurofast.io._text.table import Table

# Phy's labels come before Kilosort's.
_LABEL_FILES = (
    "cluster_group.tsv",
    "cluster_groups.csv",
    "cluster_info.tsv",
    "cluster_KSLabel.tsv",
)
_RATE = re.compile(
    r"^\s*sample_rate\s*=\s*(?:[\w.]+\()?([\d_.]+(?:[eE]\+?\d+)?)\)?\s*(#.*)?$", re.M
)


def phy_folder(path: Path) -> Path | None:
    """The folder of Phy's that `path` is, or that it stands for."""
    if path.name in ("params.py", "spike_times.npy", "spike_clusters.npy"):
        path = path.parent
        return path if _labels_file(path) and (path / "spike_times.npy").is_file() else None
    for folder in (path, path / "sorter_output"):
        if (folder / "spike_times.npy").is_file():
            return folder
    return None


def _spikes(path: Path, request: Request) -> Units:
    folder = phy_folder(path)
    assert folder is not None
    labels = _labels_file(folder)
    if labels is None:
        raise ValueError("Neither spike_clusters.npy nor spike_templates.npy is in the folder.")
    times, clusters = (
        np.asarray(read_npy(p)).ravel() for p in (folder / "spike_times.npy", labels)
    )
    seconds_perhaps = times.dtype.kind == "f" and (times % 1 > 0).any()
    clock = Clock(UNKNOWN_UNIT if seconds_perhaps else "samples", _sampling_rate(folder))
    units = from_events(times, clusters, clock)
    # Kilosort can place a spike a few samples before the first.
    units.start = min(0.0, float(times.min(initial=0)))
    for column, name in product(("group", "kslabel"), _LABEL_FILES):
        quality = _cluster_column(folder / name, column)
        if any(quality.values()):
            units.quality = [quality.get(unit, "") for unit in units.ids]
            break
    channels = _cluster_column(folder / "cluster_info.tsv", "ch")
    if all(channels.get(unit) for unit in units.ids):
        units.electrodes = as_ids([channels[unit] for unit in units.ids])
    return units


def _labels_file(folder: Path) -> Path | None:
    paths = (folder / "spike_clusters.npy", folder / "spike_templates.npy")
    return next((path for path in paths if path.is_file()), None)


def _sampling_rate(folder: Path) -> float | None:
    """From params.py, which is Python and so is searched, never run."""
    path = folder / "params.py"
    found = _RATE.findall(TextFile(path).read()) if path.is_file() else []
    return float(found[-1][0]) if found else None


def _cluster_column(path: Path, column: str) -> dict[int, str]:
    if not path.is_file():
        return {}
    with reading(path.name):
        table = Table(path, None, ".")
        names = [name.casefold() for name in table.names]
        if column not in names:
            return {}
        key = next((names.index(name) for name in ("cluster_id", "id") if name in names), 0)
        values: dict[int, str] = {}
        for lines, cells in table.blocks():
            clusters = table.numbers.read(cells[key], lines).astype(int).tolist()
            values.update(zip(clusters, map(str.strip, cells[names.index(column)]), strict=True))
        return values


FORMAT = Format(lambda path, _: phy_folder(path), spikes=_spikes)
