"""Each format of continuous signal."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._checks import FloatArray, whole_number
from neurofast._extras import require
from neurofast.io._clock import UNSTATED, Clock
from neurofast.io._errors import choose_stream, option
from neurofast.io._names import TICKS_PER_SECOND, UNKNOWN_UNIT, best_names, rank, unit_in_name
from neurofast.io._neo_files import open_with_neo, segments
from neurofast.io._numbers import is_number
from neurofast.io._signal import Signal, from_array, make_signal, rate_of
from neurofast.io._stored import (
    is_numeric,
    is_vector,
    last_name,
    opened,
    scalars,
    size,
    stated_rate,
    variable,
    variables,
)
from neurofast.io._table import Table

SIGNAL_NAMES = ("trace", "traces", "signal", "data", "raw", "recording")


def binary_signal(
    path: Path, dtype: Any, n_channels: int | None, rate: float | None, header_bytes: int
) -> Signal:
    needed = {"dtype": dtype, "n_channels": n_channels, "sampling_rate": rate}
    if missing := [option(name) for name, value in needed.items() if value is None]:
        raise ValueError(f"Raw binary does not describe itself; give {' and '.join(missing)}.")
    try:
        kind = np.dtype(dtype)
    except (TypeError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "iuf":
        raise ValueError(f"{option('dtype')} must be such as 'int16' or 'float32', not {dtype!r}.")
    width, skip = (
        whole_number(n_channels, "n_channels"),
        whole_number(header_bytes, "header_bytes", 0),
    )
    n_samples, rest = divmod(path.stat().st_size - skip, width * kind.itemsize)
    if rest or n_samples < 1:
        raise ValueError(
            f"Its {path.stat().st_size} bytes do not make whole samples of {width} {kind} "
            f"channel(s); check {option('dtype')}, {option('n_channels')} and "
            f"{option('header_bytes')}."
        )
    return from_array(np.memmap(path, kind, "r", skip, (n_samples, width)), rate)


def signal_variables(tree: dict[str, Any]) -> list[str]:
    """The names of the variables that may be the signal; only the best-named, if any is."""
    found = [
        name
        for name, node in variables(tree)
        if is_numeric(node) and size(node) > 1 and len(node.shape) <= 2
        if rank(last_name(name), "time") is None
    ]
    return [name for name in found if last_name(name).casefold() in SIGNAL_NAMES] or found


def array_signal(tree: dict[str, Any], stream: str | None, rate: float | None) -> Signal:
    nodes, numbers = dict(variables(tree)), scalars(tree)
    if stream is None:
        name = choose_stream(signal_variables(tree) or list(nodes), None, "variables")
    else:
        name = variable(tree, stream, "stream")
    if not is_numeric(nodes[name]):
        raise ValueError(f"{name} is not an array of numbers; choose another {option('stream')}.")
    array = opened(nodes[name])
    if len(array.shape) == 2 and array.shape[1] > array.shape[0]:
        array = array.T  # [channel, sample], as MATLAB users keep it
    stated, start = stated_rate(tree), numbers.get("t_start", 0.0)
    if stated is None and numbers.get("dt", 0) > 0:
        stated = 1 / numbers["dt"]
    clocks = [k for k, node in nodes.items() if is_numeric(node) and is_vector(node)]
    clocks = [k for k in clocks if k != name and array.shape[:1] == (size(nodes[k]),)]
    if stated is None and (found := best_names(map(last_name, clocks), "time")):
        clock = clocks[found[0]]
        times = _seconds(np.asarray(nodes[clock], float).ravel(), unit_in_name(clock), rate)
        rate, start = rate_of(times), times[0]
    return from_array(array, stated if rate is None else rate, start)


def text_signal(path: Path, rate: float | None) -> Signal:
    """A column for each channel, and perhaps one of times."""
    table = Table(path, None, None)
    columns = [k for k in range(table.width) if not table.names or table.names[k]]
    columns = [k for k in columns if any(map(is_number, table.sampled(k)))]
    if not columns:
        raise ValueError("There are no columns of numbers: the signal is empty.")
    blocks = []
    for lines, cells in table.blocks():
        table.numbers.learn([cell for k in columns for cell in cells[k][:100]])
        blocks.append(np.column_stack([table.numbers.read(cells[k], lines) for k in columns]))
    values = np.concatenate(blocks)
    names = [table.names[k] for k in columns] if table.names else list(map(str, columns))
    clock = best_names(names, "time")[:1]
    if not table.names and len(columns) > 1 and _may_be_clock(values[:, 0], rate):
        clock = [0]
    start = 0.0
    if clock:
        times = _seconds(values[:, clock[0]], table.time_unit(columns[clock[0]]), rate)
        rate, start = rate_of(times), times[0]
        del names[clock[0]]
        values = np.delete(values, clock[0], axis=1)
    return from_array(values, rate, start, names=names if table.names else None)


def _may_be_clock(times: FloatArray, rate: float | None) -> bool:
    rising = len(times) > 1 and bool((np.diff(times) > 0).all())
    return rising and (rate is None or _unit_at(times, rate) is not None)


def _unit_at(times: FloatArray, rate: float) -> str | None:
    """The unit in which these are the times of samples at this rate."""
    step = (times[-1] - times[0]) / max(len(times) - 1, 1)
    ticks = {**TICKS_PER_SECOND, "samples": rate}
    return next((unit for unit in ticks if abs(step * rate / ticks[unit] - 1) < 0.01), None)


def _seconds(times: FloatArray, unit: str | None, rate: float | None) -> FloatArray:
    """The times of samples in seconds, which they are unless their name or the rate says not."""
    if unit in (None, UNKNOWN_UNIT) and rate is not None:
        unit = _unit_at(times, rate) or "s"
    if unit == UNKNOWN_UNIT or (unit is None and len(times) > 1 and times[1] - times[0] >= 0.01):
        raise ValueError(
            "The unit of the samples' times is not clear, and seconds are implausible. Name "
            f"them like time_ms or time_s, or give {option('sampling_rate')}."
        )
    return times / Clock(unit or "s", rate).ticks_per_second(UNSTATED, [])


def neo_signals(path: Path, reader: str, stream: str | None) -> list[Signal]:
    raw = open_with_neo(path, reader)
    streams, channels = raw.header["signal_streams"], raw.header["signal_channels"]
    if not len(streams):
        raise ValueError("There is no continuous signal; for spike waveforms, use read_snippets.")
    names = streams["name"].tolist()
    names = names if len(set(names)) == len(names) else streams["id"].tolist()
    if stream is None and reader == "SpikeGLX":  # its reader opens the whole folder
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


def nwb_signal(path: Path, stream: str | None) -> Signal:
    file = require("h5py", "io").File(path, "r")  # stays open while the signal lives
    found: dict[str, Any] = {}

    def collect(name: str, node: Any) -> None:
        timed = hasattr(node, "keys") and ("starting_time" in node or "timestamps" in node)
        if timed and "data" in node and node["data"].ndim in (1, 2):
            found[name] = node

    file.visititems(collect)
    if not found:
        raise ValueError("There is no NWB time series in it.")
    short = {name.rpartition("/")[2]: node for name, node in found.items()}
    found = short if len(short) == len(found) else found
    series = found[choose_stream(list(found), stream, "series")]
    data = series["data"]
    if "starting_time" in series:
        start, rate = series["starting_time"][()], series["starting_time"].attrs["rate"]
    else:
        times = series["timestamps"][()]
        start, rate = times[0], rate_of(times)
    stored = from_array(data, rate, start)
    gains = np.full(stored.shape[1], float(data.attrs.get("conversion", 1)))
    gains *= series["channel_conversion"][()] if "channel_conversion" in series else 1
    offset, unit = float(data.attrs.get("offset", 0)), data.attrs.get("unit", "")

    def read(first: int, stop: int, columns: list[int]) -> Any:
        return stored[first:stop, columns] * gains[columns] + offset

    return make_signal(read, stored.shape, rate, start, units=[unit] * len(gains))
