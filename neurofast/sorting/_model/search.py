"""Finding the units: split while the evidence grows, then merge what is one neuron."""

from collections import deque

import numpy as np
from sklearn.cluster import kmeans_plusplus

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._model.mixture import Model
from neurofast.sorting._model.pairs import same_neuron, separations
from neurofast.sorting._spikes.events import Events, Labels

_MAX_FOUND = 32
_NEAR = 8.0  # units further apart are never merged on the evidence
_N_STARTS = 3


class Search:
    """The search for the units of these events."""

    def __init__(self, events: Events, rng: np.random.Generator) -> None:
        self.events, self.rng = events, rng
        self.min_spikes = int(np.clip(len(events) // 100, 5, 20))

    def settle(self, model: Model, n_units: int | None) -> Model:
        """Merge the pieces that `split_all` left, and reach `n_units` if it is given."""
        model = self._merge_all(model)
        if n_units is None:
            return model
        options = [self._with_n_units(model, n_units)]
        if n_units > 1 and (model.n_units != n_units or len(self.events) < 1000):
            options += [self._annealed(n_units) for _ in range(_N_STARTS)]
        return _best(options)

    def _one_unit(self, events: Events) -> Model:
        return Model(events, np.zeros(len(events), np.int32), 1).run(self.rng, 2)

    def _annealed(self, n_units: int) -> Model:
        features = self.events.features
        seen = features[self.events.visible]
        seeds, _ = kmeans_plusplus(
            seen if len(seen) >= n_units else features,
            n_units,
            random_state=int(self.rng.integers(2**31)),
        )
        labels = ((seeds**2).sum(axis=1) - 2 * features @ seeds.T).argmin(axis=1)
        return Model(self.events, labels, n_units).run(self.rng, 16, first_beta=0.7)

    def split_all(self) -> Model:
        labels = self.split()
        return Model(self.events, labels, labels.max() + 1).run(self.rng, 8)

    def split(self) -> Labels:
        """Split units for as long as the evidence grows.

        A cut that leaves two halves of one neuron gets one more chance, since a heap of several
        units can look like that.
        """
        labels, n_units = np.zeros(len(self.events), np.int32), 1
        waiting = deque([(0, False)])
        while waiting and n_units < _MAX_FOUND:
            unit, doubtful = waiting.popleft()
            members = np.flatnonzero(labels == unit)
            if np.count_nonzero(self.events.visible[members]) < 2 * self.min_spikes:
                continue
            gain, halves = self._best_split(members)
            if gain <= 0:
                continue
            in_doubt = same_neuron(halves) is not None
            if not (doubtful and in_doubt):
                labels[members[halves.nearest_units(self.rng) == 1]] = n_units
                waiting.extend([(unit, in_doubt), (n_units, in_doubt)])
                n_units += 1
        return labels

    def _merge_all(self, model: Model) -> Model:
        """Drop tiny units, and merge pairs that are one neuron or that the evidence joins."""
        tried: set[tuple[int, int]] = set()
        names = list(range(model.n_units))
        while model.n_units > 1:
            counts = model.visible_counts
            if counts.min() < self.min_spikes:
                kept, dropped = model.n_units, int(counts.argmin())
            elif pair := same_neuron(model) or self._joined_by_evidence(model, names, tried):
                kept, dropped = pair
                names[kept] = max(names) + 1
            else:
                break
            del names[dropped]
            model = _merged(model, kept, dropped).run(self.rng, 4)
        return model

    def _joined_by_evidence(
        self, model: Model, names: list[int], tried: set[tuple[int, int]]
    ) -> tuple[int, int] | None:
        distance = separations(model)
        for unit in np.argsort(distance.min(axis=1)):
            a, b = sorted((int(unit), int(distance[unit].argmin())))
            if distance[a, b] > _NEAR or (names[a], names[b]) in tried:
                continue
            tried.add((names[a], names[b]))
            either = (model.labels == a) | (model.labels == b)
            events = self.events.take(either)
            apart = Model(events, model.labels[either] == b, 2).run(self.rng, 4)
            if self._one_unit(events).score > apart.score:
                return a, b
        return None

    def _with_n_units(self, model: Model, n_units: int) -> Model:
        """Reach the number of units by the splits or merges that the evidence likes best."""
        while model.n_units < n_units:
            labels = model.nearest_units(self.rng)
            groups = [np.flatnonzero(labels == unit) for unit in range(model.n_units)]
            groups = [members for members in groups if len(members) > 1]
            splits = [self._best_split(members) for members in groups]
            best = int(np.argmax([gain for gain, _ in splits]))
            labels[groups[best][splits[best][1].labels == 1]] = model.n_units
            model = Model(self.events, labels, model.n_units + 1).run(self.rng, 10)
        while model.n_units > n_units:
            nearest = separations(model).argmin(axis=1)
            pairs = {(min(a, int(b)), max(a, int(b))) for a, b in enumerate(nearest)}
            options = [_merged(model, *pair).run(self.rng, 3) for pair in sorted(pairs)]
            model = _best(options)
        return model

    def _best_split(self, members: IntArray) -> tuple[float, Model]:
        """The gain in log evidence from cutting these spikes in two, and the two halves."""
        events = self.events.take(members)
        whole = self._one_unit(events)
        cuts = _cuts(whole)
        best = _best([Model(events, cut, 2).run(self.rng, 3) for cut in cuts])
        for _ in range(5):
            previous = best.score
            progress = best.run(self.rng, 4).score - previous
            if progress < max(1, (whole.score - best.score) / 4):
                break
        if not best.counts.all():
            return -np.inf, Model(events, cuts[0], 2)
        return best.score - whole.score, best


def _best(models: list[Model]) -> Model:
    """The model of most evidence. An empty unit costs nothing, so those with one come last."""
    return max(models, key=lambda model: (bool(model.counts.all()), model.score))


def _merged(model: Model, kept: int, dropped: int) -> Model:
    labels = np.where(model.labels == dropped, kept, model.labels)
    return Model(model.events, labels - (labels > dropped), model.n_units - 1)


def _cuts(whole: Model) -> list[IntArray]:
    """Up to three distinct guesses at two groups: along principal axes, or by size."""
    features, weights = whole.events.features, whole.weights + 1e-6
    templates = whole.templates_at(np.arange(len(features)))[:, 0]
    residuals = features - whole.amplitudes[:, None] * templates
    axes = np.linalg.eigh((residuals.T * weights) @ residuals)[1][:, ::-1]
    projections = [*(residuals @ axes).T, features @ whole.centres[0]]
    found = [two_means(values, weights) for values in projections]
    # Weak units part along the axis of most variance, whether or not a gap shows.
    ranked = [found[0], *sorted(found[1:], key=lambda each: -each[0])[:2]]
    cuts: list[IntArray] = []
    for _, cut in ranked:
        if all(0.05 < np.mean(cut == other) < 0.95 for other in cuts):
            cuts.append(cut)
    return cuts


def two_means(values: FloatArray, weights: FloatArray) -> tuple[float, IntArray]:
    """The share of the variance that the best threshold explains, and the two sides."""
    order = np.argsort(values)
    centred = values[order] - np.average(values, weights=weights)
    mass, moment = np.cumsum(weights[order]), np.cumsum(weights[order] * centred)
    between = moment[:-1] ** 2 * mass[-1] / (mass * (mass[-1] - mass))[:-1]
    share = between.max() / (weights[order] @ centred**2 + 1e-300)
    return float(share), (values > values[order[between.argmax()]]).astype(np.int64)
