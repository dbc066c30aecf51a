"""One whole fit: from the estimator's options and a recording to its fitted attributes."""

import math
import warnings
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from neurofast._core.files import PathLike
from neurofast._core.threads import single_threaded_blas
from neurofast.connectivity import _calls, _equations
from neurofast.connectivity._covariates.fitting import JointFit
from neurofast.connectivity._covariates.locking import for_the_test
from neurofast.connectivity._covariates.recording import Recording
from neurofast.connectivity._covariates.term import Term
from neurofast.connectivity._covariates.terms import checked, make_terms, make_tracks
from neurofast.connectivity._design.binning import bin_spikes
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit import diagnostics
from neurofast.connectivity._fit.checkpoint import Checkpoint, first_version_prior
from neurofast.connectivity._fit.network import fit_network
from neurofast.connectivity._fit.priors import VANISHING_RIDGE, Learnt, Ridge
from neurofast.connectivity._fit.rate_range import rate_range
from neurofast.connectivity._plan import Options, plan_fit
from neurofast.connectivity._run.workers import Threads, Workers
from neurofast.connectivity._size import covariate_bytes
from neurofast.connectivity._synapses.network import find_synapses
from neurofast.connectivity._synapses.source import PairSource
from neurofast.spikes import SpikeTrains

_MUCH_UNOBSERVED = 0.5


class Fit:
    """Fits as it is made. `warn` is separate, so that the estimator can keep the results first."""

    def __init__(
        self,
        options: Options,
        spikes: SpikeTrains,
        covariates: Any,
        checkpoint: PathLike | None,
        client: Any,
        terms: dict[str, Term] | None = None,
    ) -> None:
        if isinstance(options["prior"], str) and options["prior"] == "auto":
            options = {**options, **first_version_prior(checkpoint)}
        bin_size = _equations.checked_bin_size(options["bin_size"])
        recording = Recording.of(spikes, checked(covariates), bin_size)
        self._observed = recording.spikes.duration / spikes.duration
        with single_threaded_blas():
            terms = terms or make_terms(recording.covariates, recording.timeline)
        tracks = make_tracks(terms, recording.covariates, recording.timeline)
        spikes = recording.spikes
        self._plan = plan = plan_fit(options, spikes, covariate_bytes(tracks))
        self._learnt = isinstance(plan.settings.prior, Learnt)
        self._design = design = Design(bin_spikes(spikes, bin_size), plan.decay)
        joint = None
        if terms or not (plan.coupling and plan.history):
            joint = JointFit(design, terms, tracks, plan.coupling, plan.history, plan.n_threads)
            design = joint.design
        saved = None
        if checkpoint is not None:
            saved = Checkpoint(checkpoint, design, plan.settings, joint.digest() if joint else None)
        with _workers(design, plan.n_threads, client, options["progress"]) as workers:
            extension = joint.extension(workers, self._learnt) if joint else None
            fits = fit_network(design, plan.settings, workers, plan.max_block, saved, extension)
            coef, bias, n_iter, converged, peak = map(np.array, zip(*fits, strict=True))
            del fits, extension
            coef, covariate_fit = joint.finish(coef) if joint else (coef, None)
            tested = {}
            if plan.max_delay is not None:
                seen, drive = for_the_test(recording, covariate_fit, plan.n_threads)
                source = PairSource.of(seen, plan.max_delay, plan.dead_time, drive=drive)
                findings = find_synapses(source, options["fdr"], workers, plan.n_threads)
                limits = options["fdr"], options["min_effect"]
                tested = _calls.fitted_attributes(findings, source, *limits)

        least = most = None
        if self._learnt:
            least, most = rate_range(spikes, self._design.events, peak, bin_size)
        efficacy = _equations.efficacy(coef, plan.taus, bin_size)
        self.attributes: dict[str, Any] = {
            "ids_": spikes.ids.copy(),
            "taus_": plan.taus,
            "bin_size_": bin_size,
            "coef_": coef,
            "intercept_": bias - math.log(bin_size),
            "solver_": plan.settings.solver,
            "n_iter_": n_iter,
            "converged_": converged,
            "min_rate_": least,
            "max_rate_": most,
            "efficacy_": efficacy,
            "unit_info_": dict(spikes.info),
            "_covariates_": covariate_fit,
            **(tested or {"connections_": _equations.classify(efficacy, options["epsilon"])}),
        }

    def warn(self) -> None:
        found, plan, ids = self.attributes, self._plan, self.attributes["ids_"]
        if self._observed < 1 - _MUCH_UNOBSERVED:
            warnings.warn(
                f"The covariates are known for only {self._observed:.0%} of the recording, and the "
                "rest was left out. Give a value, such as 0, for times without a stimulus.",
                stacklevel=3,
            )
        if "artefacts_" in found:
            _calls.warn_one_cell(ids, found["artefacts_"])
        if plan.coupling:
            diagnostics.warn_few_spikes(self._design, self._learnt)
        diagnostics.warn_unconverged(ids, found["converged_"], plan.settings.max_iter)
        if plan.settings.prior == Ridge(VANISHING_RIDGE) and plan.history:
            diagnostics.warn_unbounded(ids, self._design, found["efficacy_"])


def _workers(
    design: Design, n_threads: int, client: Any, progress: bool | None
) -> AbstractContextManager[Workers]:
    if client is None:
        return nullcontext(Threads(design, n_threads, progress))
    from neurofast.connectivity._run.cluster import cluster

    return cluster(client, design, progress)
