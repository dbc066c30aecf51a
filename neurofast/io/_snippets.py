"""`read_snippets`: the waveforms of detected spikes, and their times."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._checks import FloatArray, finite_array
from neurofast._files import PathLike
from neurofast.io._clock import UNSTATED, Clock, check_seconds
from neurofast.io._errors import choose_stream, option, reading
from neurofast.io._formats import ARRAY_FORMATS, existing_path, file_format, read_arrays
from neurofast.io._names import best_names, unit_in_name
from neurofast.io._neo_files import (
    check_one_clock,
    neo_reader,
    open_with_neo,
    spike_channels,
    spike_records,
    spike_times,
)
from neurofast.io._stored import (
    is_numeric,
    is_vector,
    last_name,
    size,
    stated_rate,
    variable,
    variables,
)
from neurofast.io._units import time_range

_WAVEFORM_NAMES = ("waveforms", "waveform", "snippets", "spikes", "waves", "wf")
_FEW_CHANNELS, _LONGEST_WAVEFORM = 8, 512
SNIPPET_SUFFIXES = (".ntt", ".nse", ".spikes", ".nev", ".plx")


@dataclass(frozen=True, eq=False)
class Snippets:
    """[spike, channel, sample] waveforms, in order of their times in seconds.

    `times` and `sampling_rate` are None where the file does not have them.
    """

    waveforms: FloatArray
    times: FloatArray | None
    sampling_rate: float | None


def read_snippets(
    path: PathLike,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    stream: str | None = None,
    time_unit: str | None = None,
    sampling_rate: float | None = None,
) -> Snippets:
    """Read the spikes of one electrode or tetrode, whatever units the file assigns them to.

    It reads acquisition systems' files such as .ntt, .nse, .nev and .plx, and NPY, NPZ and
    MATLAB files with `waveforms` and, optionally, `times` and `fs`.

    Parameters
    ----------
    t_start, t_stop : keep this range, in seconds.
    stream : the electrode or the variable, where the file holds several.
    time_unit, sampling_rate : as in `read_spikes`.
    """
    asked = Clock.from_options(time_unit, sampling_rate)
    start, stop = time_range(t_start, t_stop)
    source = existing_path(path)
    with reading(source):
        kind = file_format(source)
        if kind in ARRAY_FORMATS:
            waveforms, times, clock = _from_arrays(read_arrays(source, kind), stream)
        elif reader := neo_reader(source):
            waveforms, times, clock = _from_neo(source, reader, stream)
        else:
            raise ValueError("This is no format of spike waveforms; save them as NPZ or MAT.")
        waveforms = finite_array(waveforms, "waveforms", ndim=(2, 3))
        if times is not None:
            # Here the rate is the waveforms', so alone it does not mean that times are samples.
            stated = asked if asked.unit or clock.unit == "samples" else UNSTATED
            times = finite_array(times, "times") / clock.ticks_per_second(stated, [])
            order = np.argsort(times, kind="stable")
            if clock.unit is None and asked.unit is None:
                check_seconds([times[order]], expected=kind == "npz")
            limits = -np.inf if start is None else start, np.inf if stop is None else stop
            ends = np.searchsorted(times[order], limits)
            if times.size and ends[0] == ends[1]:
                raise ValueError(
                    f"t_start={start} and t_stop={stop} leave none of the spikes, "
                    f"which run from {times.min()} to {times.max()} s."
                )
            waveforms, times = waveforms[order[slice(*ends)]], times[order[slice(*ends)]]
        elif start is not None or stop is not None:
            raise ValueError("The spikes have no times; leave out t_start and t_stop.")
        if not waveforms.size:
            raise ValueError("There are no waveforms: the recording is empty.")
        waveforms = waveforms[:, None] if waveforms.ndim == 2 else waveforms
        return Snippets(waveforms, times, asked.sampling_rate or clock.sampling_rate)


def holds_snippets(path: PathLike, stream: str | None = None) -> bool:
    """Whether the file, or its variable `stream`, is for `read_snippets` and not `read_signal`."""
    source = existing_path(path)
    with reading(source):
        kind = file_format(source)
        if kind not in ARRAY_FORMATS:
            return source.suffix.lower() in SNIPPET_SUFFIXES
        tree = read_arrays(source, kind)
        found = waveform_variables(tree, source)
        return bool(found) if stream is None else variable(tree, stream, "stream") in found


def waveform_variables(tree: dict[str, Any], path: Path) -> list[str]:
    """The variables that are waveforms by their shape or their name."""
    return [
        name
        for name, node in variables(tree)
        if _is_grid(node)
        if len(node.shape) == 3
        or (last_name(name) or path.stem).casefold().startswith(_WAVEFORM_NAMES)
        or (not name and _rows_are_waveforms(node))
    ]


def _rows_are_waveforms(matrix: Any) -> bool:
    """In a trace each row resembles the one before; among spikes, only their mean does."""
    if not _FEW_CHANNELS < matrix.shape[1] <= _LONGEST_WAVEFORM:
        return False
    rows = np.asarray(matrix[:2000], float)
    rows = rows - rows.mean(axis=0)
    return not (rows[1:] * rows[:-1]).sum() > 0.3 * (rows**2).sum()


def _is_grid(node: Any) -> bool:
    return is_numeric(node) and len(node.shape) in (2, 3) and not is_vector(node)


def _from_arrays(tree: dict[str, Any], stream: str | None) -> tuple[Any, Any, Clock]:
    nodes = dict(variables(tree))
    arrays = [name for name, node in nodes.items() if is_numeric(node) and len(node.shape) > 1]
    if stream is None:
        named = [name for name in arrays if last_name(name).casefold() in _WAVEFORM_NAMES]
        grids = [name for name in arrays if _is_grid(nodes[name])]
        if not (named or grids):
            raise ValueError(
                "There are no waveforms, as [spike, sample] or [spike, channel, sample]."
            )
        name = choose_stream(named or grids, None, "variables")
    else:
        name = variable(tree, stream, "stream")
    waveforms, rate = np.array(nodes[name]), stated_rate(tree)
    vectors = [key for key, node in nodes.items() if is_numeric(node) and is_vector(node)]
    found = [vectors[k] for k in best_names(map(last_name, vectors), "time")]
    if name == "spikes" and "cluster_class" in tree:  # wave_clus
        return waveforms, np.asarray(tree["cluster_class"])[:, 1], Clock("ms", rate)
    if name == "spikes" and "index" in tree:
        return waveforms, np.asarray(tree["index"]).ravel(), Clock("ms", rate)
    if not found:
        return waveforms, None, Clock(None, rate)
    if waveforms.shape[:1] != (size(nodes[found[0]]),):
        raise ValueError(
            f"{found[0]} has {size(nodes[found[0]])} entries and {name} the shape "
            f"{waveforms.shape}; its first axis must have one waveform for each time."
        )
    return waveforms, np.asarray(nodes[found[0]]).ravel(), Clock(unit_in_name(found[0]), rate)


def _from_neo(path: Path, reader: str, stream: str | None) -> tuple[Any, Any, Clock]:
    raw = open_with_neo(path, reader)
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
