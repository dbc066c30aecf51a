"""Acquisition systems' files, through Neo."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.trains import inside
from neurofast.io._common.clock import SECONDS, Clock
from neurofast.io._common.epochs import merged
from neurofast.io._common.errors import choose_stream, option, some
from neurofast.io._common.format import Format, Waveforms
from neurofast.io._common.request import Request
from neurofast.io._common.signal import Signal, make_signal
from neurofast.io._common.units import Units
from neurofast.io._formats.abf_protocol import PROTOCOL, protocol_sweeps
from neurofast.io._formats.rawio import (
    event_channels,
    event_times,
    neo_reader,
    open_with_neo,
    samples,
    segment_spans,
    segments,
    spike_channels,
    spike_records,
    spike_times,
)
from neurofast.io._text.labels import as_ids

_SNIPPET_SUFFIXES = (".ntt", ".nse", ".spikes", ".nev", ".plx")
# These hold signals, and may hold sorted units beside them.
_MIXED_SUFFIXES = (".smr", ".smrx", ".nix", ".tsq", ".tev", ".tbk", ".set")
_MIXED_FOLDERS = ("Neuralynx", "OpenEphys", "Tdt")
_UNSORTED = re.compile(r"(sig|SPK)\d+[iU]")  # as NeuroExplorer names Plexon's unit 0


def _open(path: Path) -> Any:
    name = neo_reader(path)
    assert name is not None
    return open_with_neo(path, name)


def _spikes(path: Path, request: Request) -> Units:
    request.refuse_choices("an acquisition system's file", "ids_from")
    raw = _open(path)
    spans = merged(segment_spans(raw))
    if request.times_from is None:
        units = _sorted_units(raw, path)
    else:
        units = _from_events(raw, str(request.times_from))
    if len(spans) > 1 and all(inside(train, spans).all() for train in units.trains):
        units.observed = [spans] * len(units.ids)  # the recording was paused between its segments
    return units


def _from_events(raw: Any, pattern: str) -> Units:
    channels = event_channels(raw)
    names = [name for name in channels if name == pattern or fnmatchcase(name, pattern)]
    if not names:
        raise ValueError(
            f"{option('times_from')} chooses among the event channels ({some(channels) or 'none'}),"
            f" and {pattern!r} is not one. For spike channels, leave it out and use "
            f"{option('units')}."
        )
    units = Units(list(names), [event_times(raw, channels[name]) for name in names], SECONDS)
    units.origin, units.unused = "its event channels", [n for n in channels if n not in names]
    return units


def _sorted_units(raw: Any, path: Path) -> Units:
    rows = [
        (electrode, unit, min(channels, key=lambda k: _is_waveforms(raw, k)))
        for electrode, units in spike_channels(raw, path).items()
        for unit, channels in units.items()
    ]
    electrodes, clusters, channels = zip(*rows, strict=True)
    labels = {"0": "unsorted", "255": "noise"}
    return Units(
        [f"{electrode}_{unit}" if unit else electrode for electrode, unit, _ in rows],
        [spike_times(raw, channel) for channel in channels],
        SECONDS,
        electrodes=as_ids(electrodes),
        quality=[
            "unsorted" if not cluster and _UNSORTED.fullmatch(name) else labels.get(cluster, "good")
            for name, cluster in zip(electrodes, clusters, strict=True)
        ],
        origin=f"its spike channels, through Neo's {type(raw).__name__}",
        unused=[
            *raw.header["signal_streams"]["name"].tolist(),
            *raw.header["event_channels"]["name"].tolist(),
        ],
    )


def _is_waveforms(raw: Any, channel: int) -> bool:
    return str(raw.header["spike_channels"][channel]["name"]).endswith("_wf")


def _signal(path: Path, request: Request) -> list[Signal]:
    if request.stream == PROTOCOL and neo_reader(path) == "Axon":
        return protocol_sweeps(path, _signal(path, replace(request, stream=None)))
    raw, stream = _open(path), request.stream
    streams, channels = raw.header["signal_streams"], raw.header["signal_channels"]
    if not len(streams):
        raise ValueError("There is no continuous signal; for spike waveforms, use read_snippets.")
    names = streams["name"].tolist()
    names = names if len(set(names)) == len(names) else streams["id"].tolist()
    if stream is None and neo_reader(path) == "SpikeGLX":  # its reader opens the whole folder
        stream = next((name for name in names if path.stem.endswith(f".{name}")), None)
    own = [
        n
        for n in channels["name"].tolist()
        if path.suffix == ".continuous" and _is_file_of(path, n)
    ]
    if stream is None and own:  # so does Open Ephys's, which has a file for each channel
        stream = names[
            streams["id"].tolist().index(channels["stream_id"][channels["name"] == own[0]][0])
        ]
    index = names.index(choose_stream(names, stream, "streams"))
    channels = channels[channels["stream_id"] == streams["id"][index]]

    found = [
        make_signal(
            partial(samples, raw, place, index),
            (raw.get_signal_size(*place, index), len(channels)),
            raw.get_signal_sampling_rate(index),
            raw.get_signal_t_start(*place, index),
            channels["name"],
            channels["units"],
        )
        for place in _own_segments(raw, path)
    ]
    return [signal.select(own) for signal in found] if {*own} & {*channels["name"]} else found


def _own_segments(raw: Any, path: Path) -> list[tuple[int, int]]:
    """SpikeGLX has a file for each trigger, and Neo opens them all."""
    files = getattr(raw, "signals_info_dict", {}).items()
    own = {
        (0, segment) for (segment, _), info in files if Path(info["meta_file"]).name == path.name
    }
    return sorted(own) or segments(raw)


def _is_file_of(path: Path, channel: str) -> bool:
    return re.fullmatch(rf"(.*_)?{re.escape(channel)}(_\d+)?", path.stem) is not None


def _snippets(path: Path, request: Request) -> Waveforms:
    raw, stream = _open(path), request.stream
    segment_spans(raw)
    electrodes = spike_channels(raw, path)
    units = list(electrodes[choose_stream(list(electrodes), stream, "electrodes")].values())
    waveforms, times = [], []
    for wires in units:
        wires = [k for k in wires if _is_waveforms(raw, k)] or wires
        header = raw.header["spike_channels"][wires]
        for block in spike_records(raw, wires[0], "raw_waveforms"):
            each = slice(None if len(wires) == block.shape[1] else 1)
            waveforms.append(
                block * header["wf_gain"][each, None] + header["wf_offset"][each, None]
            )
        times.append(spike_times(raw, wires[0]))
    if sum(map(len, waveforms)) != sum(map(len, times)) or not waveforms:
        raise ValueError(f"The spikes have no waveforms; choose another {option('stream')}.")
    rate = float(header["wf_sampling_rate"][0])
    return np.concatenate(waveforms), np.concatenate(times), Clock("s", rate if rate > 0 else None)


def _kinds(path: Path) -> list[str]:
    suffix = path.suffix.lower()
    has_snippets = suffix in (*_SNIPPET_SUFFIXES, ".nex")
    if not has_snippets and not (
        suffix in _MIXED_SUFFIXES or (path.is_dir() and neo_reader(path) in _MIXED_FOLDERS)
    ):
        return ["trace"]
    raw = _open(path)
    if not len(raw.header["spike_channels"]):
        return ["trace" if len(raw.header["signal_streams"]) else "spikes"]
    clusters = {unit for units in spike_channels(raw, path).values() for unit in units}
    is_sorted = bool(clusters - {"0", "255"})
    if not has_snippets:
        has_trace = len(raw.header["signal_streams"]) > 0
        return ["spikes"] * (is_sorted or not has_trace) + ["trace"] * has_trace
    return ["spikes"] * is_sorted + ["snippets"] * (suffix != ".nex" or not is_sorted)


def _contents(path: Path) -> list[str]:
    raw = _open(path)
    parts = {"signal_streams": "a signal", "spike_channels": "spikes", "event_channels": "events"}
    return [f"{name}: {what}" for part, what in parts.items() for name in raw.header[part]["name"]]


def _settings_beside(path: Path) -> Path | None:
    """The file that describes these raw samples: SpikeGLX's, or NeuroScope's."""
    suffix = {".bin": ".meta", ".dat": ".xml"}.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).exists() else None


FORMAT = Format(
    "acquisition system",
    lambda path, request: not request.describes_binary and neo_reader(path),
    spikes=_spikes,
    signal=_signal,
    snippets=_snippets,
    kinds=_kinds,
    contents=_contents,
    holds_snippets=lambda path, _: path.suffix.lower() in _SNIPPET_SUFFIXES,
)
DESCRIBED_SAMPLES = Format(
    "raw samples with settings",
    lambda path, request: not request.describes_binary and _settings_beside(path),
    signal=lambda path, request: _signal(_settings_beside(path) or path, request),
    kinds=lambda path: None,
)
