"""--events of `neurofast rate` and `run`: PSTHs and their tables."""

import re
from argparse import Namespace
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from neurofast._core.files import write_csv
from neurofast.cli._curves import write_curves
from neurofast.cli._output import save_figure
from neurofast.covariates import Events
from neurofast.rate import PSTH
from neurofast.rate._trials.inputs import default_window
from neurofast.spikes import SpikeTrains


def folder_name(name: Any) -> str:
    return re.sub(r"[^\w-]", "_", str(name), flags=re.ASCII)[:60]


def fit_psths(
    spikes: SpikeTrains,
    covariates: Mapping[str, Any],
    args: Namespace,
    out: Path,
    bin_size: float | None = None,
) -> dict[str, tuple[PSTH, Path]]:
    """Fit and write the PSTHs of each --events. Gives each one's fit and folder, by its name."""
    found: dict[str, tuple[PSTH, Path]] = {}
    named = [(name, each) for name, each in covariates.items() if isinstance(each, Events)]
    for (name, events), words in zip(named, args.events, strict=True):
        stated = any(word.startswith("window=") for word in words[1:])
        window = None if stated else default_window(events.times)
        try:
            fit = PSTH(window, bin_size=bin_size, n_jobs=args.n_jobs).fit(spikes, events)
        except ValueError as error:
            raise ValueError(f"--events {words[0]}: {error}") from error
        folder = out / "psth" / (folder_name(name) or "_")
        while any(folder.name.lower() == other.name.lower() for _, other in found.values()):
            folder = folder.with_name(f"{folder.name}_")
        folder.mkdir(parents=True, exist_ok=True)
        write_psth(fit, folder)
        found[name] = fit, folder
    return found


def write_psth(fit: PSTH, folder: Path) -> None:
    fit.save(folder / "fit.npz")
    responses = fit.responses()
    write_csv(folder / "responses.csv", {k: responses[k] for k in responses.dtype.names or ()})
    header = "unit", "condition", "time", "rate", "lower", "upper"
    write_curves(folder / "psth.csv", header, _curves(fit))
    save_figure(fit.plot, folder / "psth.png")


def _curves(fit: PSTH) -> Iterator[tuple[list[Any], list[Any]]]:
    """Each at its own resolution, and only where a trial observed it."""
    for unit, k in np.ndindex(fit.resolution_.shape):
        every = round(fit.resolution_[unit, k] / fit.bin_size_)
        kept = np.arange(min(every // 2, fit.times_.size - 1), fit.times_.size, every)
        kept = kept[fit.n_observed_[k, kept] > 0]
        columns = fit.times_, fit.rate_[unit, k], *fit.rate_band_[unit, k]
        yield [fit.ids_[unit], fit.conditions_[k]], [column[kept] for column in columns]


def describe_psths(found: Mapping[str, tuple[PSTH, Path]]) -> str:
    lines = []
    for name, (fit, _) in found.items():
        n_conditions, responding = fit.conditions_.size, responsive_units(fit)
        kinds = f" in {n_conditions} conditions" if n_conditions > 1 else ""
        lines.append(
            f"{responding.sum():,} of {responding.size:,} unit(s) respond to {name} "
            f"({fit.n_trials_.sum():,} trials{kinds}); chance would give about "
            f"{fit.alpha * responding.size:.2g}."
        )
    return " ".join(lines)


def responsive_units(fit: PSTH) -> Any:
    """[unit] whether it responds in any condition, at the fit's level over all of them."""
    return fit.pvalue_.min(axis=1) * fit.conditions_.size <= fit.alpha
