"""`neurofast rate`: firing rates, states and change points."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.files import write_csv
from neurofast._core.threads import progress_bar, thread_count
from neurofast.cli._options import add_spike_input, read_spike_input
from neurofast.cli._output import add_common_options, output_folder, save_figure
from neurofast.rate import SwitchingRate
from neurofast.rate._estimator import METHODS
from neurofast.spikes import SpikeTrains

Columns = dict[str, Any]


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


def run(args: Namespace) -> None:
    spikes = read_spike_input(args)
    out = output_folder(args)
    model = SwitchingRate(
        args.max_states, method=args.method, bin_size=args.bin_size, n_jobs=args.n_jobs
    )
    if args.trains == "separate":
        tables = [write_fit(fit, folder) for fit, folder in fit_separately(model, spikes, out)]
    else:
        tables = [write_fit(model.set_params(trains=args.trains).fit(spikes), out)]
    n_changes = write_tables(tables, out)
    print(f"{spikes.n_units} train(s), {n_changes} change point(s); results in {out}")


def fit_separately(
    model: SwitchingRate, spikes: SpikeTrains, out: Path
) -> Iterator[tuple[SwitchingRate, Path]]:
    """Each unit's fit and the folder for its files, a few at a time to keep memory level."""
    if spikes.n_units == 1:
        yield model.fit(spikes), out
        return
    batch = 4 * thread_count(model.n_jobs)
    model.set_params(progress=False)
    with progress_bar(spikes.n_units, "Fitting", None) as bar:
        for first in range(0, spikes.n_units, batch):
            fits = model.fit_each(spikes.select(spikes.ids[first : first + batch].tolist()))
            for position, fit in enumerate(fits, first):
                # The position keeps apart ids that differ only in case or punctuation.
                name = re.sub(r"[^\w-]", "_", str(fit.ids_[0]), flags=re.ASCII)[:60]
                folder = out / "units" / f"{position:04d}_{name}"
                folder.mkdir(parents=True, exist_ok=True)
                yield fit, folder
                bar.update()


def write_tables(tables: list[tuple[Columns, Columns]], out: Path) -> int:
    """Join and write the rows from `write_fit`, and return the number of change points."""
    states, changes = (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        for parts in zip(*tables, strict=True)
    )
    write_csv(out / "states.csv", states)
    write_csv(out / "change_points.csv", changes)
    return changes["time"].size


def write_fit(fit: SwitchingRate, folder: Path, draw: bool = True) -> tuple[Columns, Columns]:
    """Write one fit's own files, and return its rows of the tables of states and changes."""
    owner = fit.ids_ if fit.ids_.size == 1 else np.array(["all"])
    units = owner if fit.rate_.ndim == 1 else fit.ids_
    fit.save(folder / "fit.npz")
    write_csv(
        folder / "rate.csv",
        {
            "unit": np.repeat(units, fit.times_.size),
            "time": np.tile(fit.times_, units.size),
            "rate": fit.rate_.ravel(),
            "lower": fit.rate_band_[..., 0, :].ravel(),
            "upper": fit.rate_band_[..., 1, :].ravel(),
            "state": np.tile(fit.states_, units.size),
        },
    )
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
    return states, changes
