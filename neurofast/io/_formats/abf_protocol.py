"""What an ABF file's protocol sent to the cell, which no channel need have recorded.

Neo parses the header, but draws every epoch as a step and knows no stimulus file.
"""

import struct
from functools import lru_cache, partial
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.extras import require
from neurofast.io._common.signal import Signal, make_signal
from neurofast.io._formats.abf_waveforms import (
    EPOCH_FIELDS,
    REMEDY,
    Epoch,
    epoch_waveform,
    file_waveforms,
    first_holding,
)

PROTOCOL = "protocol"  # the name of the stream
_EPISODIC, _FROM_EPOCHS, _FROM_FILE = 5, 1, 2
_BLOCK = 512
_FIRST_EPOCH_PARAMETER = 21  # of those that a user list can vary
# Of version 1, what Neo leaves out: {field: (offset, form of one output's value)}.
_VERSION_1 = {
    "DACChNames": (1306, "10s"),
    "DACChUnits": (1346, "8s"),
    "fDACHoldingLevel": (1394, "f"),
    "lEpochPulsePeriod": (2136, "10i"),
    "lEpochPulseWidth": (2216, "10i"),
    "fDACFileScale": (2708, "f"),
    "fDACFileOffset": (2716, "f"),
    "lDACFileEpisodeNum": (2724, "i"),
    "nDACFileADCNum": (2732, "h"),
    "file": (2736, "256s"),
    "nULEnable": (3360, "h"),
    "nULParamToVary": (3368, "h"),
}
_ALTERNATES = 5876


class NoProtocolError(ValueError):
    """The protocol sends no waveform at all."""


class _Protocol(NamedTuple):
    outputs: list[dict[str, Any]]  # by the format's names, with "epochs" and "file"
    alternates: bool  # whether the first two outputs take turns
    listed: list[int]  # the parameters that user lists vary


def protocol_sweeps(path: Path, recorded: list[Signal]) -> list[Signal]:
    """For each recorded sweep, a signal with a channel for each output that sent a waveform."""
    header = require("neo.rawio.axonrawio", "io").parse_axon_soup(str(path))
    version = header["fFileVersionNumber"]
    if header.get("protocol", header)["nOperationMode"] != _EPISODIC or version < 1.599:
        raise NoProtocolError("Only episodic files of ABF 1.6 or later hold a protocol's waveform.")
    protocol = (_version_1 if version < 2 else _version_2)(path, header)
    used = [
        (number, output)
        for number, output in enumerate(protocol.outputs)
        if output["nWaveformEnable"] and output["nWaveformSource"] in (_FROM_EPOCHS, _FROM_FILE)
    ]
    if not used:
        raise NoProtocolError("Its protocol sends no waveform.")
    if max(protocol.listed, default=0) >= _FIRST_EPOCH_PARAMETER:
        raise ValueError(f"A user list varies its protocol, which is not read; {REMEDY}.")
    played = {
        number: _played(path, output, recorded)
        for number, output in used
        if output["nWaveformSource"] == _FROM_FILE
    }

    def waveform(number: int, output: dict[str, Any], sweep: int) -> FloatArray:
        size, holding = len(recorded[sweep]), float(output["fDACHoldingLevel"])
        if protocol.alternates and number == 1 - sweep % 2:
            return np.full(size, holding)
        if number in played:
            waves, delay = played[number]
            return _placed(waves[sweep % len(waves)], delay, size, holding)
        keeps_level = bool(output["nInterEpisodeLevel"])
        return epoch_waveform(output["epochs"], sweep, size, holding, keeps_level)

    @lru_cache(2)
    def samples(sweep: int) -> FloatArray:
        return np.column_stack([waveform(*each, sweep) for each in used])

    def read(sweep: int, start: int, stop: int, columns: list[int]) -> FloatArray:
        return samples(sweep)[start:stop, columns]

    samples(0)  # so that a waveform that cannot be drawn fails here, with the file's name
    names, units = ([_text(o[key]) for _, o in used] for key in ("DACChNames", "DACChUnits"))
    return [
        make_signal(partial(read, k), (len(s), len(used)), s.sampling_rate, s.t_start, names, units)
        for k, s in enumerate(recorded)
    ]


def _version_1(path: Path, header: dict[str, Any]) -> _Protocol:
    with open(path, "rb") as file:
        head = file.read(12 * _BLOCK)
    outputs: list[dict[str, Any]] = []
    for number in 0, 1:
        output: dict[str, Any] = {}
        for name, (offset, form) in _VERSION_1.items():
            values = struct.unpack_from(f"<{form}", head, offset + number * struct.calcsize(form))
            output[name] = values if len(values) > 1 else values[0]
        for name in "nWaveformEnable", "nWaveformSource", "nInterEpisodeLevel":
            output[name] = header[name][number]
        table = [output.get(name) or header[name][10 * number :][:10] for name in EPOCH_FIELDS]
        outputs.append(output | {"epochs": [Epoch.of(row) for row in zip(*table, strict=True)]})
    listed = [output["nULParamToVary"] for output in outputs if output["nULEnable"]]
    return _Protocol(outputs, any(head[_ALTERNATES : _ALTERNATES + 2]), listed)


def _version_2(path: Path, header: dict[str, Any]) -> _Protocol:
    def entry(name: str, index: int = 0) -> bytes:
        section = header["sections"][name]
        with open(path, "rb") as file:
            file.seek(section["uBlockIndex"] * _BLOCK + index * section["uBytes"])
            return file.read(section["uBytes"])

    text = entry("StringsSection")
    strings, outputs = text[text.rfind(b"\0\0") :].split(b"\0")[1:], []
    for output in header["listDACInfo"]:
        rows = sorted(header["dictEpochInfoPerDAC"].get(output["nDACNum"], {}).items())
        epochs = [Epoch.of([row[name] for name in EPOCH_FIELDS]) for _, row in rows]
        index = output["lDACFilePathIndex"]
        file = strings[index] if 0 <= index < len(strings) else b""
        outputs.append(output | {"epochs": epochs, "file": file})
    n_lists = header["sections"]["UserListSection"]["llNumEntries"]
    listed = [struct.unpack_from("<h", entry("UserListSection", k), 4)[0] for k in range(n_lists)]
    return _Protocol(outputs, bool(header["protocol"]["nAlternateDACOutputState"]), listed)


def _played(path: Path, output: dict[str, Any], recorded: list[Signal]) -> tuple[list[Any], int]:
    """The sweeps of an output's stimulus file, and the sample at which they begin."""
    # The header's folder is on the rig's computer, so only the name is of use.
    name = PureWindowsPath(_text(output["file"])).name
    source = next((p for p in path.parent.iterdir() if p.name.lower() == name.lower()), None)
    if source is None:
        raise ValueError(
            f"Its protocol played the stimulus file {name!r}; put that file in the same folder."
        )
    waves = file_waveforms(source, int(output["nDACFileADCNum"]))
    if (chosen := int(output["lDACFileEpisodeNum"])) > len(waves):
        raise ValueError(f"Its protocol played sweep {chosen} of {name}, which has {len(waves)}.")
    scale, offset = float(output["fDACFileScale"]), float(output["fDACFileOffset"])
    waves = [
        wave * scale + offset for wave in (waves[chosen - 1 : chosen] if chosen > 0 else waves)
    ]

    def response(delay: int) -> float:
        total = 0.0
        for sweep, signal in enumerate(recorded[:5]):
            wave = waves[sweep % len(waves)]
            sent, trace = _placed(wave, delay, len(signal), wave.mean()), signal[:]
            trace = np.clip(trace, *np.quantile(trace, [0.1, 0.9], axis=0))  # without its spikes
            rise = trace[5:] - trace[:-5]  # over a few samples, since amplifiers lag
            total += (sent[1:-4] - sent.mean()) @ rise / (trace.std(axis=0) + 1e-100)
        return float(np.max(total))

    # The header does not say whether the file waited for the first holding period, as epochs do.
    # The recording does: current raises the slope of the voltage.
    return waves, max((0, first_holding(len(recorded[0]))), key=response)


def _placed(wave: FloatArray, delay: int, size: int, holding: float) -> FloatArray:
    wave = wave[: size - delay]
    return np.pad(wave, (delay, size - delay - len(wave)), constant_values=holding)


def _text(field: bytes) -> str:
    return field.split(b"\0")[0].decode("cp1252", "replace").strip()
