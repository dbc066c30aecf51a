"""`neurofast sort`: from waveforms or a raw trace to units."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.files import write_csv
from neurofast.cli._options import add_recording_input, read_recording_input
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.io import Signal, Snippets
from neurofast.sorting import SpikeSorter
from neurofast.sorting._detect.detector import BAND, POLARITIES, THRESHOLD
from neurofast.sorting._sorter import METHODS


def add_arguments(parser: ArgumentParser) -> None:
    add_recording_input(parser)
    add_common_options(parser)
    add_sorting_options(parser).add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="default: %(default)s"
    )


def add_sorting_options(parser: ArgumentParser) -> Any:
    """The options of `sort_recording`; it returns their group."""
    group = parser.add_argument_group("sorting")
    group.add_argument("--n-units", type=int, metavar="N", help="default: found from the data")
    group.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    raw = parser.add_argument_group("detecting spikes in a trace")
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
    return group


def run(args: Namespace) -> None:
    recording, folder = read_recording_input(args), output_folder(args)
    sorter = sort_recording(recording, args, args.method)
    write_sorting(sorter, folder)
    print(f"{len(sorter.labels_)} spikes in {sorter.n_units_} unit(s); results are in {folder}")


def sort_recording(
    recording: Signal | Snippets, args: Namespace, method: Any = METHODS[0]
) -> SpikeSorter:
    sorter = SpikeSorter(args.n_units, method=method, random_state=args.seed, n_jobs=args.n_jobs)
    if isinstance(recording, Snippets):
        return sorter.fit(recording)
    return sorter.fit_trace(
        recording, threshold=args.threshold, polarity=args.polarity, band=tuple(args.band)
    )


def write_sorting(sorter: SpikeSorter, folder: Path) -> None:
    sorter.save(folder / "fit.npz")
    spikes = {
        "time": sorter.times_,
        "unit": sorter.labels_,
        "probability": sorter.label_probability_.max(axis=1),
        "outlier": sorter.outlier_.astype(int),
        "overlap": sorter.overlap_.astype(int),
    }
    write_csv(folder / "spikes.csv", _known(spikes))
    write_csv(folder / "units.csv", unit_table(sorter))
    save_figure(sorter.plot, folder / "sorting.png")


def unit_table(sorter: SpikeSorter) -> dict[str, Any]:
    units = {
        "unit": np.arange(sorter.n_units_),
        "n_spikes": np.bincount(sorter.labels_, minlength=sorter.n_units_),
        "isolation": sorter.isolation_,
        "refractory_violations": sorter.refractory_violations_,
        "delta": sorter.delta_,
        "recovery_rate": sorter.recovery_rate_,
    }
    return _known(units)


def _known(columns: dict[str, Any]) -> dict[str, Any]:
    return {name: column for name, column in columns.items() if column is not None}
