"""The fit of all units: X'z, the covariance that they share, then block after block."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads, single_threaded_blas
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit.batching import SolverMaker, fit_block
from neurofast.connectivity._fit.checkpoint import Checkpoint
from neurofast.connectivity._fit.covariance import TraceCovariance, trace_covariance
from neurofast.connectivity._fit.learning import learn_pair_prior, pair_slopes, starts
from neurofast.connectivity._fit.priors import Learnt, Start
from neurofast.connectivity._fit.solver import Settings, UnitFit
from neurofast.connectivity._run.workers import Context, Job, Workers, vectors_of


class Extension(NamedTuple):
    """What a model with other terms than the traces brings."""

    makers: list[SolverMaker]  # [post]
    mean: FloatArray | None  # [post, pre, tau] the traces at the spikes, by those terms alone


def fit_network(
    design: Design,
    settings: Settings,
    workers: Workers,
    max_block: int,
    checkpoint: Checkpoint | None = None,
    extension: Extension | None = None,
) -> list[UnitFit]:
    units = np.arange(design.events.n_units)
    fits = checkpoint.load() if checkpoint else {}

    def keep(job: Job, block: list[UnitFit]) -> None:
        fits.update(zip(job.post.tolist(), block, strict=True))
        if checkpoint:
            checkpoint.save(job.post, block)

    if len(fits) < units.size:
        at_spikes = _traces_at_spikes(design, settings, workers)
        pair_prior = slopes = None
        with single_threaded_blas():
            covariance = trace_covariance(design, at_spikes)
            if isinstance(settings.prior, Learnt):
                taus = np.array(settings.prior.taus)
                slopes = pair_slopes(
                    design, _unexplained(design, at_spikes, covariance, extension), covariance, taus
                )
                pair_prior = learn_pair_prior(design, slopes, covariance, taus, 1)
        blocks = workers.blocks(np.setdiff1d(units, list(fits)), max_block, checkpoint is not None)
        jobs = []
        for post in blocks:
            makers = extension and [extension.makers[unit] for unit in post]
            jobs.append(
                Job(post, (at_spikes[post], None if slopes is None else slopes[post], makers))
            )
        del at_spikes, slopes  # the jobs hold their own rows
        workers.run("Fitting", _fit_units, jobs, (covariance, settings, pair_prior), keep)
    return [fits[unit] for unit in units.tolist()]


def _unexplained(
    design: Design, at_spikes: FloatArray, covariance: TraceCovariance, extension: Extension | None
) -> FloatArray:
    """X'z less what other terms explain, so that a shared stimulus does not loosen the prior."""
    if extension is None or extension.mean is None:
        return at_spikes
    return at_spikes - design.events.counts[:, None, None] * (extension.mean - covariance.mean)


def _traces_at_spikes(design: Design, settings: Settings, workers: Workers) -> FloatArray:
    at_spikes = np.empty((design.events.n_units, *design.shape))

    def keep(job: Job, sums: FloatArray) -> None:
        at_spikes[job.post] = sums

    jobs = [Job(post) for post in vectors_of(np.arange(len(at_spikes)))]
    workers.run("Reading traces", _sum_traces, jobs, settings, keep)
    return at_spikes


def _sum_traces(context: Context, job: Job) -> FloatArray:
    single = context.shared.solver != "newton"
    return context.design.traces_at_spikes(job.post, single, context.poll)


def _fit_units(context: Context, job: Job) -> list[UnitFit]:
    (covariance, settings, pair_prior), (at_spikes, slopes, makers) = context.shared, job.data

    def learn(rows: IntArray) -> list[Start]:
        post = job.post[rows]
        return starts(context.design, post, slopes[rows], covariance, pair_prior, context.poll)

    if pair_prior is None:
        begun = [Start(settings.prior)] * job.post.size
    else:
        parts = np.array_split(np.arange(job.post.size), min(context.n_threads, job.post.size))
        begun = list(chain(*map_threads(learn, parts, context.n_threads)))
    return fit_block(context, job.post, at_spikes, covariance, settings, begun, makers)
