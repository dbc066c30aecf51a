"""The folder that Kilosort writes and Phy curates."""

import json
import re
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.trains import group_by_unit
from neurofast.io._arrays.stored import read_npy
from neurofast.io._common.clock import SECONDS, Clock
from neurofast.io._common.errors import option, reading, some, warn
from neurofast.io._common.format import Format
from neurofast.io._common.info import described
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
    request.allow_layouts("events")
    labels = _labels_file(folder)
    if request.ids_from:
        labels = _named_file(folder, request.ids_from, "ids_from")
    if labels is None:
        raise ValueError(
            "Neither spike_clusters.npy nor spike_templates.npy is in the folder; for a single "
            "unit, give the path of spike_times.npy."
        )
    source = _named_file(folder, [request.times_from or "spike_times"], "times_from")
    times, clusters = (np.asarray(read_npy(p)).ravel() for p in (source, labels))
    seconds_perhaps = times.dtype.kind == "f" and (times % 1 > 0).any()
    clock = Clock(UNKNOWN_UNIT if seconds_perhaps else "samples", _sampling_rate(folder))
    units = from_events(
        times, np.zeros_like(clusters) if request.ids_from == [] else clusters, clock
    )
    # Kilosort can place a spike a few samples before the first.
    units.start = min(0.0, float(times.min(initial=0)))
    units.origin, units.vouched = f"{source.name} and {labels.name}", request.ids_from == []
    if labels == _labels_file(folder) and not units.vouched:
        _describe(units, folder, clusters)
    if (folder / "clock.json").is_file() and clock.unit == "samples" and clock.sampling_rate:
        # SpikeSorter.to_phy keeps there what Phy has no place for.
        stated, rate = json.loads((folder / "clock.json").read_text("utf-8")), clock.sampling_rate
        units.trains = [train / rate + stated["t_start"] for train in units.trains]
        epochs = np.array(stated["epochs"], float).reshape(-1, 2)
        filled = [train for train in units.trains if train.size]
        # A spike that was rounded to its sample may lie just outside.
        epochs[0, 0] = min([epochs[0, 0], *map(np.min, filled)])
        epochs[-1, 1] = max([epochs[-1, 1], *map(np.max, filled)])
        units.clock, units.observed = SECONDS, [epochs] * len(units.ids)
    return units


def _named_file(folder: Path, keys: list[Any], name: str) -> Path:
    names = [path.stem for path in sorted(folder.glob("spike_*.npy"))]
    if len(keys) != 1 or str(keys[0]).removesuffix(".npy") not in names:
        raise ValueError(f"{option(name)} must be one of {some(names)}, not {some(keys)}.")
    return folder / f"{str(keys[0]).removesuffix('.npy')}.npy"


def _describe(units: Units, folder: Path, clusters: Any) -> None:
    tables = _cluster_tables(folder)
    for column, name in product(("group", "kslabel"), _LABEL_FILES):
        quality = tables.get(name, {}).get(column, {})
        if any(quality.values()):
            units.quality = [quality.get(unit, "") for unit in units.ids]
            break
    listed = {name: cells for table in tables.values() for name, cells in table.items()}
    known = {name: [cells.get(unit, "") for unit in units.ids] for name, cells in listed.items()}
    known = {
        name: as_ids(cells) for name, cells in known.items() if name not in ("group", "kslabel")
    }
    units.describe(known)
    channels = _optional(folder / "channel_map.npy")
    rows: list[Any] | None
    if all(isinstance(channel, int) for channel in known.get("ch", [None])):
        row = {} if channels is None else {c: k for k, c in enumerate(channels.ravel().tolist())}
        rows = [row.get(channel, channel) for channel in known["ch"]]
    elif (rows := _peak_rows(units.ids, folder, clusters)) is not None:
        mapped = channels is not None and max(rows) < channels.size
        units.info["peak_channel"] = channels.ravel()[rows].tolist() if mapped else rows
    places = _optional(folder / "channel_positions.npy")
    if rows and places is not None and max(rows) < len(places):
        units.info = described({"position": list(places[rows])})[0] | units.info
    shanks = _optional(folder / "channel_shanks.npy")
    if (
        (folder / "clock.json").is_file()
        and rows
        and shanks is not None
        and max(rows) < shanks.size
    ):
        units.electrodes = shanks.ravel()[rows].tolist()  # each group was sorted on its own


def _optional(path: Path) -> Any:
    """An array that only describes the units, so that its faults need not stop the reading."""
    try:
        with reading(path.name):
            return read_npy(path) if path.is_file() else None
    except ValueError as error:
        warn(f"{error} The units' positions may be missing.")
        return None


def _peak_rows(ids: list[Any], folder: Path, clusters: Any) -> list[int] | None:
    """For each cluster, the channel on which its commonest template is largest."""
    templates, of_spikes = (
        _optional(folder / f"{n}.npy") for n in ("templates", "spike_templates")
    )
    if templates is None or of_spikes is None or templates.ndim != 3 or not ids:
        return None
    if of_spikes.size != clusters.size or of_spikes.max() >= len(templates):
        return None
    groups = group_by_unit(np.asarray(of_spikes).ravel(), clusters)[1]
    commonest = [int(np.bincount(group.astype(np.int64)).argmax()) for group in groups]
    peaks = [int(np.nan_to_num(np.ptp(templates[k], axis=0)).argmax()) for k in commonest]
    for name in ("template_ind.npy", "templates_ind.npy"):  # sparse templates list their channels
        if (sparse := _optional(folder / name)) is not None and sparse.shape == templates.shape[
            ::2
        ]:
            return [int(sparse[k, peak]) for k, peak in zip(commonest, peaks, strict=True)]
    return peaks


def _labels_file(folder: Path) -> Path | None:
    paths = (folder / "spike_clusters.npy", folder / "spike_templates.npy")
    return next((path for path in paths if path.is_file()), None)


def _sampling_rate(folder: Path) -> float | None:
    """From params.py, which is Python and so is searched, never run."""
    path = folder / "params.py"
    found = _RATE.findall(TextFile(path).read()) if path.is_file() else []
    return float(found[-1][0]) if found else None


def _cluster_tables(folder: Path) -> dict[str, dict[str, dict[int, str]]]:
    """Only the first that is there labels the units, so only its faults stop the reading."""
    labelling = [name for name in _LABEL_FILES if (folder / name).is_file()]
    others = sorted({path.name for path in folder.glob("cluster_*.tsv")} - {*labelling})
    tables = {}
    for name in (*others, *labelling):
        try:
            tables[name] = _cluster_table(folder / name)
        except ValueError as error:
            if name in labelling[:1]:
                raise
            warn(f"{error} That table went unused.")
    return tables


def _cluster_table(path: Path) -> dict[str, dict[int, str]]:
    """Each column's cells by cluster. A row without an id describes none."""
    with reading(path.name):
        table = Table(path, None, ".")
        names = [name.casefold() for name in table.names]
        key = next((names.index(name) for name in ("cluster_id", "id") if name in names), 0)
        columns: dict[str, dict[int, str]] = {name: {} for name in names}
        for lines, cells in table.blocks() if len(names) > 1 else ():
            clusters = table.numbers.read(cells[key], lines, gaps=True).tolist()
            for name, column in zip(names, cells, strict=True):
                pairs = zip(clusters, column, strict=True)
                columns[name] |= {int(k): cell.strip() for k, cell in pairs if k == k}
        return columns


FORMAT = Format("Phy or Kilosort", lambda path, _: phy_folder(path), spikes=_spikes)
