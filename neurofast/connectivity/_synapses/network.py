"""The synapse test of a whole network: screen every pair, weigh the rest, review the likely."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri_exp

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import single_threaded_blas
from neurofast.connectivity._run.workers import Context, Job, Workers, vectors_of
from neurofast.connectivity._synapses._counts import count_inputs
from neurofast.connectivity._synapses._evidence import Atoms
from neurofast.connectivity._synapses.artefacts import ONE_CELL, Artefact
from neurofast.connectivity._synapses.calibration import NullTail
from neurofast.connectivity._synapses.learning import (
    LARGEST_ODDS,
    learn_odds,
    starting_prior,
)
from neurofast.connectivity._synapses.pair_model import (
    ShapePrior,
)
from neurofast.connectivity._synapses.screen import screen_for
from neurofast.connectivity._synapses.source import PairSource
from neurofast.connectivity._synapses.weighing import Weighed, learn_prior

_LEARNING_PAIRS = 4000
_SCREEN_LEVEL, _FREE_PAIRS = 0.02, 200  # so many pairs are weighed however null they look
_RUNNERS_UP = 200  # null pairs that are reviewed, on average
_STRONG_REVERSE, _CENTRAL_Z, _CLEAR_LOG_FACTOR = 1e-5, 3.5, 5.0


class Findings(NamedTuple):
    """[post, pre] results, with zeros on the diagonal. Times are in seconds."""

    zscore: FloatArray
    pvalue: FloatArray
    delay: FloatArray
    latency: FloatArray
    width: FloatArray
    effect: FloatArray
    effect_sd: FloatArray
    stable: NDArray[np.bool_]
    flags: NDArray[np.uint8]
    testable: NDArray[np.bool_]  # two different units that both fired
    prior: ShapePrior


def bytes_for_test(n_units: int, n_spikes: int, max_delay: float, n_threads: int) -> float:
    """An upper estimate of the test's memory."""
    n_atoms, n_pairs = 60 + 9000 * max_delay, n_units**2
    weighed = min(n_pairs, 0.05 * n_pairs + 5000)
    each_thread = 4e6 + 40 * n_atoms * n_units
    return 60e6 + 16 * n_spikes + 200 * n_pairs + 8 * n_atoms * weighed + n_threads * each_thread


def find_synapses(source: PairSource, fdr: float, workers: Workers, n_threads: int) -> Findings:
    """The screen runs on `workers`, and the rest on this machine's `n_threads`."""
    counts, shapes = source.counts, source.shapes
    testable = ~np.eye(counts.size, dtype=bool) & np.outer(counts > 0, counts > 0)
    start = starting_prior(shapes)
    log_factor, atom, excess, variance, central = _screen(source, start, workers)
    with single_threaded_blas():
        log_p = NullTail(shapes, start).log_pvalues(log_factor) * testable
        prior = learn_prior(source, log_p, testable, n_threads)
    timing, sd = shapes.timing[:, atom.astype(np.intp)], np.sqrt(variance)
    flags = (source.locked * Artefact.LOCKOUT).astype(np.uint8)
    stable = np.zeros_like(testable)

    level = max(_SCREEN_LEVEL, 2 * fdr, _FREE_PAIRS / max(testable.sum(), 1))
    odd = (log_p < math.log(_STRONG_REVERSE)).T | (np.maximum(central, central.T) > _CENTRAL_Z)
    post, pre = np.nonzero(testable & ((log_p <= math.log(level)) | odd))
    if post.size:
        strongest = np.sort(np.argsort(log_p[post, pre], kind="stable")[:_LEARNING_PAIRS])
        with single_threaded_blas():
            weighed = Weighed(source, post, pre, prior, n_threads)
            share = strongest.size / post.size
            prior = weighed.learn(strongest, round(testable.sum() * max(share, 0.1)))
            tail = NullTail(shapes, prior)
        flags[post, pre] = weighed.flags
        log_factor[post, pre] = weighed.log_factor
        likely = _likely(np.exp(tail.log_pvalues(weighed.log_factor)), fdr, int(testable.sum()))
        for (i, j), (factor, peak, holds) in weighed.review(likely).items():
            log_factor[i, j], stable[i, j] = factor, holds
            excess[i, j], sd[i, j] = peak.excess, peak.excess_sd
            timing[:, i, j] = peak.onset, peak.latency, peak.width
        clear = np.nonzero(testable & (log_factor > _CLEAR_LOG_FACTOR))
        odds = np.add.outer(*(learn_odds(counts, units) for units in clear))
        log_p[post, pre] = tail.log_pvalues_of_odds((log_factor + odds)[post, pre], odds[testable])

    flags |= flags.T
    log_p[flags & ONE_CELL > 0] = 0
    zscore = np.where(excess < 0, -1, 1) * np.abs(ndtri_exp(log_p - math.log(2)))
    n_pre = np.maximum(counts, 1)
    delay, latency, width = timing * testable / 1000
    effect, effect_sd = excess * testable / n_pre, sd * testable / n_pre
    return Findings(
        zscore, np.exp(log_p), delay, latency, width, effect, effect_sd, stable, flags, testable,
        prior,
    )  # fmt: skip


def _likely(pvalues: FloatArray, fdr: float, n_pairs: int) -> IntArray:
    """The pairs to review: all that could come to be called, and some runners-up."""
    loosest = max(4 * fdr, 0.002)
    n_calls = max((pvalues <= loosest).sum(), 1)
    could_be_called = math.exp(2 * LARGEST_ODDS) * fdr * n_calls / n_pairs
    return np.flatnonzero(pvalues <= min(loosest, max(could_be_called, _RUNNERS_UP / n_pairs)))


def _screen(source: PairSource, prior: ShapePrior, workers: Workers) -> FloatArray:
    """[quantity, post, pre] of `Screen.run`."""
    n = source.counts.size
    found = np.zeros((5, n, n))

    def keep(job: Job, rows: FloatArray) -> None:
        found[:, job.post] = rows

    shared = replace(source, drive=None), prior, source.ticks.stream()
    workers.run("Testing", _screen_units, list(map(Job, vectors_of(np.arange(n)))), shared, keep)
    return found


def _screen_units(context: Context, job: Job) -> FloatArray:
    source, prior, (stream, shift) = context.shared
    shapes, n, rows = source.shapes, source.counts.size, []
    screen, atoms = screen_for(shapes), Atoms(shapes.forward, prior.synapse, shapes.free, 0)
    for post in job.post.tolist():
        counts = count_inputs(stream, shift, n, source.ticks.trains[post], shapes.lags.cell_of)
        rows.append(np.vstack(screen.run(counts, atoms, source.inflation(post, np.arange(n)))))
        if context.poll is not None:
            context.poll()
    return np.stack(rows, axis=1)
