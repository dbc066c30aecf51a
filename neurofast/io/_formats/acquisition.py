"""Acquisition systems' files, through Neo."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofast.io._common.clock import SECONDS, Clock
from neurofast.io._common.errors import choose_stream, option
from neurofast.io._common.format import Format, Waveforms
from neurofast.io._common.request import Request
from neurofast.io._common.signal import Signal, make_signal
from neurofast.io._common.units import Units
from neurofast.io._formats.rawio import (
    check_one_clock,
    neo_reader,
    open_with_neo,
    segments,
    spike_channels,
    spike_records,
    spike_times,
)
from neurofast.io._text.labels import as_ids

_SNIPPET_SUFFIXES = (".ntt", ".nse", ".spikes", ".nev", ".plx")


def _open(path: Path) -> Any:
    name = neo_reader(path)
    assert name is not None
    return open_with_neo(path, name)


def _spikes(path: Path, request: Request) -> Units:
    raw = _open(path)
    check_one_clock(raw)
    rows = [
        (electrode, unit, channels[0])
        for electrode, units in spike_channels(raw).items()
        for unit, channels in units.items()
    ]
    electrodes, clusters, channels = zip(*rows, strict=True)
    labels = {"0": "unsorted", "255": "noise"}
    return Units(
        [f"{electrode}_{unit}" if unit else electrode for electrode, unit, _ in rows],
        [spike_times(raw, channel) for channel in channels],
        SECONDS,
        electrodes=as_ids(electrodes),
        quality=[labels.get(cluster, "good") for cluster in clusters],
    )


def _signal(path: Path, request: Request) -> list[Signal]:
    raw, stream = _open(path), request.stream
    streams, channels = raw.header["signal_streams"], raw.header["signal_channels"]
    if not len(streams):
        raise ValueError("There is no continuous signal; for spike waveforms, use read_snippets.")
    names = streams["name"].tolist()
    names = names if len(set(names)) == len(names) else streams["id"].tolist()
    if stream is None and neo_reader(path) == "SpikeGLX":  # its reader opens the whole folder
        stream = next((name for name in names if path.stem.endswith(f".{name}")), None)
    index = names.index(choose_stream(names, stream, "streams"))
    channels = channels[channels["stream_id"] == streams["id"][index]]

    def read(place: tuple[int, int], start: int, stop: int, columns: list[int]) -> Any:
        chunk = raw.get_analogsignal_chunk(*place, start, stop, index, columns)
        return raw.rescale_signal_raw_to_float(chunk, "float64", index, columns)

    return [
        make_signal(
            partial(read, place),
            (raw.get_signal_size(*place, index), len(channels)),
            raw.get_signal_sampling_rate(index),
            raw.get_signal_t_start(*place, index),
            channels["name"],
            channels["units"],
        )
        for place in segments(raw)
    ]


def _snippets(path: Path, request: Request) -> Waveforms:
    raw, stream = _open(path), request.stream
    check_one_clock(raw)
    electrodes = spike_channels(raw)
    units = list(electrodes[choose_stream(list(electrodes), stream, "electrodes")].values())
    waveforms, times = [], []
    for wires in units:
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
    if path.suffix.lower() not in (*_SNIPPET_SUFFIXES, ".nex"):
        return ["trace"]
    raw = _open(path)
    if not len(raw.header["spike_channels"]):
        return ["trace"]
    clusters = {unit for units in spike_channels(raw).values() for unit in units}
    is_sorted = bool(clusters - {"0", "255"})
    return ["spikes"] * is_sorted + ["snippets"] * (path.suffix.lower() != ".nex" or not is_sorted)


def _settings_beside(path: Path) -> Path | None:
    """The file that describes these raw samples: SpikeGLX's, or NeuroScope's."""
    suffix = {".bin": ".meta", ".dat": ".xml"}.get(path.suffix.lower())
    return path.with_suffix(suffix) if suffix and path.with_suffix(suffix).exists() else None


FORMAT = Format(
    lambda path, request: not request.describes_binary and neo_reader(path),
    spikes=_spikes,
    signal=_signal,
    snippets=_snippets,
    kinds=_kinds,
    holds_snippets=lambda path, _: path.suffix.lower() in _SNIPPET_SUFFIXES,
)
DESCRIBED_SAMPLES = Format(
    lambda path, request: not request.describes_binary and _settings_beside(path),
    signal=lambda path, request: _signal(_settings_beside(path) or path, request),
    kinds=lambda path: None,
)
