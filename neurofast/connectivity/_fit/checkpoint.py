"""A folder of finished blocks of units, from which a killed fit resumes."""

import hashlib
import json
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from neurofast._core.checks import IntArray, file_path
from neurofast._core.files import PathLike, atomic_write
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit.priors import Learnt
from neurofast.connectivity._fit.solver import Settings, UnitFit

FORMAT_VERSION = 2  # blocks of version 1 lack `peak`, which only the learnt prior needs


def first_version_prior(folder: PathLike | None) -> dict[str, str]:
    """The option that resumes `folder`, if it dates from when ARD was the default prior."""
    with suppress(OSError, ValueError, TypeError, KeyError):  # `Checkpoint` says what is wrong
        found = json.loads((file_path(folder, "checkpoint") / "checkpoint.json").read_text())
        if found["format_version"] == 1 and "ARD" in found["prior"]:
            return {"prior": "ard"}
    return {}


class Checkpoint:
    """`terms` tells models with covariates, or without coupling or history, from each other."""

    def __init__(
        self, folder: PathLike, design: Design, settings: Settings, terms: str | None = None
    ) -> None:
        self._folder = file_path(folder, "checkpoint")
        if self._folder.is_file():
            raise ValueError(f"checkpoint must be a folder, but {folder} is a file.")
        self._folder.mkdir(parents=True, exist_ok=True)
        manifest, wanted = self._folder / "checkpoint.json", _manifest(design, settings)
        wanted["covariates or terms"] = terms
        if not manifest.exists() and not self._blocks():
            with atomic_write(manifest, "w") as file:
                json.dump(wanted, file, indent=1)
        try:
            found = dict(json.loads(manifest.read_text()))
        except (OSError, ValueError, TypeError) as error:
            raise ValueError(
                f"checkpoint: {manifest} cannot be read; use another folder."
            ) from error
        if found.get("format_version") == 1:
            found["format_version"] = FORMAT_VERSION
        if differing := [key for key in wanted if found.get(key) != wanted[key]]:
            raise ValueError(
                f"checkpoint: {folder} belongs to a fit with other {' and '.join(differing)}; "
                "use another folder, or delete this one."
            )

    def _blocks(self) -> list[Path]:
        return sorted(self._folder.glob("block-*.npz"))

    def load(self) -> dict[int, UnitFit]:
        fits: dict[int, UnitFit] = {}
        for path in self._blocks():
            try:
                with open(path, "rb") as file, np.load(file) as block:
                    post, columns = block["post"], [block[name] for name in UnitFit._fields[:4]]
                    columns += [block["peak"]] if "peak" in block else []
            except Exception:  # the parsers of ZIP and NPY fail in every way
                warnings.warn(f"{path} is damaged; its units are fitted again.", stacklevel=2)
                continue
            fits.update(zip(post.tolist(), map(UnitFit, *columns), strict=True))
        return fits

    def save(self, post: IntArray, fits: Sequence[UnitFit]) -> None:
        columns = dict(zip(UnitFit._fields, zip(*fits, strict=True), strict=True))
        with atomic_write(self._folder / f"block-{post[0]:05d}.npz") as file:
            np.savez(file, post=post, **columns)  # type: ignore[arg-type]


def _manifest(design: Design, settings: Settings) -> dict[str, object]:
    events, prior, spikes = design.events, settings.prior, hashlib.sha256()
    for array in (events.bins, events.units, events.epoch_bins, np.array([events.n_units])):
        spikes.update(array.data)
    return {
        "format_version": FORMAT_VERSION,
        "spikes or bin_size": spikes.hexdigest(),
        "taus": [f"{a:.12g}" for a in design.decay],
        "prior": "learnt" if isinstance(prior, Learnt) else {type(prior).__name__: vars(prior)},
        "solver": settings.solver,
        "tol": settings.tol,
        "max_iter": settings.max_iter,
    }
