"""ALF folders, as the International Brain Laboratory keeps them: OBJECT.ATTRIBUTE.npy."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.extras import require
from neurofast.io._arrays.leaves import Tree, listing
from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._arrays.stored import read_npy
from neurofast.io._common.clock import Clock
from neurofast.io._common.errors import reading, some
from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._common.segments import side_by_side
from neurofast.io._common.units import Units

# A namespace may come before the name, and a data set's id after it.
_FILE = re.compile(r"(?:_\w+?_)?(spikes|clusters|channels)\.(\w+)(\.[\w-]+)*\.npy")
_TIMES = "*spikes.times.*npy"


def _folders(path: Path) -> list[Path]:
    """The sortings that `path` stands for: its own, or those of a session's probes."""
    if not path.is_dir():
        has_ids = _FILE.fullmatch(path.name) and any(path.parent.glob("*spikes.clusters.*npy"))
        return [path.parent] if has_ids and any(path.parent.glob(_TIMES)) else []
    if any(path.glob(_TIMES)):
        return [path]
    if not any(any(path.glob(form)) for form in ("alf", "probe*", f"*/{_TIMES}")):
        return []
    found = {file.parent for depth in range(1, 5) for file in path.glob("*/" * depth + _TIMES)}
    return sorted(folder for folder in found if not found & {*folder.parents})


def _objects(folder: Path) -> dict[str, Any]:
    tree: dict[str, Any] = {"spikes": {}, "clusters": {}, "channels": {}}
    for file in sorted(folder.iterdir()):
        if match := _FILE.fullmatch(file.name):
            try:
                with reading(file.name):
                    tree[match[1]][match[2]] = read_npy(file)
            except ValueError:
                if match[1] == "spikes":
                    raise
                tree[match[1]][match[2]] = None  # pickled, as names of areas often are
    return tree


def _probe(folder: Path, request: Request) -> Units:
    tree = _objects(folder)
    spikes, clusters = tree["spikes"], tree["clusters"]
    twins = [name for name in spikes if name == "samples" or name.startswith("times_")]
    shown = {k: v for k, v in spikes.items() if request.times_from or k not in twins}
    units = find_spikes({"spikes": shown}, request)
    units.clock = Clock(units.clock.unit or "s", by_convention=True)
    if "ids from 'clusters'" not in units.origin or not units.ids:
        return units
    rows = units.ids  # a cluster's number is its row
    tables = {k: v for k, v in clusters.items() if v is not None and v.ndim and len(v) > max(rows)}
    known = {
        name: np.asarray(table)[rows].tolist() for name, table in tables.items() if table.ndim == 1
    }
    places = tree["channels"].get("localCoordinates")
    if places is not None and "channels" in known and max(known["channels"]) < len(places):
        known["position"] = list(np.asarray(places)[np.array(known["channels"], int)])
    if find_spec("pyarrow") and (file := next(folder.glob("*clusters.metrics.*pqt"), None)):
        metrics = require("pyarrow.parquet", "io").read_table(file).to_pydict()
        scores = dict(zip(metrics.get("cluster_id", ()), metrics.get("label", ()), strict=False))
        if scores:  # the share of the quality tests that a cluster passes
            known["quality"] = ["good" if scores.get(row) == 1 else "mua" for row in rows]
    used = units.describe(known)
    units.unused += [f"clusters.{name}" for name in clusters if name not in used]
    return units


def _spikes(path: Path, request: Request) -> Units:
    folders = _folders(path)
    if len(folders) == 1:
        return _probe(folders[0], request)
    places = [folder.relative_to(path) for folder in folders]
    probes = [next((part for part in place.parts if part != "alf"), "") for place in places]
    if len(set(probes)) < len(probes) or not all(probe.startswith("probe") for probe in probes):
        raise ValueError(
            f"There are several sortings; give one's folder: {some(map(str, places))}."
        )
    return side_by_side(
        {probe: _probe(f, request) for probe, f in zip(probes, folders, strict=True)}
    )


FORMAT = Format(
    "ALF",
    lambda path, _: _folders(path),
    spikes=_spikes,
    contents=lambda path: listing(Tree(_objects(_folders(path)[0]))),
)
