"""Options that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from neurofast.io import read_spikes
from neurofast.io._names import TIME_UNITS
from neurofast.io._request import LAYOUTS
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
        "help": "variable or column (a name, or a number from 1) that holds the times",
    },
    "ids_from": {
        **_LIST,
        "metavar": "NAME,...",
        "help": "variables or columns that name the units; '' for a single unit",
    },
    "layout": {
        "choices": LAYOUTS,
        "help": "a table has a row for each spike, or a column or a row for each unit",
    },
    "encoding": {"metavar": "NAME", "help": "code page of a text file, such as cp1252"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "decimal mark: . or ,"},
}
_SPIKE_OPTIONS = tuple(_OPTIONS)


def add_spike_input(parser: ArgumentParser) -> None:
    """INPUT as sorted spikes, and the options that read them and select among them."""
    _add(
        parser,
        "sorted spikes: a table, NPZ, MAT, NWB, or a Phy, Klusters or text folder",
        _SPIKE_OPTIONS,
    )


def read_spike_input(args: Namespace) -> SpikeTrains:
    return read_spikes(args.input, **_values(args, _SPIKE_OPTIONS))


def _add(parser: ArgumentParser, summary: str, names: tuple[str, ...]) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help=summary)
    group = parser.add_argument_group("reading INPUT")
    for name in names:
        group.add_argument(f"--{name.replace('_', '-')}", **_OPTIONS[name])


def _values(args: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names}
