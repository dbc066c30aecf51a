"""What each part of a model adds to the prediction of time that it was not fitted to."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.display import Table
from neurofast._core.threads import progress_bar, single_threaded_blas
from neurofast.connectivity._covariates.recording import Recording
from neurofast.connectivity._covariates.terms import make_terms
from neurofast.connectivity._covariates.timeline import within
from neurofast.connectivity._fitting import Fit
from neurofast.connectivity._plan import Options
from neurofast.connectivity._prediction import Model
from neurofast.spikes import SpikeTrains

_BLOCKS_IN_A_FOLD, _SHORTEST_BLOCK = 10, 2.0  # seconds
_OWN_COLUMNS = ("unit", "n_spikes", "total", "history", "coupling")


def contributions(options: Options, recording: Recording, n_folds: int, client: Any) -> Table:
    spikes, covariates = recording.spikes, recording.covariates
    quiet = {**options, "detection": "efficacy", "progress": False}
    models = {"total": (quiet, covariates)}
    for name in covariates:
        column = f"covariate_{name}" if name in _OWN_COLUMNS or not name else name
        models[column] = quiet, {k: v for k, v in covariates.items() if k != name}
    for part in ("history", "coupling"):
        if options[part]:
            models[part] = quiet | {part: False}, covariates

    # From all of the time, as a rare event may miss a fold. They know nothing of the spikes.
    with single_threaded_blas():
        terms = make_terms(covariates, recording.timeline)
    bits: dict[str, FloatArray] = {name: np.zeros(spikes.n_units) for name in models}
    unconverged = np.zeros(spikes.n_units, bool)
    with progress_bar(n_folds * len(models), "Refitting", options["progress"]) as bar:
        for training, held_out in _folds(recording, n_folds):
            for name, (settings, some) in models.items():
                fitted = Fit(
                    settings, training, some, None, client, {k: terms[k] for k in some}
                ).attributes
                model = Model.of(fitted)
                bits[name] += model.bits(model.recording(held_out, some))
                unconverged |= ~fitted["converged_"]
                bar.update(1)
    if unconverged.any():
        warnings.warn(f"Some refits of {unconverged.sum()} unit(s) did not converge.", stacklevel=3)
    n_spikes = np.where(spikes.counts > 0, spikes.counts, np.nan)
    total = bits.pop("total")
    columns = {"unit": spikes.ids, "n_spikes": spikes.counts, "total": total / n_spikes}
    return Table.of(
        columns | {name: (total - without) / n_spikes for name, without in bits.items()}
    )


def _folds(recording: Recording, n_folds: int) -> Iterator[tuple[SpikeTrains, SpikeTrains]]:
    """Blocks of time go to the folds in turn, so that each fold spans the recording."""
    timeline, spikes = recording.timeline, recording.spikes
    rounds = int(np.clip(spikes.duration / _SHORTEST_BLOCK / n_folds, 1, _BLOCKS_IN_A_FOLD))
    if timeline.n_bins < n_folds:
        raise ValueError(f"n_folds={n_folds} is more than the recording's {timeline.n_bins} bins.")
    edges = np.linspace(0, timeline.n_bins, rounds * n_folds + 1).astype(np.int64)

    def part(chosen: IntArray) -> SpikeTrains:
        changes = edges[np.diff(chosen, prepend=0, append=0) != 0]
        cuts = np.union1d(changes, timeline.edges)
        kept = np.searchsorted(changes, cuts[:-1], side="right") % 2 == 1
        return within(spikes, timeline.part(np.column_stack([cuts[:-1], cuts[1:]])[kept]).epochs)

    for fold in range(n_folds):
        held_out = (np.arange(rounds * n_folds) % n_folds == fold).astype(np.int64)
        yield part(1 - held_out), part(held_out)
