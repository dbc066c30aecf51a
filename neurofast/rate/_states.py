"""The default method's states: hidden Markov models grown from a segmentation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from neurofast._core.checks import FloatArray, IntArray
from neurofast.rate._bank import FIELDS, LEVEL, LEVEL_VARIANCE, WEIGHT
from neurofast.rate._chains import forward_backward
from neurofast.rate._filters import segment_evidence, state_emissions
from neurofast.rate._path import state_path

_KNOWN_LEVEL = 1e-7  # a variance; the filters divide by it
_PRIOR_SWITCHES = 0.5


@dataclass(frozen=True)
class States:
    """One fitted chain. `lanes`, `levels` and `information` (of a level) are [unit, state]."""

    trace: FloatArray
    probability: FloatArray
    stays: FloatArray
    pairs: FloatArray
    lanes: IntArray
    levels: FloatArray
    information: FloatArray
    converged: bool

    @property
    def free_energy(self) -> float:
        return float(self.trace[-1])

    @property
    def visits(self) -> FloatArray:
        return self.probability[0] + self.pairs.sum(axis=0) - self.pairs.diagonal()

    @property
    def has_twins(self) -> bool:
        """Whether one visit to each could not tell two states apart. Such a pair only models the
        order or the length of the visits."""
        variance = np.maximum(self.visits, 1) / self.information
        distance = (self.levels[:, None] - self.levels[..., None]) ** 2
        distance = np.sum(distance / (variance[:, None] + variance[..., None]), axis=0)
        same_model = (self.lanes[:, None] == self.lanes[..., None]).all(axis=0)
        return bool(np.triu(same_model & (distance < 1), 1).any())


def rate_order(rate: FloatArray) -> IntArray:
    """The bins in order along the direction in which the rates [unit, bin] vary most."""
    roots = np.sqrt(rate.clip(0))
    roots -= roots.mean(axis=1, keepdims=True)
    return np.argsort(np.dot(np.linalg.eigh(roots @ roots.T)[1][:, -1], roots), kind="stable")


def equal_groups(order: IntArray, size: int) -> IntArray:
    """Labels for equal shares of the bins, taken in this order."""
    labels = np.empty(order.size, np.int64)
    labels[order] = np.arange(labels.size) * size // labels.size
    return labels


def state_bank(bank: FloatArray, lanes: IntArray, levels: FloatArray) -> FloatArray:
    """A bank whose first lanes are the states, with their levels known."""
    padded = np.zeros((bank.shape[0], 1, bank.shape[2]), np.int64)
    padded[:, 0, : lanes.shape[1]] = lanes
    chosen = np.take_along_axis(bank, padded, axis=2)
    chosen[:, LEVEL, : lanes.shape[1]] = levels
    chosen[:, LEVEL_VARIANCE] = _KNOWN_LEVEL
    return chosen


@dataclass(frozen=True)
class StateSearch:
    """Fits chains to weighted counts [unit, bin]; `prior_stay` is in bins."""

    counts: FloatArray
    exposure: FloatArray
    bank: FloatArray
    prior_stay: float
    max_iter: int
    tol: float
    state_cost: float = 0.0  # nats of the prior against more states than one

    def best(
        self, starts: IntArray, rate: FloatArray, max_states: int
    ) -> tuple[States, FloatArray]:
        """The best chain, and the free energies of 1, 2, ... states until more are no gain.

        One start groups the segments that begin at `starts`. The other cuts `rate` into flat
        levels, since quick switching looks like one rough segment.
        """
        groupings, order = self._groupings(starts), rate_order(rate)
        best = self._fit(*next(groupings))
        energies = [best.free_energy]
        for size in range(2, min(max_states, self.counts.shape[1]) + 1):
            grouping = next(groupings, None)
            found = []
            for start in filter(None, [grouping, self._flat_levels(order, size)]):
                fit = self._fit(*start, bar=best.free_energy)
                if fit.free_energy < best.free_energy:
                    if (
                        fit.has_twins
                        or not np.bincount(state_path(fit.probability), None, size).all()
                    ):
                        continue
                    best = fit
                found.append(fit.free_energy)
            if not found:
                break
            energies.append(min(found))
            if size - best.lanes.shape[1] >= (2 if starts.size > size else 1):
                break
        return best, np.array(energies)

    def resume(self, rough: States) -> States:
        """A chain that was found in coarser bins."""
        finer = self.counts.shape[1] / len(rough.probability)
        pairs = rough.pairs + np.diag(rough.pairs.sum(axis=1)) * (finer - 1)
        return self._sweep(pairs, rough.lanes, rough.levels, rough.information, np.inf)

    def _groupings(
        self, starts: IntArray
    ) -> Iterator[tuple[IntArray, IntArray, FloatArray, FloatArray]]:
        """Segments in 1, 2, ... groups, as labels of bins and lanes, levels and information."""
        evidence, mean, variance = segment_evidence(self.counts, self.exposure, self.bank, starts)
        centre, prior = self.bank[:, LEVEL], 1 / self.bank[:, LEVEL_VARIANCE]
        # A segment's log-likelihood of a level x, measured from the prior's centre, is taken as
        # constant + slope x - curvature x² / 2.
        slope = (mean - centre) / variance
        curvature = np.maximum(1 / variance - prior, 0)
        constant = evidence + 0.5 * (np.log1p(curvature / prior) - slope**2 / (curvature + prior))
        terms = np.stack([constant, slope, curvature], axis=1)

        def pool(sums: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            precision = sums[:, 2] + prior
            level = sums[:, 1] / precision
            score = sums[:, 0] + 0.5 * (sums[:, 1] * level - np.log(precision / prior))
            return score + np.log(self.bank[:, WEIGHT]), level, precision

        def describe(labels: IntArray) -> tuple[IntArray, FloatArray, FloatArray, FloatArray]:
            members = labels == np.arange(labels.max() + 1)[:, None]
            score, level, precision = pool(np.tensordot(members, terms, 1))
            lanes = score.argmax(axis=2)
            pick = (np.arange(len(lanes))[:, None], units, lanes)
            own = terms[:, :, units, lanes]
            fit = own[:, 0] + level[pick] * (own[:, 1] - 0.5 * level[pick] * own[:, 2])
            return lanes, level[pick] + centre[units, lanes], precision[pick], fit.sum(axis=2)

        units = np.arange(self.counts.shape[0])
        alone = pool(terms)[0].max(axis=2).sum(axis=1)
        lengths = np.diff(starts, append=self.counts.shape[1])
        labels = np.zeros(starts.size, np.int64)
        for size in range(1, starts.size + 1):
            for _ in range(10):
                lanes, levels, information, fit = describe(labels)
                moved = fit.argmax(axis=1)
                if (moved == labels).all() or np.unique(moved).size < size:
                    break
                labels = moved
            yield np.repeat(labels, lengths), lanes.T, levels.T, information.T
            misfit = alone - fit[np.arange(starts.size), labels]
            labels[np.where(np.bincount(labels)[labels] > 1, misfit, -np.inf).argmax()] = size

    def _flat_levels(
        self, order: IntArray, size: int
    ) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
        labels = equal_groups(order, size)
        levels, information = self._flat_posterior(np.eye(size)[labels])
        return labels, np.zeros(levels.shape, np.int64), levels, information

    def _flat_posterior(self, probability: FloatArray) -> tuple[FloatArray, FloatArray]:
        prior = 1 / self.bank[:, LEVEL_VARIANCE, :1]
        shape = prior + self.counts @ probability
        exposure = prior * np.exp(-self.bank[:, LEVEL, :1]) + self.exposure @ probability
        return np.log(shape / exposure), shape

    def _fit(
        self,
        labels: IntArray,
        lanes: IntArray,
        levels: FloatArray,
        information: FloatArray,
        bar: float = np.inf,
    ) -> States:
        size = lanes.shape[1]
        moves = np.bincount(labels[:-1] * size + labels[1:], minlength=size**2)
        pairs = moves.reshape(size, size).astype(np.float64)
        return self._sweep(pairs, lanes, levels, information, bar)

    def _sweep(
        self,
        pairs: FloatArray,
        lanes: IntArray,
        levels: FloatArray,
        information: FloatArray,
        bar: float,
    ) -> States:
        """EM for the transitions and the flat states' levels. It gives up when, at its present
        pace, it would not reach the free energy `bar`."""
        size, n_bins = lanes.shape[1], self.counts.shape[1]
        flat = np.take_along_axis(self.bank[:, FIELDS.index("axx")], lanes, axis=1) == 0
        prior = np.where(np.eye(size), self.prior_stay, _PRIOR_SWITCHES / max(size - 1, 1))
        initial, trace = np.full(size, 1 / size), [np.inf]
        both = np.vstack([self.counts, self.exposure]) if flat.all() else None
        # Any relabelling of the states is the same model.
        constant = _log_beta(prior) - gammaln(size + 1) + self.state_cost * (size > 1)
        for _ in range(self.max_iter):
            transition = pairs + prior
            transition /= transition.sum(axis=1, keepdims=True)
            if both is not None:
                # One product: with a single neuron, each half alone would miss BLAS.
                emission = both.T @ np.concatenate([levels, -np.exp(levels)])
            else:
                bank = state_bank(self.bank, lanes, levels)
                emission = state_emissions(self.counts, self.exposure, bank, initial, transition)
            probability, pairs, stays, evidence = forward_backward(emission, initial, transition)
            # The paths' probability with the transitions integrated out, not at their estimate.
            evidence += _log_beta(prior + pairs) - np.vdot(pairs, np.log(transition))
            energy = description(self.bank, lanes, levels, information).sum() + constant - evidence
            gain = trace[-1] - energy
            trace.append(energy)
            converged = size == 1 or gain < self.tol * n_bins or energy - 10 * gain > bar
            if converged:
                break
            levels, information = np.where(
                flat, self._flat_posterior(probability), (levels, information)
            )
        return States(
            np.array(trace[1:]), probability, stays, pairs, lanes, levels, information, converged
        )


def description(
    bank: FloatArray, lanes: IntArray, levels: FloatArray, information: FloatArray
) -> FloatArray:
    """[state] nats that it takes to name a state's models, and its levels as well as known."""
    chosen = bank[np.arange(len(bank))[:, None], :, lanes]
    shift, variance = levels - chosen[..., LEVEL], chosen[..., LEVEL_VARIANCE]
    surprise = (np.expm1(shift) - shift) / variance - np.log(chosen[..., WEIGHT])
    return np.sum(surprise + 0.5 * np.log(information * variance), axis=0)


def _log_beta(weights: FloatArray) -> float:
    return float(gammaln(weights).sum() - gammaln(weights.sum(axis=1)).sum())
