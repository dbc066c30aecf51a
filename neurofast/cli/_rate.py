"""`neurofast rate`: firing rates, states and change points, and PSTHs around events."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from neurofast._core.files import write_csv
from neurofast._core.threads import progress_bar, thread_count
from neurofast.cli._covariates import add_event_input, read_event_input
from neurofast.cli._curves import write_curves
from neurofast.cli._options import add_spike_input, read_spike_input
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.cli._psth import describe_psths, fit_psths, folder_name
from neurofast.rate import SwitchingRate
from neurofast.rate._diagnosis import DiagnosisWarning, warn_of
from neurofast.rate._estimator import METHODS
from neurofast.rate._tables import with_info
from neurofast.spikes import SpikeTrains

Columns = dict[str, Any]

_UNIT_COLUMNS = "diagnosis", "burst_size", "shape"


class Rows(NamedTuple):
    """One fit's part of each table."""

    units: Columns
    states: Columns
    changes: Columns


def add_arguments(parser: ArgumentParser) -> None:
    add_spike_input(parser)
    add_common_options(parser)
    parser.add_argument(
        "--trains",
        choices=("separate", "neurons", "trials"),
        default="separate",
        help="fit each train on its own (default), as neurons that share their switches, "
        "or as trials of one rate",
    )
    parser.add_argument(
        "--method", choices=METHODS, default=METHODS[0], help="default: %(default)s"
    )
    parser.add_argument("--max-states", type=int, default=5, metavar="N", help="default: 5")
    parser.add_argument("--bin-size", type=float, metavar="S", help="default: chosen from the data")
    parser.add_argument(
        "--burst-timescale",
        type=float,
        metavar="S",
        help="clusters of spikes shorter than this are bursts, and longer ones changes of rate "
        "(default: bursts are sought, and longer clusters reported as ambiguous)",
    )
    add_event_input(parser)


def run(args: Namespace) -> None:
    spikes, events = read_spike_input(args), read_event_input(args)
    if events and args.trains == "trials":
        raise ValueError("--events cuts a recording into trials itself; leave out --trains trials.")
    out = output_folder(args)
    model = SwitchingRate(
        args.max_states,
        method=args.method,
        bin_size=args.bin_size,
        burst_timescale=args.burst_timescale,
        n_jobs=args.n_jobs,
    )
    if events:
        print(describe_psths(fit_psths(spikes, events, args, out, args.bin_size)))
    if args.trains == "separate":
        tables = [write_fit(fit, folder) for fit, folder in fit_separately(model, spikes, out)]
    else:
        tables = [write_fit(model.set_params(trains=args.trains).fit(spikes), out)]
    n_changes = write_tables(tables, out, {} if args.trains == "trials" else spikes.info)
    print(f"{spikes.n_units} train(s), {n_changes} change point(s); results in {out}")


def fit_separately(
    model: SwitchingRate, spikes: SpikeTrains, out: Path
) -> Iterator[tuple[SwitchingRate, Path]]:
    """Each unit's fit and the folder for its files, a few at a time to keep memory level."""
    if spikes.n_units == 1:
        yield model.fit(spikes), out
        return
    batch, diagnoses = 4 * thread_count(model.n_jobs), []
    model.set_params(progress=False)
    with progress_bar(spikes.n_units, "Rates", None) as bar:
        for first in range(0, spikes.n_units, batch):
            with warnings.catch_warnings(action="ignore", category=DiagnosisWarning):
                fits = model.fit_each(spikes.select(spikes.ids[first : first + batch].tolist()))
            for position, fit in enumerate(fits, first):
                # The position keeps apart ids that differ only in case or punctuation.
                folder = out / "units" / f"{position:04d}_{folder_name(fit.ids_[0])}"
                folder.mkdir(parents=True, exist_ok=True)
                yield fit, folder
                diagnoses.append(str(fit.diagnosis_))
                bar.update()
    warn_of(spikes.ids.tolist(), diagnoses, stacklevel=1)


def write_tables(tables: list[Rows], out: Path, info: Mapping[str, Any]) -> int:
    """Join and write the rows from `write_fit`, and return the number of change points."""
    units, states, changes = (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for parts in zip(*tables, strict=True)
    )
    write_csv(out / "units.csv", with_info(units, info))
    write_csv(out / "states.csv", states)
    write_csv(out / "change_points.csv", changes)
    return changes["time"].size


def write_fit(fit: SwitchingRate, folder: Path, draw: bool = True) -> Rows:
    """Write one fit's own files, and return its rows of the tables."""
    owner = fit.ids_ if fit.ids_.size == 1 else np.array(["all"])
    units = owner if fit.rate_.ndim == 1 else fit.ids_
    fit.save(folder / "fit.npz")
    rates, bands = np.atleast_2d(fit.rate_), fit.rate_band_.reshape(-1, 2, fit.times_.size)
    curves = (
        ([unit], [fit.times_, rate, *band, fit.states_])
        for unit, rate, band in zip(units.tolist(), rates, bands, strict=True)
    )
    write_curves(folder / "rate.csv", ["unit", "time", "rate", "lower", "upper", "state"], curves)
    if draw:
        save_figure(fit.plot, folder / "rate.png")
    states = {
        "unit": np.repeat(units, fit.n_states_),
        "state": np.tile(np.arange(fit.n_states_), units.size),
        "level": fit.state_level_.ravel(),
        "kind": fit.state_kind_.ravel(),
        "smoothness": fit.state_smoothness_.ravel(),
        "occupancy": np.tile(fit.state_probability_.mean(axis=0), units.size),
    }
    before = np.flatnonzero(np.diff(fit.states_))
    changes = {
        "unit": np.repeat(owner, before.size),
        "time": fit.change_points_,
        "lower": fit.change_intervals_[:, 0],
        "upper": fit.change_intervals_[:, 1],
        "from_state": fit.states_[before],
        "to_state": fit.states_[before + 1],
    }
    found = {name: np.ravel(getattr(fit, f"{name}_")) for name in _UNIT_COLUMNS}
    return Rows({"unit": units} | found, states, changes)
