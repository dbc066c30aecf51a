"""The smooth curve from which the lasso starts: an average over Gaussian priors, by their evidence.

A slow stimulus says little of the higher harmonics, so the prior decides them. A sparse Fourier
series sets them to zero, and so flattens the lopsided peak that most cells have.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import bin_centres, fourier_basis, full_basis, pinning, projection

_PHASE = bin_centres(200)
_HARMONICS = 20  # beyond them, the lasso alone draws detail
_SIZES = np.geomspace(0.1, 1e12, 40)  # of a prior's variance, over the noise's in the best shape
_ROUNDING = 1e-9
_NEGLIGIBLE = 1e-6  # of the weight of all priors


def _wiggles(length: float) -> FloatArray:
    """[phase, feature] of a process whose correlation falls as a Gaussian of this length."""
    knots = np.linspace(0, 1, 40)

    def correlation(phase: FloatArray) -> FloatArray:
        return np.exp(-0.5 * ((phase[:, None] - knots) / length) ** 2)

    values, vectors = np.linalg.eigh(correlation(knots))
    kept = values > 1e-7 * values[-1]
    return correlation(_PHASE) @ vectors[:, kept] / np.sqrt(values[kept])


def _unit(features: FloatArray) -> FloatArray:
    return features * np.sqrt(len(features) / np.vdot(features, features))


def _periodic() -> Iterator[FloatArray]:
    """Harmonics that fall geometrically, as near a bifurcation; free or 0 at the spike."""
    for ratio, pinned in [*product((0.03, 0.2, 0.45), (False, True)), (0.7, False), (0.85, False)]:
        sizes = ratio ** np.arange(_HARMONICS)
        sizes = sizes[sizes > 1e-4]
        sizes = np.concatenate([[1], sizes, sizes])
        features, at_spike = (fourier_basis(p, len(sizes) // 2) * sizes for p in (_PHASE, 0.0))
        yield features - pinned * np.outer(features @ at_spike, at_spike) / (at_spike @ at_spike)


def _rising(rates: tuple[float, ...]) -> Iterator[FloatArray]:
    """Curves that may jump at the spike, and grow towards it as a leaky integrator's does."""
    for wiggles, rate in product(map(_wiggles, (0.08, 0.15, 0.3, 0.6, 1.2)), rates):
        yield np.exp(rate * _PHASE)[:, None] * wiggles


def _peaked() -> Iterator[FloatArray]:
    """A conductance model's: a peak that ends at the spike, with or without an early lobe."""
    lobe = 0.25 * _unit(np.sqrt(1 - _PHASE)[:, None] * _wiggles(1.5))
    powers = [(1, 3), (1, 1), (2, 1), (3, 1), (5, 1.3), *product((2, 3, 4, 6, 8, 12, 18), [2])]
    for wiggles, (rise, fall) in product(map(_wiggles, (0.15, 0.4, 2)), powers):
        peak = _unit((_PHASE**rise * (1 - _PHASE) ** fall)[:, None] * wiggles)
        yield peak
        yield np.hstack([peak, lobe])


@lru_cache(8)
def _priors(n_harmonics: int, pinned: bool) -> list[tuple[FloatArray, FloatArray]]:
    """For each rank, log probabilities [prior] and features [prior, function of the basis, :]."""
    onto = projection(_PHASE, n_harmonics, _HARMONICS)
    onto = pinning(n_harmonics) @ onto if pinned else onto
    by_rank = defaultdict(list)
    for share, family in (
        (1, _periodic()),
        (1, _rising((0,))),
        (1, _rising((1.5, 3))),
        (2, _peaked()),
    ):
        members = list(family)
        for features in members:
            by_rank[features.shape[1]].append(
                (np.log(share / len(members)), onto @ _unit(features))
            )
    return [
        (np.array([p for p, _ in own]), np.array([f for _, f in own])) for own in by_rank.values()
    ]


@lru_cache(8)
def _overlaps(n_harmonics: int) -> FloatArray:
    basis = full_basis(bin_centres(10 * max(n_harmonics, _HARMONICS)), n_harmonics)
    return basis.T @ basis / len(basis)


class SmoothCurve:
    """The posterior of the curve's coefficients, in the terms of `full_basis`.

    `sums` [block, :, :] are second moments of (charges, unpenalised terms, response) over `n_rows`
    intervals. The products of charges and response are taken to be off by a further `leak` × the
    jitter's variance × the RMS charge for each interval, which more intervals do not shrink.
    """

    def __init__(
        self, sums: FloatArray, n_rows: float, n_harmonics: int, pinned: bool, leak: float
    ) -> None:
        overlaps, total = _overlaps(n_harmonics), sums.sum(axis=0)
        own, free = np.r_[: len(overlaps), -1], np.arange(len(overlaps), len(total) - 1)
        lift = np.eye(len(total))[:, own]
        lift[free] = -np.linalg.lstsq(total[np.ix_(free, free)], total[np.ix_(free, own)])[0]
        reduced, n_rows = lift.T @ total @ lift, max(n_rows - len(free), 1)
        # In units where the strongest charge and the response have a sum of squares of 1.
        power, squares = np.maximum([reduced.diagonal()[:-1].max(), reduced[-1, -1]], 1e-300)
        gram, b = reduced[:-1, :-1] / power, reduced[:-1, -1] / (power**0.5 * squares**0.5)

        steady = gram + _ROUNDING * np.eye(len(b))
        jitter = squares * (1 - b @ np.linalg.solve(gram + 1e-3 * np.eye(len(b)), b))
        doubtful = steady + leak**2 * max(jitter, 0) * overlaps
        trust = np.linalg.solve(doubtful, gram).T
        left = 1 - b @ (np.linalg.solve(steady, b) - np.linalg.solve(doubtful, b))
        priors = _priors(n_harmonics, pinned)
        mean, spread, noise = _posterior(trust @ gram, trust @ b, left, n_rows, priors)

        unit = np.sqrt(squares) / np.sqrt(power)
        self.mean = unit * mean
        # The mean's derivative by b is the posterior's covariance over the noise's variance.
        gain = spread @ trust / noise
        scores = sums @ (lift @ np.append(-self.mean, 1)) @ lift[:, :-1]
        self._pulls = (scores - scores.mean(axis=0)) @ gain.T / power
        self._doubt = unit**2 * (spread - noise * gain @ gram @ gain.T)

    def refits(self, counts: FloatArray, rng: np.random.Generator | None = None) -> FloatArray:
        """The mean, to first order, had each block been taken counts[fit] times.

        With `rng`, each also draws what resampling cannot show: that the data leave shapes open.
        """
        curves = self.mean + (counts / counts.mean(axis=1, keepdims=True)) @ self._pulls
        if rng is None:
            return curves
        values, vectors = np.linalg.eigh(self._doubt)
        # The symmetric root, whose draws do not depend on the signs of the eigenvectors.
        root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
        return curves + rng.normal(size=curves.shape) @ root


def shrunk_terms(sums: FloatArray, n_rows: float, n_free: int, across: FloatArray) -> FloatArray:
    """Coefficients of the last column of `sums` on the others.

    All after the first `n_free` are the terms of a series, which falls at an unknown rate and
    probably has no part along `across`.
    """
    slopes = np.linalg.lstsq(sums[:n_free, :n_free], sums[:n_free, n_free:])[0]
    reduced = sums[n_free:, n_free:] - sums[n_free:, :n_free] @ slopes
    power, squares = np.maximum([reduced.diagonal()[:-1].max(), reduced[-1, -1]], 1e-300)
    gram, b = reduced[:-1, :-1] / power, reduced[:-1, -1] / (power**0.5 * squares**0.5)
    features = np.array([np.diag(ratio ** np.arange(len(b))) for ratio in (0.05, 0.15, 0.3, 0.7)])
    others = np.eye(len(b)) - np.outer(across, across) / max(float(across @ across), 1e-300)
    priors = [
        (np.zeros(len(features)), others @ features),
        (np.full(len(features), -1.0), features),
    ]
    series = _posterior(gram, b, 1, max(n_rows - n_free, 1), priors)[0] * squares**0.5 / power**0.5
    return np.append(slopes @ np.append(-series, 1), series)


def _posterior(
    gram: FloatArray,
    b: FloatArray,
    squares: float,
    n_rows: float,
    priors: list[tuple[FloatArray, FloatArray]],
) -> tuple[FloatArray, FloatArray, float]:
    """Mean and covariance over all priors and their sizes, and the variance of the noise."""
    solved = []
    for log_prior, features in priors:
        values, vectors = np.linalg.eigh(features.swapaxes(1, 2) @ gram @ features)
        seen = _SIZES[:, None] * np.maximum(values, 0)[:, None]  # [prior, size, direction]
        variances, products = _SIZES[:, None] / (1 + seen), ((b @ features)[:, None] @ vectors)
        left = np.maximum(squares - (variances * products**2).sum(axis=-1), _ROUNDING)
        evidence = log_prior[:, None] - (np.log1p(seen).sum(axis=-1) + n_rows * np.log(left)) / 2
        solved.append((evidence, features, vectors, variances, variances * products, left / n_rows))
    best = max(evidence.max() for evidence, *_ in solved)
    total = sum(np.exp(evidence - best).sum() for evidence, *_ in solved)
    means, weights, spread, noise = [], [], np.zeros_like(gram), 0.0
    for evidence, features, vectors, variances, coefs, noises in solved:
        weight = np.exp(evidence - best) / total
        for k in np.flatnonzero(weight.sum(axis=1) > _NEGLIGIBLE):
            directions = features[k] @ vectors[k]
            spread += directions * ((weight[k] * noises[k]) @ variances[k]) @ directions.T
            means.append(coefs[k] @ directions.T)
            weights.append(weight[k])
        noise += np.vdot(weight, noises)
    each, weight = np.concatenate(means), np.concatenate(weights)
    mean = weight @ each / weight.sum()
    return mean, spread + (each - mean).T * weight @ (each - mean), noise
