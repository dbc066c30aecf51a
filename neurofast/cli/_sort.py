"""`neurofast sort`: from waveforms or a raw trace to units."""

import zipfile
import zlib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._files import write_csv
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.sorting import SpikeSorter
from neurofast.sorting._detection import BAND, POLARITIES, THRESHOLD
from neurofast.sorting._sorter import METHODS

_TRACE_COLUMNS = 8  # a 2-D array with more is [spike, sample]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="NPZ with `waveforms` (and `times`) or `trace`, and `sampling_rate` or `fs`; "
        "or NPY of waveforms or of a trace",
    )
    add_common_options(parser)
    parser.add_argument("--n-units", type=int, metavar="N", help="default: found from the data")
    parser.add_argument("--method", choices=METHODS, default="joint")
    parser.add_argument("--sampling-rate", type=float, metavar="HZ", help="default: from INPUT")
    parser.add_argument("--seed", type=int, default=0, help="random seed (default: 0)")
    raw = parser.add_argument_group("raw traces")
    raw.add_argument(
        "--trace", action="store_true", help="use the trace, where INPUT could also be waveforms"
    )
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


def read_recording(path: Path, as_trace: bool) -> dict[str, Any]:
    """`trace`, or `waveforms` and perhaps `times`; and `sampling_rate` if the file has one."""
    try:
        content = np.load(path, mmap_mode="r", allow_pickle=False)
        if isinstance(content, np.ndarray):
            narrow = content.ndim == 1 or (content.ndim == 2 and content.shape[1] <= _TRACE_COLUMNS)
            return {"trace" if as_trace or narrow else "waveforms": content}
        with content:
            is_raw = as_trace or "waveforms" not in content
            names = ["trace"] if is_raw else ["waveforms", "times"]
            found = {name: content[name] for name in names if name in content}
            for name in ("fs", "sampling_rate"):
                if name in content:
                    found["sampling_rate"] = content[name].item()
            held = ", ".join(content.files)
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"{path} is damaged or is not an NPY or NPZ file of numbers.") from error
    if names[0] not in found:
        wanted = "`trace`" if as_trace else "`waveforms` or `trace`"
        raise ValueError(f"{path} needs an array named {wanted}, but holds: {held}.")
    return found


def run(args: Namespace) -> None:
    recording = read_recording(args.input, args.trace)
    rate = recording.get("sampling_rate") if args.sampling_rate is None else args.sampling_rate
    folder = output_folder(args)
    sorter = SpikeSorter(
        args.n_units, method=args.method, random_state=args.seed, n_jobs=args.n_jobs
    )
    if "waveforms" in recording:
        sorter.fit(recording["waveforms"], recording.get("times"), sampling_rate=rate)
    elif rate is None:
        raise ValueError(f"{args.input} is a trace without a rate; give --sampling-rate in hertz.")
    else:
        sorter.fit_trace(
            recording["trace"],
            rate,
            threshold=args.threshold,
            polarity=args.polarity,
            band=tuple(args.band),
        )
    sorter.save(folder / "fit.npz")
    _write_tables(sorter, folder)
    save_figure(sorter.plot, folder / "sorting.png")
    print(f"{len(sorter.labels_)} spikes in {sorter.n_units_} unit(s); results are in {folder}")


def _write_tables(sorter: SpikeSorter, folder: Path) -> None:
    spikes = {
        "time": sorter.times_,
        "unit": sorter.labels_,
        "probability": sorter.label_probability_.max(axis=1),
        "outlier": sorter.outlier_.astype(int),
        "overlap": sorter.overlap_.astype(int),
    }
    units = {
        "unit": np.arange(sorter.n_units_),
        "n_spikes": np.bincount(sorter.labels_, minlength=sorter.n_units_),
        "isolation": sorter.isolation_,
        "refractory_violations": sorter.refractory_violations_,
        "delta": sorter.delta_,
        "recovery_rate": sorter.recovery_rate_,
    }
    for name, columns in (("spikes.csv", spikes), ("units.csv", units)):
        write_csv(folder / name, {key: each for key, each in columns.items() if each is not None})
