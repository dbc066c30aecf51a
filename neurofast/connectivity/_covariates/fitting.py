"""What comes before the joint fit: the covariates' Gram matrix, and each unit's prior and start."""

import hashlib
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast._core.threads import single_threaded_blas
from neurofast.connectivity._covariates.joint_design import JointDesign
from neurofast.connectivity._covariates.regressors import Regressors, slices
from neurofast.connectivity._covariates.smoothing import Blocks, Smoothed, smooth
from neurofast.connectivity._covariates.solver import JointSolver, UnitTerms
from neurofast.connectivity._covariates.term import Term, Track
from neurofast.connectivity._covariates.terms import as_plain
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit.network import Extension
from neurofast.connectivity._run.workers import Context, Job, Workers, vectors_of


def make_blocks(
    terms: Mapping[str, Term], gram: FloatArray, exposures: list[FloatArray], n_bins: int
) -> Blocks:
    places = slices([term.size for term in terms.values()])
    each = zip(terms.values(), places, exposures, strict=True)
    return Blocks([b for term, at, e in each for b in term.blocks(gram[at, at], e, n_bins)], gram)


class JointFit:
    def __init__(
        self,
        design: Design,
        terms: Mapping[str, Term],
        tracks: list[Track],
        coupling: bool,
        history: bool,
        n_threads: int,
    ) -> None:
        self._terms, self._coupling, self._history = terms, coupling, history
        regressors = Regressors(tracks, design.events.n_bins)
        with single_threaded_blas():
            self._exposures, gram = regressors.exposures(), regressors.gram(n_threads)
        self._blocks = make_blocks(terms, gram, self._exposures, regressors.n_bins)
        self.design = JointDesign(
            design.events, design.decay, regressors=regressors, blocks=self._blocks
        )

    def digest(self) -> str:
        """Tells this model from others in a checkpoint."""
        digest = hashlib.sha256(repr((list(self._terms), self._coupling, self._history)).encode())
        for track in self.design.regressors.tracks:
            spans = track.spans
            for array in (spans.first, spans.stop, spans.rows, spans.weights.astype(np.float32)):
                digest.update(array.tobytes())
        return digest.hexdigest()

    def extension(self, workers: Workers, learnt: bool) -> Extension:
        units, regressors = np.arange(self.design.events.n_units), self.design.regressors
        parts: dict[int, tuple[Any, ...]] = {}

        def keep(job: Job, result: tuple[Any, ...]) -> None:
            parts[int(job.post[0])] = result

        with_traces = learnt and self._coupling and bool(self._terms) and units.size > 1
        jobs = [Job(post) for post in vectors_of(units)]
        workers.run("Smoothing covariates", _smooth_units, jobs, with_traces, keep)
        columns = zip(*(parts[first] for first in sorted(parts)), strict=True)
        *fields, at_spikes, traces = map(np.concatenate, columns)
        self._smoothed = smoothed = Smoothed(*fields)
        with single_threaded_blas():
            mean = self._blocks.root.T @ regressors.totals / regressors.n_bins
        makers: list[Any] = []
        for unit in units:
            own = smoothed.coordinates[unit], smoothed.precision[unit], at_spikes[unit]
            free = np.where(units == unit, self._history, self._coupling)
            makers.append(
                partial(JointSolver, UnitTerms(free, *own, mean, smoothed.apparent[unit]))
            )
        return Extension(makers, traces if with_traces else None)

    def finish(self, joined: FloatArray) -> tuple[FloatArray, dict[str, Any] | None]:
        """The traces' weights, and all that is saved of the covariates."""
        coef, coordinates = self.design.parted(joined)
        if not self._terms:
            return coef, None
        return coef.copy(), {
            "terms": as_plain(self._terms),
            "weights": (self._blocks.root @ coordinates.T).T.copy(),
            "precision": self._smoothed.precision,
            "dispersion": self._smoothed.dispersion,
            "apparent": self._smoothed.apparent,
            "gram": self._blocks.gram,
            "exposures": [exposure.sum(axis=0, keepdims=True) for exposure in self._exposures],
            "counts": self.design.events.counts.astype(float),
            "n_bins": self.design.events.n_bins,
        }


def _smooth_units(context: Context, job: Job) -> tuple[Any, ...]:
    """`Smoothed`, the coordinates' sums at the spikes, and if asked for `Extension.mean`."""
    design, post = context.design, job.post
    assert isinstance(design, JointDesign) and design.blocks is not None
    events, regressors = design.events, design.regressors
    place = np.full(events.n_units, -1, np.int8)
    place[post] = np.arange(post.size)
    own = np.flatnonzero((place >= 0)[events.units])
    units = place[events.units[own]].astype(np.int64)
    sums, counts = regressors.at_spikes(events.bins[own], units, post.size)
    smoothed = smooth(design.blocks, sums, counts, regressors.fold_bins, context.poll)
    at_spikes = (design.blocks.root.T @ sums.sum(axis=1).T).T
    traces = np.empty((post.size, 0))
    if context.shared:
        traces = design.mean_traces(
            post, (design.blocks.root @ smoothed.coordinates.T).T, context.poll
        )
    return *smoothed, at_spikes, traces
