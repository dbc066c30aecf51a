"""The fit of all units: X'z, the covariance that they share, then block after block."""

import numpy as np

from neurofast._checks import FloatArray
from neurofast._threads import single_threaded_blas
from neurofast.connectivity._batching import fit_block
from neurofast.connectivity._checkpoint import Checkpoint
from neurofast.connectivity._covariance import trace_covariance
from neurofast.connectivity._passes import Design
from neurofast.connectivity._solver import Settings, UnitFit
from neurofast.connectivity._workers import Context, Job, Workers, split_units, vectors_of


def fit_network(
    design: Design,
    settings: Settings,
    workers: Workers,
    max_block: int,
    checkpoint: Checkpoint | None = None,
) -> list[UnitFit]:
    units = np.arange(design.events.n_units)
    fits = checkpoint.load() if checkpoint else {}
    if len(fits) < units.size:
        at_spikes = np.empty((units.size, *design.shape))

        def keep_sums(job: Job, sums: FloatArray) -> None:
            at_spikes[job.post] = sums

        def keep_fits(job: Job, block: list[UnitFit]) -> None:
            fits.update(zip(job.post.tolist(), block, strict=True))
            if checkpoint:
                checkpoint.save(job.post, block)

        jobs = [Job(post) for post in vectors_of(units)]
        workers.run("Reading traces", _sum_traces, jobs, settings, keep_sums)
        with single_threaded_blas():
            covariance = trace_covariance(design, at_spikes)
        blocks = split_units(np.setdiff1d(units, list(fits)), workers.n_threads, max_block)
        # With one block a thread, the slowest block would set the pace; one queue has no such tail.
        if workers.share_jobs and not checkpoint and len(blocks) <= workers.n_threads:
            blocks = [np.concatenate(blocks)]
        jobs = [Job(post, at_spikes[post]) for post in blocks]
        workers.run("Fitting", _fit_units, jobs, (covariance, settings), keep_fits)
    return [fits[unit] for unit in units.tolist()]


def _sum_traces(context: Context, job: Job) -> FloatArray:
    single = context.shared.solver != "newton"
    return context.design.traces_at_spikes(job.post, single, context.poll)


def _fit_units(context: Context, job: Job) -> list[UnitFit]:
    covariance, settings = context.shared
    return fit_block(context, job.post, job.data, covariance, settings)
