"""The folder that a SpikeInterface sorting, analyzer or binary recording is saved to.

Its own `load` is not used, since that unpickles and imports whatever the folder names.
"""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofast.io._arrays.spikes import find_spikes
from neurofast.io._arrays.stored import read_npy, read_npz
from neurofast.io._common.clock import SECONDS, Clock
from neurofast.io._common.format import Format
from neurofast.io._common.request import Request
from neurofast.io._common.sample_times import on_clock, recorded
from neurofast.io._common.segments import joined
from neurofast.io._common.signal import Signal, from_array, make_signal
from neurofast.io._common.units import Units, from_events

_SETTINGS, _ARCHIVE = "numpysorting_info.json", "sorting_cached.npz"
_BINARY, _PROPERTIES = "binary.json", ("gain_to_uV", "offset_to_uV", "location", "group")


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
        settings = _json(folder / _SETTINGS)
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
    lengths = _json(folder.parent / "recording_info/recording_attributes.json").get("num_samples")
    recording = _recording_folder(folder.parent)
    segments = []
    for k in range(settings["num_segments"]):
        own = spikes[spikes["segment_index"] == k]
        found = from_events(own["sample_index"], own["unit_index"], clock)
        trains = dict(zip(found.ids, found.trains, strict=True))
        units = Units(list(ids), [trains.get(row, np.empty(0)) for row in range(len(ids))], clock)
        units.start, units.origin = min(0, own["sample_index"].min(initial=0)), "its spike vector"
        units.stop = max(lengths[k], own["sample_index"].max(initial=0)) if lengths else None
        if recording is not None:
            _put_on_clock(units, *_clock(recording, k), settings["sampling_frequency"])
        elif lengths:
            units.origin += ", counted from the recording's first sample"
        segments.append(units)
    return joined(segments)


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8")) if path.is_file() else {}


def _recording_folder(analyzer: Path) -> Path | None:
    """That of the binary recording which the analyzer names, and which holds the clock."""
    named = _json(analyzer / "recording.json").get("kwargs", {}).get("folder_path")
    return analyzer / named if named and (analyzer / named / _BINARY).is_file() else None


def _clock(folder: Path, segment: int) -> tuple[float, Any]:
    """The start of a recording's segment, and the time of each sample if that is stated."""
    start = (_json(folder / _BINARY)["kwargs"].get("t_starts") or {segment: None})[segment] or 0.0
    raw, npy = (folder / f"times_cached_seg{segment}.{suffix}" for suffix in ("raw", "npy"))
    if raw.is_file():
        return start, np.memmap(raw, np.float64, "r")
    return start, read_npy(npy) if npy.is_file() else None


def _put_on_clock(units: Units, start: float, times: Any, rate: float) -> None:
    units.clock = SECONDS
    if times is None:
        units.trains = [start + train / rate for train in units.trains]
        units.start = start + (units.start or 0) / rate
        units.stop = None if units.stop is None else start + units.stop / rate
    else:
        units.trains = [np.asarray(times[train.astype(np.int64)]) for train in units.trains]
        units.observed = [recorded(times, rate)] * len(units.ids)


def _signal(folder: Path, request: Request) -> list[Signal]:
    settings = _json(folder / _BINARY)["kwargs"]
    ids, rate = settings["channel_ids"], settings["sampling_frequency"]
    files = [folder / "properties" / f"{name}.npy" for name in _PROPERTIES]
    gains, offsets, places, groups = (read_npy(f) if f.is_file() else None for f in files)
    units = ["" if gains is None else "uV"] * len(ids)
    gains = np.ones(len(ids)) if gains is None else np.asarray(gains, float)
    offsets = np.zeros(len(ids)) if offsets is None else offsets
    if places is None:
        places = _contacts(folder, len(ids))

    def read(stored: Any, start: int, stop: int, columns: list[int]) -> Any:
        return stored[start:stop, columns] * gains[columns] + offsets[columns]

    found = []
    for k in range(len(settings["file_paths"])):
        file = folder / f"traces_cached_seg{k}.raw"
        stored = from_array(np.memmap(file, settings["dtype"], "r").reshape(-1, len(ids)), rate)
        start, times = _clock(folder, k)
        labels = ids, units, places, groups
        whole = make_signal(partial(read, stored), stored.shape, rate, start, *labels)
        found += [whole] if times is None else on_clock(whole, times, rate)
    return found


def _contacts(folder: Path, n_channels: int) -> Any:
    """The channels' positions, from probeinterface's file."""
    probes = (_json(folder / "probegroup.json") or _json(folder / "probe.json")).get("probes", [])
    places = {
        channel: place
        for probe in probes
        for channel, place in zip(
            probe.get("device_channel_indices", ()), probe["contact_positions"], strict=False
        )
    }
    return [places[k] for k in range(n_channels)] if {*range(n_channels)} <= {*places} else None


FORMAT = Format(
    "SpikeInterface", lambda path, _: _sorting_folder(path) or _is_zarr(path), spikes=_spikes
)
RECORDING = Format(
    "SpikeInterface recording",
    lambda path, _: (path / _BINARY).is_file(),
    signal=_signal,
    kinds=lambda path: ["trace"],
)
