"""Options that several commands share."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from neurofast.io import read_spikes
from neurofast.spikes import SpikeTrains


def add_spike_input(parser: ArgumentParser) -> None:
    """INPUT as sorted spikes, and the options that select among them."""
    parser.add_argument("input", type=Path, metavar="INPUT", help="file of sorted spikes")
    parser.add_argument("--t-start", type=float, metavar="S", help="use spikes from this time on")
    parser.add_argument("--t-stop", type=float, metavar="S", help="use spikes before this time")


def read_spike_input(args: Namespace) -> SpikeTrains:
    return read_spikes(args.input, t_start=args.t_start, t_stop=args.t_stop)
