"""The synapse test of a batch of pairs, from their correlograms to a Bayes factor and an effect."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses._effect import Effects
from neurofast.connectivity._synapses._evidence import Search, misfit
from neurofast.connectivity._synapses.artefacts import blind_lags, has_needle
from neurofast.connectivity._synapses.baselines import (
    NETWORK_SHARE,
    NETWORK_SHARE_SD,
    Baselines,
    baselines,
)
from neurofast.connectivity._synapses.roots import MEANS, ROOTS, mean_root, stabilise
from neurofast.connectivity._synapses.shapes import Shapes

_BATCH = 64  # pairs whose scores fit in cache


class Pairs(NamedTuple):
    """Correlograms as [pair, lag], and what else the test knows of each pair."""

    observed: FloatArray
    predicted: FloatArray  # by the network, without the pair's own response
    blind: IntArray  # lags nearer to zero than this are known to be unobservable
    inflation: FloatArray  # [pair, forward atom]: of a score's variance, by presynaptic bursts

    def take(self, index: IntArray) -> "Pairs":
        return Pairs._make(field[index] for field in self)


@dataclass(frozen=True)
class ShapePrior:
    """What a recording's correlograms tend to hold."""

    stiffness: FloatArray  # [stiffness] probabilities
    synapse: FloatArray  # [forward atom, sign] probabilities, given a synapse
    shared: FloatArray  # [shared atom] probabilities, and last that of none
    density: float  # the share of pairs with a synapse
    dispersion: float  # the variance of a score without one

    def atom_weights(self) -> FloatArray:
        peaks = np.outer(self.shared[:-1] / self.shared[-1], [1, 0])
        return np.vstack([self.synapse, self.synapse * self.density / (1 - self.density), peaks])


class Evidence(NamedTuple):
    """By pair. Log evidence has an axis for without and with a synapse."""

    by_stiffness: FloatArray
    by_shared: FloatArray
    shape: FloatArray  # [pair, forward atom, sign], the posterior given a synapse
    mean_square: FloatArray  # of the forward scores, under the best explanation without one
    baseline: FloatArray  # [pair, lag] counts without the synapse
    fitted: FloatArray  # [pair, lag] counts with it
    excess: FloatArray  # spikes that the synapse added
    excess_sd: FloatArray
    seen: NDArray[np.bool_]  # [pair, lag]
    observed_mean: FloatArray

    @property
    def log_bayes_factor(self) -> FloatArray:
        without, with_synapse = np.logaddexp.reduce(self.by_stiffness, axis=2).T
        return np.maximum(with_synapse - without, -1e3)


Table = TypeVar("Table", Pairs, Evidence)


def concatenate(parts: list[Table]) -> Table:
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


def weigh_evidence(pairs: Pairs, shapes: Shapes, prior: ShapePrior) -> Evidence:
    needle = has_needle(pairs.observed)
    blind = np.maximum(pairs.blind, blind_lags(pairs.observed, needle))
    pairs = pairs._replace(inflation=pairs.inflation * prior.dispersion)
    parts, order = [], []
    for width in np.unique(blind).tolist():
        model = baselines(shapes, min(width, shapes.lags.size // 4))
        search = Search(model.gram, prior.atom_weights(), shapes.n_forward)
        effects = Effects(shapes, model, ROOTS, MEANS, NETWORK_SHARE_SD**-2)
        alike = np.flatnonzero(blind == width)
        for batch in np.split(alike, range(_BATCH, alike.size, _BATCH)):
            parts.append(
                _weigh_batch(
                    pairs.take(batch), needle[batch], shapes, model, search, effects, prior
                )
            )
            order.append(batch)
    back = np.argsort(np.concatenate(order))
    return Evidence._make(field[back] for field in concatenate(parts))


def _weigh_batch(
    pairs: Pairs,
    needle: NDArray[np.bool_],
    shapes: Shapes,
    model: Baselines,
    search: Search,
    effects: Effects,
    prior: ShapePrior,
) -> Evidence:
    roots = stabilise(pairs.observed)
    # Scaled to the observed total, which also removes what the GLM made of slow common input.
    totals = pairs.observed @ model.seen / np.maximum(pairs.predicted @ model.seen, 1e-300)
    network = mean_root(pairs.predicted * totals[:, None])
    u = network @ model.modes
    r = roots @ model.modes - NETWORK_SHARE * u

    uu, ur, rr = (model.kept @ product.T for product in (u * u, u * r, r * r))  # [stiffness, pair]
    precision = uu + NETWORK_SHARE_SD**-2
    log_evidence = -0.5 * (
        rr - ur**2 / precision + np.log(precision) + model.log_determinants[:, None]
    )
    # This product is most of the test's arithmetic, and a score needs few digits.
    scores, directions = np.stack([r, u], dtype=np.float32)[:, None] @ model.filters
    scores -= (ur / precision).astype(np.float32)[:, :, None] * directions
    middle = len(model.kept) // 2
    predicted = directions[middle].copy()
    directions *= (precision**-0.5).astype(np.float32)[:, :, None]
    inflation = pairs.inflation + misfit(
        scores[middle], predicted, model.gram[middle].diagonal(), needle, shapes.n_forward
    )
    by_stiffness, by_shared, shape, mean_square, chosen = search.run(
        log_evidence + np.log(prior.stiffness)[:, None], scores, directions, inflation
    )
    best = effects.fit(pairs.observed, roots, pairs.inflation, r, u, chosen)
    seen, mean = np.broadcast_to(model.seen, roots.shape), pairs.observed.mean(axis=1)
    return Evidence(by_stiffness, by_shared, shape, mean_square, *best, seen, mean)


def burst_inflation(autocorrelograms: FloatArray, counts: IntArray, shapes: Shapes) -> FloatArray:
    """[unit, forward atom] how much a presynaptic unit's bursts widen each score.

    One postsynaptic spike is counted around every spike of a burst, so the correlogram's noise is
    correlated as the presynaptic autocorrelogram is.
    """
    model, n = baselines(shapes, 0), shapes.lags.size
    filters = (model.atoms[: shapes.n_forward] * model.kept[len(model.kept) // 2]) @ model.modes.T
    overlap = np.fft.irfft(np.abs(np.fft.rfft(filters, 2 * n)) ** 2)[:, :n]
    apart = np.minimum(np.arange(n), n // 2)  # the autocorrelogram is taken as flat beyond its end
    correlation = autocorrelograms[:, n // 2 + apart] / np.maximum(counts, 1)[:, None]
    correlation[:, 1:] *= 2
    return np.maximum(correlation @ (overlap / overlap[:, :1]).T, 1)
