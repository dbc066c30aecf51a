"""The synapse test of a batch of pairs, from their correlograms to a Bayes factor and an effect."""

from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp
from scipy.stats import poisson

from neurofast._checks import FloatArray, IntArray
from neurofast.connectivity._baselines import Baselines, baselines
from neurofast.connectivity._evidence import Search
from neurofast.connectivity._shapes import Shapes

# How much of the network's predicted structure a pair shows: a normal prior. The prediction
# explains chains, but also holds echoes of the common input that the GLM took for coupling.
NETWORK_SHARE, NETWORK_SHARE_SD = 1.0, 0.7
_BATCH = 64  # pairs whose scores fit in cache
_MAX_HOLE = 3  # lags on each side
_CLEAR_Z = 3.5


def stabilise(counts: FloatArray) -> FloatArray:
    """The Freeman-Tukey root, whose variance is near 1 for Poisson means of 1 or more."""
    return np.sqrt(counts) + np.sqrt(counts + 1)


_MEANS = np.linspace(0, 3, 61) ** 2
_ROOTS = poisson.pmf(np.arange(50), _MEANS[:, None]) @ stabilise(np.arange(50.0))


def mean_root(mean: FloatArray) -> FloatArray:
    """What `stabilise` averages to at a Poisson mean."""
    root, small = np.sqrt(4 * mean + 1), mean < _MEANS[-1]
    root[small] = np.interp(mean[small], _MEANS, _ROOTS)
    return root


def mean_count(root: FloatArray) -> FloatArray:
    """The inverse of `mean_root`."""
    mean, small = (root**2 - 1) / 4, root < _ROOTS[-1]
    mean[small] = np.interp(root[small], _ROOTS, _MEANS)
    return mean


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
        without, with_synapse = logsumexp(self.by_stiffness, axis=2).T
        return np.maximum(with_synapse - without, -1e3)


Table = TypeVar("Table", Pairs, Evidence)


def concatenate(parts: list[Table]) -> Table:
    return type(parts[0])._make(map(np.concatenate, zip(*parts, strict=True)))


def weigh_evidence(pairs: Pairs, shapes: Shapes, prior: ShapePrior) -> Evidence:
    blind = np.maximum(pairs.blind, _artefacts(pairs.observed))
    pairs = pairs._replace(inflation=pairs.inflation * prior.dispersion)
    parts, order = [], []
    for width in np.unique(blind).tolist():
        model = baselines(shapes, min(width, shapes.lags.size // 4))
        search = Search(model.gram, prior.atom_weights(), shapes.n_forward)
        alike = np.flatnonzero(blind == width)
        for batch in np.split(alike, range(_BATCH, alike.size, _BATCH)):
            parts.append(_weigh_batch(pairs.take(batch), shapes, model, search, prior))
            order.append(batch)
    back = np.argsort(np.concatenate(order))
    return Evidence._make(field[back] for field in concatenate(parts))


def _artefacts(observed: FloatArray) -> IntArray:
    """Blind lags that show in the data, with the rim that they spill into.

    A hole at zero is the dead time of a shared electrode. A needle there, one lag wide, is one
    event that was detected in both units.
    """
    centre = observed.shape[1] // 2
    after, before = observed[:, centre:], observed[:, centre::-1]
    near, flank = slice(_MAX_HOLE), slice(_MAX_HOLE + 1, _MAX_HOLE + 9)
    folded = (after[:, near] + before[:, near]) / 2
    level = np.minimum(after[:, flank].mean(axis=1), before[:, flank].mean(axis=1))[:, None]
    empty = np.cumprod(folded < 0.4 * level, axis=1)
    missing = (stabilise(level) - stabilise(folded)) * empty
    hole = missing**2 @ [1, 2, 2] > _CLEAR_Z**2
    rim = np.maximum(np.maximum(after[:, 1], before[:, 1]), level[:, 0])
    needle = (after[:, 0] > 1.5 * rim) & (stabilise(after[:, 0]) - stabilise(rim) > 2 * _CLEAR_Z)
    return np.where(needle, 3, np.where(hole, empty.sum(axis=1) + 1, 0))


def _weigh_batch(
    pairs: Pairs, shapes: Shapes, model: Baselines, search: Search, prior: ShapePrior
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
    kept = model.kept[:, None, :]
    scores = (kept * (r - (ur / precision)[:, :, None] * u)) @ model.atoms.T
    directions = (kept * u / np.sqrt(precision)[:, :, None]) @ model.atoms.T
    middle = len(model.kept) // 2
    predicted = directions[middle] * np.sqrt(precision[middle])[:, None]
    misfit = _misfit(scores[middle], predicted, model.gram[middle].diagonal(), shapes.n_forward)
    inflation = pairs.inflation + misfit
    by_stiffness, by_shared, shape, mean_square, chosen = search.run(
        log_evidence + np.log(prior.stiffness)[:, None], scores, directions, inflation
    )
    best = _fit_best(pairs, shapes, model, roots, r, u, chosen)
    seen, mean = np.broadcast_to(model.seen, roots.shape), pairs.observed.mean(axis=1)
    return Evidence(by_stiffness, by_shared, shape, mean_square, *best, seen, mean)


def _misfit(scores: FloatArray, predicted: FloatArray, variance: FloatArray, n: int) -> FloatArray:
    """The variance that inexact shapes add to each of the `n` forward scores.

    Without it strong synapses would cast false shadows. An effect no larger than the network
    predicts stays below z = 2.5, and one in the other direction leaks 4% of its size.
    """
    scale = np.maximum(variance, 1e-3)
    share = np.where(scores[:, :n] * predicted[:, :n] > 0, 0.4, 0.15)
    reverse = (scores[:, n : 2 * n] ** 2 / scale[n : 2 * n]).max(axis=1, keepdims=True)
    return (share * predicted[:, :n]) ** 2 / scale[:n] + 0.04**2 * reverse


def _fit_best(
    pairs: Pairs,
    shapes: Shapes,
    model: Baselines,
    roots: FloatArray,
    r: FloatArray,
    u: FloatArray,
    chosen: IntArray,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Baseline, fit, and excess count with its standard deviation, under the best explanation."""
    kept, atoms = model.kept[chosen[:, 0]], chosen[:, 1:]
    columns = np.concatenate([model.atoms[atoms] * (atoms >= 0)[:, :, None], u[:, None]], axis=1)
    weighted = columns * kept[:, None, :]
    ridge = np.diag([*[1e-6] * atoms.shape[1], NETWORK_SHARE_SD**-2])
    covariance = np.linalg.inv(weighted @ columns.mT + ridge)
    sizes = covariance @ (weighted @ r[:, :, None])
    fitted = roots - (kept * r - (sizes * weighted).sum(axis=1)) @ model.modes.T
    synapse = shapes.atoms[atoms[:, 0]] * model.seen
    baseline = mean_count(fitted - sizes[:, 0] * synapse)

    # Counted, not read off the atom, whose shape is only near the synapse's.
    window = synapse > 0.03 * synapse.max(axis=1, keepdims=True)
    excess = ((pairs.observed - baseline) * window).sum(axis=1)
    counted = (np.maximum(pairs.observed, baseline) * window).sum(axis=1) + 1
    inflation = covariance[:, 0, 0] * pairs.inflation[np.arange(len(atoms)), atoms[:, 0]]
    return baseline, mean_count(fitted), excess, np.sqrt(counted * inflation)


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
