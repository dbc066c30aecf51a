"""Options that several commands share."""

import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from neurofast.io import Signal, Snippets, read_signal, read_snippets, read_spikes
from neurofast.io._common.kinds import KINDS
from neurofast.io._common.names import TIME_UNITS
from neurofast.io._common.request import LAYOUTS
from neurofast.io._kind import holds_snippets, kinds_in
from neurofast.io._read_signal import read_segments
from neurofast.spikes import SpikeTrains


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]


_LIST = {"type": _words, "action": "extend"}
# Each is the flag of the reader's argument of that name.
_OPTIONS: dict[str, dict[str, Any]] = {
    "t_start": {"type": float, "metavar": "S", "help": "use the recording from this second on"},
    "t_stop": {"type": float, "metavar": "S", "help": "use the recording before this second"},
    "units": {**_LIST, "metavar": "ID,...", "help": "use only these units"},
    "quality": {
        **_LIST,
        "metavar": "LABEL,...",
        "help": "use units with these labels, such as good, or all (default: all but noise)",
    },
    "time_unit": {"choices": TIME_UNITS, "help": "unit of the file's times, if it does not say"},
    "sampling_rate": {"type": float, "metavar": "HZ", "help": "samples per second"},
    "times_from": {
        "metavar": "NAME",
        "help": "variable (a.b within a struct), column (a name, or a number from 1), or both "
        "(st3:1), that holds the times",
    },
    "ids_from": {
        **_LIST,
        "metavar": "NAME,...",
        "help": "variables or columns that name the units; '' for a single unit",
    },
    "layout": {
        "choices": LAYOUTS,
        "help": "a row for each spike (events), a column or a row for each unit, a train for each "
        "trial, or counts in bins",
    },
    "encoding": {"metavar": "NAME", "help": "code page of a text file, such as cp1252"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "decimal mark: . or ,"},
    "channels": {**_LIST, "metavar": "NAME,...", "help": "channels' names, or positions from 0"},
    "stream": {"metavar": "NAME", "help": "variable, stream or electrode, if there are several"},
    "segment": {"type": int, "metavar": "K", "help": "sweep or continuous stretch, from 0"},
    "kind": {"choices": KINDS, "help": "what INPUT holds (default: found from the file)"},
    "dtype": {"metavar": "TYPE", "help": "raw binary: type of a sample, such as int16"},
    "n_channels": {"type": int, "metavar": "N", "help": "raw binary: interleaved channels"},
    "header_bytes": {
        "type": int,
        "default": 0,
        "metavar": "N",
        "help": "raw binary: bytes to skip",
    },
}
_SHARED = ["t_start", "t_stop", "sampling_rate"]
_TABLE = ["times_from", "ids_from", "layout", "encoding", "decimal"]
_SPIKES = [*_SHARED, "time_unit", "units", "quality", *_TABLE]
_SIGNAL = [*_SHARED, "channels", "stream", "segment", "dtype", "n_channels", "header_bytes"]
_SNIPPETS = [*_SHARED, "time_unit", "stream"]
_APPLY = {"spikes": _SPIKES, "snippets": [*_SNIPPETS, "channels"], "trace": _SIGNAL}
_SIGNAL_FORMATS = "NPY, NPZ, MAT, HDF5, NWB, a table, raw binary, or .abf, .ncs, .rhd and the like"


def add_spike_input(parser: ArgumentParser) -> None:
    """INPUT as sorted spikes, and the options that read them and select among them."""
    _add(
        parser,
        "sorted spikes: a table, a workbook, NPZ, MAT, HDF5, NWB, or a sorter's folder",
        _SPIKES,
    )


def read_spike_input(args: Namespace) -> SpikeTrains:
    return read_spikes(args.input, **spike_options(args))


def spike_options(args: Namespace) -> dict[str, Any]:
    return _values(args, _SPIKES)


def add_signal_input(parser: ArgumentParser) -> None:
    """INPUT as a continuous signal, for `read_signal_input`."""
    _add(parser, f"continuous signal: {_SIGNAL_FORMATS}", _SIGNAL)


def read_signal_input(args: Namespace, **overrides: Any) -> list[Signal]:
    """The segment that --segment names, or else each one that the time range reaches.

    `overrides` replace options, so that a command can read several streams or channels.
    """
    options = _values(args, _SIGNAL) | overrides
    if options["segment"] is not None:
        return [read_signal(args.input, **options)]
    start, stop, _ = (options.pop(name) for name in ("t_start", "t_stop", "segment"))
    found = read_segments(args.input, **options)
    reached = [
        signal
        for signal in found
        if (start is None or start < signal.t_stop) and (stop is None or stop > signal.t_start)
    ]
    return [signal.restrict(start, stop) for signal in reached or found]


def add_recording_input(parser: ArgumentParser) -> None:
    """INPUT as a continuous signal or as detected spikes, for `read_recording_input`."""
    summary = f"spike waveforms (.ntt, NPZ, MAT, ...) or a continuous signal: {_SIGNAL_FORMATS}"
    _add(parser, summary, [*_SIGNAL, "time_unit"])
    parser.add_argument("--kind", choices=KINDS[1:], help=_OPTIONS["kind"]["help"])


def read_recording_input(args: Namespace) -> Signal | Snippets:
    """Snippets if the file has them, unless --kind or --stream asks for its signal."""
    found = args.kind or ("snippets" if holds_snippets(args.input, args.stream) else "trace")
    return read_recording(args, found)


def add_any_input(parser: ArgumentParser) -> None:
    """INPUT as any of KINDS, for `read_any_input`."""
    names = dict.fromkeys(["kind", *_SPIKES, *_SIGNAL])
    _add(parser, "sorted spikes, spike waveforms (snippets) or a raw trace", list(names))


def read_any_input(args: Namespace) -> SpikeTrains | Signal | Snippets:
    """INPUT as the kind that --kind, the other options or else the file itself points to."""
    kind, *others = found = input_kinds(args)
    if others:
        choices = " or ".join(f"--kind {other}" for other in others)
        warnings.warn(
            f"{args.input} holds {' and '.join(found)}, and is read as {kind}; "
            f"for another reading, give {choices}.",
            stacklevel=2,
        )
    return read_spike_input(args) if kind == "spikes" else read_recording(args, kind)


def input_kinds(args: Namespace) -> list[str]:
    """The kind to read INPUT as, and then the others that it holds."""
    given = [name for name in _OPTIONS if name != "kind" and _is_given(args, name)]
    allowed = [kind for kind in KINDS if set(given) <= set(_APPLY[kind])]
    if getattr(args, "n_units", None) is not None and "spikes" in allowed:
        allowed.remove("spikes")
    if args.kind is not None:
        found = [args.kind]
    elif len(allowed) == 1:
        found = allowed
    elif args.stream is not None:
        found = ["snippets" if holds_snippets(args.input, args.stream) else "trace"]
    else:
        found = kinds_in(args.input)
        found = [kind for kind in found if kind in allowed] or found
    if not found:
        raise ValueError(
            f"It is not clear whether {args.input} holds spike times or samples; "
            "give --kind spikes or --kind trace."
        )
    kind = found[0]
    if kind not in allowed:
        unused = next((name for name in given if name not in _APPLY[kind]), "n_units")
        raise ValueError(
            f"{args.input} is read as {kind}, to which --{unused.replace('_', '-')} does not "
            "apply; leave it out, or give another --kind."
        )
    return found


def _is_given(args: Namespace, name: str) -> bool:
    return bool(getattr(args, name) != _OPTIONS[name].get("default"))


def read_recording(args: Namespace, kind: str) -> Signal | Snippets:
    if kind == "trace":
        return read_signal(args.input, **_values(args, _SIGNAL))
    snippets = read_snippets(args.input, **_values(args, _SNIPPETS))
    if args.channels is None:
        return snippets
    positions = [str(k) for k in range(snippets.waveforms.shape[1])]
    if not args.channels or not set(args.channels) <= set(positions):
        raise ValueError(f"--channels must choose among {', '.join(positions)}.")
    return replace(snippets, waveforms=snippets.waveforms[:, list(map(int, args.channels))])


def _add(parser: ArgumentParser, summary: str, names: list[str]) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help=summary)
    group = parser.add_argument_group("reading INPUT")
    for name in names:
        group.add_argument(f"--{name.replace('_', '-')}", **_OPTIONS[name])


def _values(args: Namespace, names: list[str]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}
