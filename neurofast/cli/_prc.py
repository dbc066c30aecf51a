"""`neurofast prc`: a phase response curve from a stimulus and spikes or a voltage trace."""

import zipfile
import zlib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._files import write_csv
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.prc import PhaseResponse, spike_times_from_voltage
from neurofast.prc._estimator import METHODS

_ARRAYS = ("stimulus", "spike_times", "sweep", "voltage", "dt", "t_start")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input",
        type=Path,
        metavar="INPUT",
        help="NPZ file with stimulus, dt, and spike_times or voltage",
    )
    add_common_options(parser)
    parser.add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="estimator (default: regression)"
    )
    parser.add_argument(
        "--n-harmonics", type=int, default=20, metavar="K", help="highest harmonic (default: 20)"
    )
    parser.add_argument(
        "--dt", type=float, metavar="S", help="seconds per sample, in place of the file's dt"
    )
    parser.add_argument(
        "--threshold",
        type=float,
        metavar="V",
        help="find the spikes where voltage rises through this value",
    )


def run(args: Namespace) -> None:
    recording = _read_npz(args.input)
    if args.dt is not None:
        recording["dt"] = args.dt
    for name, remedy in ("stimulus", "save it under that name"), ("dt", "give --dt"):
        if name not in recording:
            raise ValueError(f"{args.input} holds no {name}; {remedy}.")
    spike_times, t_start = _spikes(recording, args)
    folder = output_folder(args)
    fit = PhaseResponse(method=args.method, n_harmonics=args.n_harmonics, n_jobs=args.n_jobs)
    fit.fit(recording["stimulus"], spike_times, recording["dt"], t_start=t_start)

    phase = np.arange(201) / 200
    lower, upper = fit.confidence_band(phase)
    columns = {"phase": phase, "prc": fit.predict(phase), "lower": lower, "upper": upper}
    write_csv(folder / "prc.csv", columns)
    fit.save(folder / "fit.npz")
    save_figure(fit.plot, folder / "prc.png")
    print(
        f"{fit.n_intervals_} intervals ({fit.n_excluded_} left out), period "
        f"{1e3 * fit.period_:.4g} ms, held-out R2 {fit.r2_:.3f}. Results are in {folder}."
    )


def _read_npz(path: Path) -> dict[str, Any]:
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as arrays:
                return {name: arrays[name].squeeze() for name in _ARRAYS if name in arrays}
        except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(
                f"{path} is not an NPZ file of plain arrays; write it with "
                "numpy.savez(path, stimulus=..., spike_times=..., dt=...)."
            ) from error


def _spikes(recording: dict[str, Any], args: Namespace) -> tuple[Any, Any]:
    """Each sweep's spike times, and the time of the first sample on their clock."""
    stimulus = np.atleast_2d(recording["stimulus"])
    if "spike_times" in recording and args.threshold is None:
        times, sweep = recording["spike_times"].ravel(), recording.get("sweep")
        if sweep is None and len(stimulus) == 1:
            return times, recording.get("t_start", 0.0)
        rows = np.arange(len(stimulus))
        if sweep is None or sweep.size != times.size or not np.isin(sweep, rows).all():
            raise ValueError(
                f"{args.input} needs an array sweep that gives each spike's row of stimulus, "
                f"from 0 to {rows[-1]}."
            )
        return [times[sweep.ravel() == row] for row in rows], recording.get("t_start", 0.0)
    if "voltage" not in recording:
        wanted = "spike_times or voltage" if args.threshold is None else "voltage for --threshold"
        raise ValueError(f"{args.input} holds no {wanted}; save it under that name.")
    voltage = np.atleast_2d(recording["voltage"])
    if voltage.shape[1:] != stimulus.shape[1:]:
        raise ValueError(
            f"voltage has shape {voltage.shape} and stimulus {stimulus.shape}; "
            "sample them together."
        )
    dt, threshold = recording["dt"], args.threshold
    return [spike_times_from_voltage(trace, dt, threshold=threshold) for trace in voltage], 0.0
