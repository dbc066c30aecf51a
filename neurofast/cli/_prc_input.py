"""Finding the stimulus and the spikes of `neurofast prc`."""

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, finite_array, positive_number
from neurofast.cli._options import add_signal_input, read_signal_input
from neurofast.io import Signal, read_spikes
from neurofast.io._common.errors import reading, some
from neurofast.io._common.paths import existing_path
from neurofast.io._formats.abf_protocol import PROTOCOL, NoProtocolError
from neurofast.io._formats.arrays import is_array_file, read_arrays
from neurofast.prc._voltage import spikes_of_sweeps

# For each role, patterns for the start of its name and for its unit.
_ROLES = {
    "stimulus": (r"stim|current|i_?(cmd|inj|m)?\b", r"[pnuµμ]?A|amperes?"),
    "voltage": (r"volt|v_?m?\b", r"m?V|volts?"),
}


def add_prc_input(parser: ArgumentParser) -> None:
    add_signal_input(parser)
    group = parser.add_argument_group("stimulus and spikes")
    found = "variable, series or channel (default: found by name or unit)"
    group.add_argument("--stimulus", metavar="NAME", help=f"an ABF's protocol, or a {found}")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--voltage", metavar="NAME", help=f"a second file, or a {found}")
    source.add_argument(
        "--spikes", type=Path, metavar="FILE", help="one unit's spike times, on INPUT's clock"
    )
    group.add_argument(
        "--threshold",
        type=float,
        metavar="V",
        help="find the spikes where voltage rises through this value",
    )
    group.add_argument("--dt", type=float, metavar="S", help="1 / --sampling-rate")


def read_prc_input(args: Namespace) -> tuple[list[Signal], list[FloatArray]]:
    """Each sweep's stimulus, and the spike times of each or of all."""
    if args.dt is not None:
        if args.sampling_rate is not None:
            raise ValueError("Give --dt or --sampling-rate, not both.")
        args = _with(args, sampling_rate=1 / positive_number(args.dt, "--dt"))
    if args.spikes is not None and args.threshold is not None:
        raise ValueError("--threshold finds spikes in a voltage; leave it out, or --spikes.")
    tree, elsewhere = _variables(args.input), args.voltage and Path(args.voltage).is_file()
    listed = "spike_times" in tree and args.voltage is None and args.threshold is None
    stimuli = _sweeps(args, "stimulus", args.stimulus, bool(args.spikes or elsewhere))
    if args.spikes is not None:
        spikes = read_spikes(args.spikes)
        if spikes.n_units > 1:
            raise ValueError(f"{args.spikes} holds {spikes.n_units} units; --spikes needs one.")
        trains = [spikes[0]]
    elif listed:
        with reading(args.input):
            trains = _listed_spikes(tree, len(stimuli))
    else:
        source = _with(args, input=Path(args.voltage), stream=None) if elsewhere else args
        voltages = _sweeps(source, "voltage", None if elsewhere else args.voltage, bool(elsewhere))
        if any(abs(v.duration / stimuli[0].duration - 1) > 0.01 for v in voltages[:1]):
            raise ValueError(
                f"voltage lasts {voltages[0].duration:.6g} s and stimulus "
                f"{stimuli[0].duration:.6g} s; sample them together."
            )
        trains = spikes_of_sweeps(voltages, args.threshold)
    if (args.t_start, args.t_stop, args.segment) != (None, None, None):
        start, stop = min(s.t_start for s in stimuli), max(s.t_stop for s in stimuli)
        trains = [train[(start <= train) & (train < stop)] for train in trains]
    return stimuli, trains


def _with(args: Namespace, **changes: Any) -> Namespace:
    return Namespace(**vars(args) | changes)


def _variables(path: Path) -> dict[str, Any]:
    """Those of a NumPy or MATLAB file; none for the other formats."""
    source = existing_path(path)
    with reading(source):
        return read_arrays(source) if is_array_file(source) else {}


def _sweeps(args: Namespace, role: str, name: str | None, alone: bool) -> list[Signal]:
    """One channel for each sweep. `alone` means that the file need not hold the other role."""
    tree = _variables(args.input)
    if tree and args.stream is None and "" not in tree and not (name or "").isdecimal():
        named = [key for key in tree if re.match(_ROLES[role][0], key, re.IGNORECASE)]
        name = name or (role if role in tree else named[0] if len(named) == 1 else None)
        if name is None and not alone:
            wanted = role if role == "stimulus" else "spike_times or voltage"
            raise ValueError(
                f"{args.input} holds no {wanted}; set --{role} to one of {some(tree)}."
            )
        (matrix,) = read_signal_input(args, stream=name)
        return [matrix.select(row) for row in range(matrix.shape[1])]
    try:
        sweeps = read_signal_input(args)
    except ValueError:
        if name is None or args.stream is not None:
            raise
        sweeps, name, alone = read_signal_input(args, stream=name), None, True
    if role == "stimulus" and (sent := _from_protocol(args, sweeps[0], name)):
        return sent
    channel = _channel(sweeps[0], role, name, alone)
    if channel is None:
        raise ValueError(
            f"{args.input}: set --{role} to one of the channels {some(sweeps[0].channel_names)}."
        )
    return [sweep.select(channel) for sweep in sweeps]


def _from_protocol(args: Namespace, recorded: Signal, name: str | None) -> list[Signal]:
    """The current that an ABF file's protocol sent, unless a channel is, or may be, the one."""
    if (
        args.input.suffix.lower() != ".abf"
        or _channel(recorded, "stimulus", name, False) is not None
    ):
        return []
    if name is None and any(map(_is_current, recorded.channel_units)):
        return []
    try:
        sweeps = read_signal_input(args, stream=PROTOCOL, channels=None)
    except ValueError as error:
        if name == PROTOCOL or (name is None and not isinstance(error.__cause__, NoProtocolError)):
            raise
        return []
    names, units = sweeps[0].channel_names, sweeps[0].channel_units
    if name not in (None, PROTOCOL):
        return [sweep.select(name) for sweep in sweeps] if name in names else []
    found = [k for k, unit in enumerate(units) if _is_current(unit)]
    if len(found) > 1:  # an output that only holds its level is no stimulus
        found = [k for k in found if any(np.ptp(sweep[:, k]) for sweep in sweeps)]
    if len(found) != 1:
        raise ValueError(
            f"{args.input}: its protocol does not send just one current; set --stimulus to one of "
            f"the outputs {some(names)} (in {', '.join(units)}), or of the channels "
            f"{some(recorded.channel_names)}."
        )
    return [sweep.select(found) for sweep in sweeps]


def _is_current(unit: str) -> bool:
    return re.fullmatch(_ROLES["stimulus"][1], unit) is not None


def _channel(signal: Signal, role: str, name: str | None, alone: bool) -> str | int | None:
    names = signal.channel_names
    if name is not None:
        return name if name in names or (name.isdecimal() and int(name) < len(names)) else None
    by_name = [k for k, each in enumerate(names) if re.match(_ROLES[role][0], each, re.IGNORECASE)]
    units = signal.channel_units
    by_unit = [k for k, unit in enumerate(units) if re.fullmatch(_ROLES[role][1], unit)]
    found = [0] if alone and len(names) == 1 else by_unit if len(by_unit) == 1 else by_name
    return found[0] if len(found) == 1 else None


def _listed_spikes(tree: dict[str, Any], n_sweeps: int) -> list[FloatArray]:
    """From the variable `spike_times`: a cell for each sweep, or a vector beside `sweep`."""
    cells = tree["spike_times"]
    parts = cells if isinstance(cells, list) else [cells]
    trains = [finite_array(np.ravel(part), "spike_times") for part in parts]
    if len(trains) == 1 and (n_sweeps > 1 or "sweep" in tree):
        sweep, rows = np.ravel(tree.get("sweep", [])), np.arange(n_sweeps)
        if sweep.size != trains[0].size or not np.isin(sweep, rows).all():
            raise ValueError(
                "It needs an array sweep that gives each spike's row of stimulus, "
                f"from 0 to {rows[-1]}."
            )
        trains = [trains[0][sweep == row] for row in rows]
    starts = np.ravel(tree.get("t_start", []))
    if starts.size == len(trains) > 1:  # the readers know only a start that all rows share
        return [train - start for train, start in zip(trains, starts, strict=True)]
    return trains
