"""The synapse test of a whole network: learn the prior on some units, then test every pair."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri_exp

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads, single_threaded_blas
from neurofast.connectivity._design._sweep import autocorrelograms
from neurofast.connectivity._design.passes import Design, Poll
from neurofast.connectivity._run.workers import Context, Job, Workers, vectors_of
from neurofast.connectivity._synapses.calibration import log_pvalues
from neurofast.connectivity._synapses.learning import learn_prior, starting_prior
from neurofast.connectivity._synapses.pair_model import (
    Evidence,
    Pairs,
    ShapePrior,
    burst_inflation,
    concatenate,
    weigh_evidence,
)
from neurofast.connectivity._synapses.shapes import Shapes

_PILOT_PAIRS, _PILOT_UNITS = 3000, 16
_LEARNING_ROUNDS = 2
_PAIRS_PER_CALL = 256
_LARGEST_RESPONSE = 30.0


@dataclass(frozen=True)
class PairSource:
    """What turns a fitted unit into the `Pairs` of its inputs."""

    shapes: Shapes
    inflation: FloatArray  # [pre, forward atom]
    electrodes: NDArray[Any] | None
    dead_time: float

    @classmethod
    def of(
        cls, design: Design, shapes: Shapes, electrodes: NDArray[Any] | None, dead_time: float
    ) -> "PairSource":
        own = shapes.merge(autocorrelograms(design.events, shapes.reach))
        with single_threaded_blas():
            inflation = burst_inflation(own, design.events.counts, shapes)
        return cls(shapes, inflation, electrodes, dead_time)

    def pairs(
        self, design: Design, post: IntArray, coef: FloatArray, bias: FloatArray, poll: Poll = None
    ) -> Iterator[Pairs]:
        """For each unit, its pairs with every other."""
        shapes = self.shapes
        bins = np.arange(-shapes.reach, shapes.reach + 1)
        basis = design.decay[:, None] ** np.abs(bins) * (bins > 0)
        # Spikes closer than the dead time can fall one lag further apart.
        blind_lags = math.ceil(self.dead_time / shapes.step - 1e-6) + (self.dead_time > 0)
        correlograms = design.correlograms(post, coef, bias, shapes.reach, poll)
        for unit, weights, (observed, predicted) in zip(post, coef, correlograms, strict=True):
            own_response = np.clip(weights @ basis, -_LARGEST_RESPONSE, _LARGEST_RESPONSE)
            blind = np.zeros(len(weights), np.int64)
            if self.electrodes is not None:
                blind[self.electrodes == self.electrodes[unit]] = blind_lags
            predicted = shapes.merge(predicted / np.exp(own_response))
            everyone = Pairs(shapes.merge(observed), predicted, blind, self.inflation)
            yield everyone.take(np.delete(np.arange(len(weights)), unit))


class Findings(NamedTuple):
    """[post, pre] results, with zeros on the diagonal."""

    zscore: FloatArray
    pvalue: FloatArray
    delay: FloatArray
    effect: FloatArray
    effect_sd: FloatArray
    testable: NDArray[np.bool_]  # two different units that both fired
    prior: ShapePrior


def find_synapses(
    design: Design,
    coef: FloatArray,
    bias: FloatArray,
    source: PairSource,
    workers: Workers,
    n_threads: int,
) -> Findings:
    """`n_threads` are this machine's, for learning the prior."""
    n_units, shapes = len(bias), source.shapes
    units, off_diagonal = np.arange(n_units), ~np.eye(n_units, dtype=bool)
    summary = np.zeros((5, n_units, n_units - 1))
    prior = starting_prior(shapes)

    def jobs(post: IntArray) -> list[Job]:
        return [Job(part, (coef[part], bias[part])) for part in vectors_of(post) if part.size]

    def keep_summary(job: Job, rows: FloatArray) -> None:
        summary[:, job.post] = rows

    def weigh(pairs: Pairs) -> Evidence:
        parts = np.array_split(np.arange(len(pairs.blind)), len(pairs.blind) // _PAIRS_PER_CALL + 1)
        return concatenate(
            map_threads(lambda at: weigh_evidence(pairs.take(at), shapes, prior), parts, n_threads)
        )

    if n_units > 1:
        pilot, collected = _pilot_units(design.events.counts), {}
        workers.run(
            "Correlograms",
            _collect_pairs,
            jobs(pilot),
            source,
            lambda job, pairs: collected.update({job.post[0]: pairs}),
        )
        pairs = concatenate([collected[first] for first in sorted(collected)])
        with single_threaded_blas():
            for _ in range(_LEARNING_ROUNDS):
                prior = learn_prior(weigh(pairs), shapes, prior)
            summary[:, pilot] = _summarise(weigh(pairs), shapes).reshape(5, pilot.size, -1)
        rest = jobs(np.setdiff1d(units, pilot))
        if rest:
            workers.run("Testing", _test_units, rest, (source, prior), keep_summary)

    full = np.zeros((5, n_units, n_units))
    full[:, off_diagonal] = summary.reshape(5, -1)
    log_factor, sign, delay, excess, excess_sd = full
    counts = design.events.counts
    testable = off_diagonal & (np.outer(counts, counts) > 0)
    with single_threaded_blas():
        log_p = np.where(testable, log_pvalues(log_factor, shapes, prior), 0)
    zscore = sign * np.abs(ndtri_exp(log_p - math.log(2)))
    n_pre = np.maximum(counts, 1)
    return Findings(
        zscore, np.exp(log_p), delay, excess / n_pre, excess_sd / n_pre, testable, prior
    )


def pilot_size(n_units: int) -> int:
    """The postsynaptic units from which the prior is learnt: whole vectors of them."""
    return min(_PILOT_UNITS * max(1, round(_PILOT_PAIRS / n_units / _PILOT_UNITS)), n_units)


def _pilot_units(counts: IntArray) -> IntArray:
    """Units spread over the range of firing rates."""
    ranks = np.linspace(0, counts.size - 1, pilot_size(counts.size)).round().astype(int)
    return np.sort(np.argsort(counts, kind="stable")[ranks])


def _summarise(evidence: Evidence, shapes: Shapes) -> FloatArray:
    """[quantity, pair]: log Bayes factor, sign, delay, excess and its standard deviation."""
    inhibitory = (np.ones(shapes.n_forward) @ evidence.shape).argmax(axis=1)
    posterior = evidence.shape[np.arange(inhibitory.size), :, inhibitory]
    delay = posterior @ shapes.synapses[0] / np.maximum(posterior.sum(axis=1), 1e-300)
    sign = 1 - 2 * inhibitory
    return np.array([evidence.log_bayes_factor, sign, delay, evidence.excess, evidence.excess_sd])


def _collect_pairs(context: Context, job: Job) -> Pairs:
    return concatenate(
        list(context.shared.pairs(context.design, job.post, *job.data, context.poll))
    )


def _test_units(context: Context, job: Job) -> FloatArray:
    source, prior = context.shared
    rows = []
    for pairs in source.pairs(context.design, job.post, *job.data, context.poll):
        rows.append(_summarise(weigh_evidence(pairs, source.shapes, prior), source.shapes))
        if context.poll is not None:
            context.poll()
    return np.stack(rows, axis=1)
