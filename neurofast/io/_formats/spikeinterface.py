"""The folder that a SpikeInterface sorting or analyzer is saved to.

Its own `load` is not used, since that unpickles and imports whatever the folder names.
"""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._arrays.stored import read_npy, read_npz
from neurofast.io._common.clock import Clock
from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._common.segments import joined
from neurofast.io._common.units import Units, from_events

_SETTINGS, _ARCHIVE = "numpysorting_info.json", "sorting_cached.npz"


def _sorting_folder(path: Path) -> Path | None:
    if path.name in (_SETTINGS, "spikes.npy", "si_folder.json"):
        path = path.parent
    folders = (path, path / "sorting")
    return next((f for f in folders if (f / _SETTINGS).is_file() or (f / _ARCHIVE).is_file()), None)


def _is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / name).is_file() for name in (".zgroup", "zarr.json"))


def _spikes(path: Path, request: Request) -> Units:
    folder = _sorting_folder(path)
    if folder is None:
        raise ValueError(
            "Zarr folders are not opened, since they can hold pickles. If you trust this one, "
            "load it with its own library, as with spikeinterface.load, and pass the object."
        )
    request.refuse_choices("SpikeInterface's folder")
    if (folder / _SETTINGS).is_file():
        settings = json.loads((folder / _SETTINGS).read_text("utf-8"))
        units, ids = _from_vector(folder, settings), settings["unit_ids"]
    else:
        arrays = read_npz(folder / _ARCHIVE)
        units, ids = find_spikes(arrays, request), np.asarray(arrays["unit_ids"]).tolist()
    row = {unit: k for k, unit in enumerate(ids)}
    files = [
        *sorted(folder.glob("properties/*.npy")),
        *path.glob("extensions/*/unit_locations.npy"),
    ]
    known = {}
    for file in files:
        with suppress(ValueError):  # pickled
            if len(values := np.asarray(read_npy(file))) == len(ids):
                known[file.stem] = values[[row[unit] for unit in units.ids]].tolist()
    used = units.describe(known, groups=True)
    units.unused += [file.stem for file in files if file.stem not in used]
    return units


def _from_vector(folder: Path, settings: dict[str, Any]) -> Units:
    spikes, ids = read_npy(folder / "spikes.npy"), settings["unit_ids"]
    clock = Clock("samples", settings["sampling_frequency"])
    recording = folder.parent / "recording_info" / "recording_attributes.json"
    lengths = json.loads(recording.read_text("utf-8"))["num_samples"] if recording.is_file() else []
    segments = []
    for k in range(settings["num_segments"]):
        own = spikes[spikes["segment_index"] == k]
        found = from_events(own["sample_index"], own["unit_index"], clock)
        trains = dict(zip(found.ids, found.trains, strict=True))
        units = Units(list(ids), [trains.get(row, np.empty(0)) for row in range(len(ids))], clock)
        units.start, units.origin = min(0, own["sample_index"].min(initial=0)), "its spike vector"
        units.stop = max(lengths[k], own["sample_index"].max(initial=0)) if lengths else None
        segments.append(units)
    return joined(segments)


FORMAT = Format(
    "SpikeInterface", lambda path, _: _sorting_folder(path) or _is_zarr(path), spikes=_spikes
)
