"""The samples that Clampex makes of a table of epochs, or of a stimulus file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.io._common.errors import reading
from neurofast.io._formats.rawio import open_with_neo, segments

REMEDY = "add the waveform as a channel, with Clampfit's Create Stimulus Waveform Signal"
EPOCH_FIELDS = (
    "nEpochType",
    "fEpochInitLevel",
    "fEpochLevelInc",
    "lEpochInitDuration",
    "lEpochDurationInc",
    "lEpochPulsePeriod",
    "lEpochPulseWidth",
)
OFF, STEP, RAMP, PULSES, TRIANGLES, COSINES, BIPHASIC = 0, 1, 2, 3, 4, 5, 7


class Epoch(NamedTuple):
    """A column of the waveform editor. Times count samples; a step is added with each sweep."""

    kind: int
    level: float
    level_step: float
    duration: int
    duration_step: int
    period: int = 0
    width: int = 0

    @classmethod
    def of(cls, values: Sequence[Any]) -> Self:
        return cls(*(np.asarray(value).item() for value in values))


def first_holding(size: int) -> int:
    """The samples of a sweep that pass before its first epoch."""
    return max(size // 64, 1)


def epoch_waveform(
    epochs: list[Epoch], sweep: int, size: int, holding: float, keeps_level: bool
) -> FloatArray:
    """With `keeps_level`, the last epoch's level lasts into the next sweep."""
    epochs, level = [epoch for epoch in epochs if epoch.kind != OFF], holding
    if keeps_level and sweep and epochs:
        level = epochs[-1].level + epochs[-1].level_step * (sweep - 1)
    wave, at = np.full(size, level), first_holding(size)
    for epoch in epochs:
        if (duration := epoch.duration + epoch.duration_step * sweep) <= 0:
            continue
        before, level = level, epoch.level + epoch.level_step * sweep
        part = wave[at : at + duration]
        part[:] = before + (level - before) * _shape(epoch, np.arange(len(part)), duration)
        at += duration
    wave[at:] = level if keeps_level else holding
    return wave


def _shape(epoch: Epoch, t: Any, duration: int) -> Any:
    """0 at the level of the epoch before, and 1 at this one's."""
    kind, period, width = epoch.kind, epoch.period, epoch.width
    if kind in (STEP, RAMP):
        return 1.0 if kind == STEP else (t + 1) / duration
    if kind not in (PULSES, TRIANGLES, COSINES, BIPHASIC) or period <= 0:
        raise ValueError(f"An epoch of its protocol is of an unknown type ({kind}); {REMEDY}.")
    within = t % period
    if kind == PULSES:
        shape = 1.0 * (within < width)
    elif kind == BIPHASIC:
        shape = 2.0 * (within < width // 2) - (within < width)
    elif kind == TRIANGLES:
        shape = np.interp(within, [0, width, period], [0, 1, 0])
    else:
        shape = np.sin(np.pi * within / period) ** 2
    # A last pulse that would be cut short is not begun.
    return shape * (t - within + (width if kind in (PULSES, BIPHASIC) else period) <= duration)


def file_waveforms(path: Path, channel: int) -> list[FloatArray]:
    """Each sweep of one signal of an ABF file, or of an Axon text file."""
    with reading(path.name):
        with open(path, "rb") as file:
            is_text = file.read(3) != b"ABF"
        return _text_sweeps(path, channel) if is_text else _binary_sweeps(path, channel)


def _binary_sweeps(path: Path, channel: int) -> list[FloatArray]:
    raw = open_with_neo(path, "Axon")
    signals = raw.raw_annotations["blocks"][0]["segments"][0]["signals"][0]
    numbers = list(signals["__array_annotations__"]["nADCNum"])
    column = [numbers.index(channel) if channel in numbers else 0]
    chunks = (raw.get_analogsignal_chunk(*at, None, None, 0, column) for at in segments(raw))
    return [raw.rescale_signal_raw_to_float(each, "float64", 0, column)[:, 0] for each in chunks]


def _text_sweeps(path: Path, channel: int) -> list[FloatArray]:
    lines = path.read_text("utf-8-sig", "replace").replace(",", "\t").splitlines()
    if len(lines) < 4 or not lines[0].startswith("ATF"):
        raise ValueError("This is neither an ABF file nor an Axon text file (ATF).")
    n_records = int(lines[1].split()[0])
    signals = next((line for line in lines[2 : 2 + n_records] if "Signals=" in line), "")
    n_signals = max(len({name.strip() for name in signals.split("\t")[1:]} - {""}), 1)
    rows = [line for line in lines[3 + n_records :] if line.strip()]
    table = np.loadtxt(rows, ndmin=2) if rows else np.empty((0, 0))
    # Commas separate columns too, so a decimal comma shows as columns too many.
    if not 1 < table.shape[1] == int(lines[1].split()[1]):
        raise ValueError(
            "It needs a column of times and one for each sweep, as many as its second line "
            "states, and a point as the decimal mark."
        )
    return list(table[:, 1 + min(channel, n_signals - 1) :: n_signals].T)
