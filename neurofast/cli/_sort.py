"""`neurofast sort`: from waveforms or a raw trace to units."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.checks import whole_number
from neurofast._core.files import atomic_write, write_csv
from neurofast.cli._options import add_recording_input, read_recording_input
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.cli._probe import read_probe
from neurofast.io import Signal, Snippets
from neurofast.sorting import SpikeSorter
from neurofast.sorting._detect.detector import BAND, POLARITIES, THRESHOLD
from neurofast.sorting._results.phy import unused_folder
from neurofast.sorting._sorter import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    add_recording_input(parser)
    add_common_options(parser)
    group = add_sorting_options(parser)
    group.add_argument("--method", choices=METHODS, default=METHODS[0], help="default: %(default)s")
    group.add_argument(
        "--phy", type=Path, metavar="DIR", help="a new folder, outside --out, that Phy opens"
    )


def add_sorting_options(parser: ArgumentParser) -> Any:
    """The options of `sort_recording`; it returns their group."""
    group = parser.add_argument_group("sorting")
    group.add_argument("--n-units", type=int, metavar="N", help="default: found from the data")
    group.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    raw = parser.add_argument_group("sorting a trace")
    raw.add_argument(
        "--threshold",
        type=float,
        default=THRESHOLD,
        metavar="SD",
        help="in deviations of the noise (default: %(default)s)",
    )
    raw.add_argument("--polarity", choices=POLARITIES, default="both")
    raw.add_argument(
        "--band",
        type=float,
        nargs=2,
        default=BAND,
        metavar=("LOW", "HIGH"),
        help="pass band in hertz (default: 300 5000)",
    )
    raw.add_argument(
        "--group-size",
        type=int,
        metavar="N",
        help="sort each N consecutive channels apart: 4 for tetrodes, 1 for lone electrodes",
    )
    raw.add_argument(
        "--probe",
        type=Path,
        metavar="FILE",
        help="probeinterface JSON, or a table with a row for each channel: x, y (µm), group",
    )
    raw.add_argument(
        "--checkpoint", type=Path, metavar="DIR", help="keep finished groups in, and resume from"
    )
    return group


def run(args: Namespace) -> None:
    recording = read_recording_input(args)
    if args.phy is not None:
        _check_phy(args, recording)
    folder = output_folder(args)
    sorter = sort_recording(recording, args, args.method)
    write_sorting(sorter, folder)
    print(f"{describe_sorting(sorter)}; results are in {folder}")
    if args.phy is not None:
        sorter.to_phy(args.phy.expanduser(), recording if isinstance(recording, Signal) else None)
        print(f"Curate with: phy template-gui {args.phy / 'params.py'}")


def _check_phy(args: Namespace, recording: Signal | Snippets) -> None:
    """Refuse before the sorting what would be refused after it."""
    folder = unused_folder(args.phy.expanduser())
    if Path(os.path.realpath(folder)).is_relative_to(os.path.realpath(args.out)):
        raise ValueError("--phy must lie outside --out, whose files the next run replaces.")
    if isinstance(recording, Snippets) and (recording.times is None or not recording.sampling_rate):
        raise ValueError("--phy needs the spikes' times, and their rate or --sampling-rate.")


def sort_recording(
    recording: Signal | Snippets, args: Namespace, method: Any = METHODS[0]
) -> SpikeSorter:
    sorter = SpikeSorter(args.n_units, method=method, random_state=args.seed, n_jobs=args.n_jobs)
    if isinstance(recording, Snippets):
        for name in "group_size", "probe", "checkpoint":
            if getattr(args, name) is not None:
                raise ValueError(
                    f"--{name.replace('_', '-')} serves a trace, but INPUT was read as waveforms; "
                    "leave it out, or give --kind trace."
                )
        return sorter.fit(recording)
    positions, groups = (None, None) if args.probe is None else read_probe(args.probe.expanduser())
    if args.group_size is not None:
        if groups is not None:
            raise ValueError("--probe names the groups already; leave out --group-size.")
        groups = _consecutive_groups(recording.shape[1], args.group_size)
    return sorter.fit_trace(
        recording,
        threshold=args.threshold,
        polarity=args.polarity,
        band=tuple(args.band),
        positions=positions,
        groups=groups,
        checkpoint=None if args.checkpoint is None else args.checkpoint.expanduser(),
    )


def _consecutive_groups(n_channels: int, size: int) -> Any:
    if n_channels % whole_number(size, "--group-size"):
        raise ValueError(
            f"--group-size {size} does not divide the {n_channels} channels; choose the "
            "electrodes with --channels, or name each one's group in --probe."
        )
    return np.arange(n_channels) // size


def describe_sorting(sorter: SpikeSorter) -> str:
    labels = [] if sorter.quality_ is None else sorter.quality_.tolist()
    counts = ", ".join(f"{labels.count(label)} {label}" for label in ("good", "mua", "noise"))
    return f"{len(sorter.labels_):,} spikes in {sorter.n_units_} unit(s): {counts}"


def write_sorting(sorter: SpikeSorter, folder: Path) -> None:
    sorter.save(folder / "fit.npz")
    has_groups = len(np.unique(sorter.electrodes_)) > 1
    spikes = {
        "time": sorter.times_,
        "unit": sorter.labels_,
        "probability": sorter.confidence_,
        "outlier": sorter.outlier_.astype(int),
        "overlap": sorter.overlap_.astype(int),
        "quality": None if sorter.quality_ is None else sorter.quality_[sorter.labels_],
        "electrode": sorter.electrodes_[sorter.labels_] if has_groups else None,
    }
    write_csv(folder / "spikes.csv", _known(spikes))
    write_csv(folder / "units.csv", unit_table(sorter))
    if sorter.epochs_ is not None:
        _write_trains(sorter, folder / "trains.npz")
    save_figure(sorter.plot, folder / "sorting.png")


def _write_trains(sorter: SpikeSorter, path: Path) -> None:
    """The spikes with the time that was observed, for which a table has no place."""
    trains = sorter.to_spike_trains(noise=True)
    arrays: dict[str, Any] = {
        "times": np.concatenate(list(trains)),
        "ids": np.repeat(trains.ids, trains.counts),
        "epochs": trains.epochs,
        "electrode": np.repeat(sorter.electrodes_, trains.counts),
        "quality": np.repeat(trains.info["quality"], trains.counts),
    }
    with atomic_write(path) as file:
        np.savez_compressed(file, **arrays)


def unit_table(sorter: SpikeSorter) -> dict[str, Any]:
    units = {
        "unit": np.arange(sorter.n_units_),
        "n_spikes": np.bincount(sorter.labels_, minlength=sorter.n_units_),
        "isolation": sorter.isolation_,
        "refractory_violations": sorter.refractory_violations_,
        "delta": sorter.delta_,
        "recovery_rate": sorter.recovery_rate_,
        "electrode": sorter.electrodes_,
    }
    return _known(units) | sorter._unit_columns()


def _known(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: column for name, column in columns.items() if column is not None}
