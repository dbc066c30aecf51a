"""The pairs that passed the screen: the prior that they teach, their evidence, their review."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.connectivity._run.workers import vectors_of
from neurofast.connectivity._synapses.artefacts import ONE_CELL
from neurofast.connectivity._synapses.learning import (
    learn_background,
    learn_synapses,
    shape_ratios,
    starting_prior,
)
from neurofast.connectivity._synapses.measure import measure
from neurofast.connectivity._synapses.pair_model import (
    Evidence,
    PairModel,
    ShapePrior,
    concatenate,
)
from neurofast.connectivity._synapses.review import Candidate, Verdict, review
from neurofast.connectivity._synapses.source import PairSource

_PILOT_PAIRS, _LEARNING_ROUNDS = 300, 2
_PAIRS_PER_CALL = 128


def _batches(n: int) -> list[IntArray]:
    return np.array_split(np.arange(n), n // _PAIRS_PER_CALL + 1)


def learn_prior(
    source: PairSource, log_p: FloatArray, testable: NDArray[np.bool_], n_threads: int
) -> ShapePrior:
    """Synapses from the pairs that screened best, and all else from a sample of pairs, in which
    those with more counts weigh more."""
    shapes, prior = source.shapes, starting_prior(source.shapes)
    post, pre = np.nonzero(testable)
    if not post.size:
        return prior
    weight = np.sqrt(source.counts[post] * 1.0 * source.counts[pre])
    keys = np.random.default_rng(0).exponential(size=post.size) / weight
    sample, log_p = np.argsort(keys)[:_PILOT_PAIRS], log_p[post, pre]
    best = np.argsort(log_p, kind="stable")[: min(_PILOT_PAIRS // 2, (log_p < -5).sum())]
    pilot = np.union1d(sample, best)
    parts = [source.pairs(post[pilot[at]], pre[pilot[at]]) for at in _batches(pilot.size)]
    whole = concatenate(parts)
    sound = whole.flags & ONE_CELL == 0
    fair = np.isin(pilot, sample) & ~whole.towers.any(axis=1)
    n_pairs = round(post.size * max(best.size, 1) / max((log_p < -5).sum(), 1))
    for _ in range(_LEARNING_ROUNDS):
        jobs = [(PairModel(shapes, prior), pairs) for pairs in parts]
        found = concatenate(map_threads(lambda job: job[0].weigh(job[1]), jobs, n_threads))
        learnt = learn_synapses(
            found.log_bayes_factor[sound], found.shape[sound], n_pairs, shapes, prior
        )
        prior = learnt
        if fair.any():
            prior = learn_background(Evidence._make(each[fair] for each in found), shapes, learnt)
    return prior


class Weighed:
    """The pairs that passed the screen, under the whole model."""

    def __init__(
        self, source: PairSource, post: IntArray, pre: IntArray, prior: ShapePrior, n_threads: int
    ) -> None:
        self.source, self.post, self.pre = source, post, pre
        self.prior, self.n_threads = prior, n_threads
        self.log_factor, self.flags = np.empty(post.size), np.empty(post.size, np.uint8)
        self.shape = np.empty((post.size, *prior.synapse.shape), np.float32)
        self.chosen = np.empty((post.size, 3), np.int64)
        map_threads(self._weigh, _batches(post.size), n_threads)

    def _weigh(self, at: IntArray) -> None:
        pairs = self.source.pairs(self.post[at], self.pre[at])
        evidence: Evidence = PairModel(self.source.shapes, self.prior).weigh(pairs)
        self.log_factor[at], self.flags[at] = evidence.log_bayes_factor, pairs.flags
        self.shape[at], self.chosen[at] = evidence.shape, evidence.chosen

    def learn(self, some: IntArray, n_pairs: int) -> ShapePrior:
        """Learn the synapses' shapes from `some` pairs, and weigh all again with them."""
        some = some[self.flags[some] & ONE_CELL == 0]
        learnt = learn_synapses(
            self.log_factor[some], self.shape[some], n_pairs, self.source.shapes, self.prior
        )
        self.shape *= shape_ratios(learnt.synapse, self.prior)
        gain = np.maximum(self.shape.sum(axis=(1, 2)), 1e-30)
        self.shape /= gain[:, None, None]
        self.log_factor += np.log(gain)
        self.prior = learnt
        return learnt

    def review(self, likely: IntArray) -> dict[tuple[int, int], Verdict]:
        """By post and pre."""
        source, related = self.source, np.zeros_like(self.source.locked)
        related[self.post, self.pre] = related[self.pre, self.post] = True
        inputs: dict[int, list[Candidate]] = defaultdict(list)
        outputs: dict[int, dict[int, Candidate]] = defaultdict(dict)

        def measured(batch: IntArray) -> list[Candidate]:
            at, model = likely[batch], PairModel(source.shapes, self.prior)
            pairs, found = source.pairs(self.post[at], self.pre[at]), []
            for row, k in enumerate(at):
                pair, factor = pairs.take([row]), float(self.log_factor[k])
                peak = measure(model, pair, self.shape[k].astype(float), self.chosen[k])
                found.append(Candidate(int(self.post[k]), int(self.pre[k]), pair, factor, peak))
            return found

        def reviewed(units: IntArray) -> dict[tuple[int, int], Verdict]:
            model = PairModel(source.shapes, self.prior)
            return {
                (unit, pre): verdict
                for unit in units.tolist()
                for pre, verdict in review(
                    source, model, inputs[unit], outputs[unit], related
                ).items()
            }

        if not likely.size:
            return {}
        for batch in map_threads(measured, _batches(likely.size), self.n_threads):
            for one in batch:
                inputs[one.post].append(one)
                outputs[one.pre][one.post] = one
        parts = map_threads(reviewed, vectors_of(np.array(sorted(inputs))), self.n_threads)
        return {key: verdict for part in parts for key, verdict in part.items()}
