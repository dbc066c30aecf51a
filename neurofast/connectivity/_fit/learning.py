"""The default prior, learnt by evidence before the fit and without a pass through the recording.

A pair's weights come from one of 36 Gaussians: three profiles over the time constants at twelve
scales. The share of each is learnt from many pairs together. Each pair then gets the one Gaussian
that shrinks it as its posterior mixture would: hard for the many that show nothing, and hardly at
all for the few strong ones. So the tails are heavy, and yet the fit has a single optimum.

The evidence is that of the model linearised at a constant rate, which X'z determines.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, IntArray
from neurofast._core.threads import map_threads
from neurofast.connectivity._design.passes import Design, Poll
from neurofast.connectivity._fit._blocks import LagGrid
from neurofast.connectivity._fit._prior import Mixture
from neurofast.connectivity._fit.covariance import TraceCovariance
from neurofast.connectivity._fit.curvature import ApproximateHessian
from neurofast.connectivity._fit.own_history import own_history, typical_variances
from neurofast.connectivity._fit.priors import Gaussian, Start

SCALES: FloatArray = 5.0 ** np.arange(-8.0, 4)  # variances of the fastest weight
SLOPES = np.array([2.0, 1.0, 0.0])  # a profile's variances fall as tau to minus this power
_PILOT_PAIRS, _LEAST_PILOT = 8192, 24  # the shares are learnt from this many pairs, and units
_PILOT_ROUNDS, _ROUNDS, _EM_ITERATIONS = 3, 2, 60
_LINEAR_VARIANCE = 0.5
_BURST_RATE, _FEW_SPIKES = 200.0, 30.0  # hertz and spikes, of `_caution`
_EXCLUDED = 1e12  # a precision that keeps weights at zero


@dataclass(frozen=True)
class PairPrior:
    """What all units share. The arrays but `taus` and `shares` are `Mixture`'s arguments."""

    taus: FloatArray
    shares: FloatArray  # [(profile, scale)]
    profiles: FloatArray
    covariances: FloatArray
    rotations: FloatArray
    eigenvalues: FloatArray

    @classmethod
    def unlearnt(cls, taus: FloatArray, covariance: TraceCovariance) -> "PairPrior":
        profiles = (taus / taus.min()) ** -SLOPES[:, None]
        blocks, roots = covariance.factors @ covariance.factors.mT, np.sqrt(profiles)
        values, vectors = np.linalg.eigh(roots[:, :, None] * blocks[:, None] * roots[:, None, :])
        rotations = np.ascontiguousarray((roots[:, :, None] * vectors).transpose(0, 2, 1, 3))
        shares = np.full(SCALES.size * SLOPES.size, 1 / (SCALES.size * SLOPES.size))
        return cls(taus, shares, profiles, blocks, rotations, np.maximum(values, 0))

    def mixture(self) -> Mixture:
        return Mixture(SCALES, self.profiles, self.covariances, self.rotations, self.eigenvalues)


def pair_slopes(
    design: Design, at_spikes: FloatArray, covariance: TraceCovariance, taus: FloatArray
) -> FloatArray:
    """[post, pre, tau] slopes of the linear model's log-likelihood, once own history is fitted.

    Without that, a bursting unit would repeat each chance coincidence, and so look coupled to all.
    """
    counts, n_bins = design.events.counts, design.events.n_bins
    products = np.outer(design.decay, design.decay)
    series, own_precision = products / (1 - products), np.diag(0.1 / typical_variances(taus))
    slopes: Any = np.empty(at_spikes.shape, np.float32)
    for unit, (n, factor) in enumerate(zip(counts, covariance.factors, strict=True)):
        incoming = at_spikes[unit] - n * covariance.mean
        outgoing = at_spikes[:, unit] - counts[:, None] * covariance.mean[unit]
        own = np.linalg.solve(n * factor @ factor.T + own_precision, incoming[unit])
        explained = (outgoing * own) @ series + incoming * (series @ own)
        slopes[unit] = incoming - n / n_bins * explained
        slopes[unit, unit] = 0
    return slopes


def _caution(counts: IntArray, taus: FloatArray) -> FloatArray:
    """[pre, tau] precision added for units of few spikes, which have not shown what they can do.

    Should one keep up a burst later, a trace would pile up to rate times tau, far beyond any that
    was fitted. Each weight's prior allows that about one nat of log rate.
    """
    return (_BURST_RATE * taus / (1 + counts[:, None] / _FEW_SPIKES)) ** 2


class _LinearModel:
    """One unit's weights from the other units, and the precisions that their evidence gives."""

    def __init__(
        self,
        unit: int,
        counts: IntArray,
        slopes: FloatArray,
        covariance: TraceCovariance,
        grid: LagGrid,
        prior: PairPrior,
    ) -> None:
        n_spikes = max(counts[unit], 1)
        self._unit, self._n_spikes, self._slopes = unit, n_spikes, slopes.astype(float)
        self._caution = _caution(counts, prior.taus)
        self._hessian = ApproximateHessian(n_spikes, covariance, grid)
        self._mixture = prior.mixture()
        self.precision = np.tile(10 * prior.taus / prior.taus.min(), (len(slopes), 1))

    def weights(self) -> FloatArray:
        self.precision[self._unit] = _EXCLUDED
        return self._hessian.solve(self.precision, self._slopes)

    def weigh(self) -> FloatArray:
        """[pre, Gaussian] evidence, with every other pair at its estimate."""
        self._weighed = self._mixture.weigh(self._n_spikes, self.weights(), self.precision)
        return self._weighed[0]

    def shrink(self, shares: FloatArray) -> None:
        self.precision = self._mixture.shrink(shares, *self._weighed) + self._caution


def learn_pair_prior(
    design: Design,
    slopes: FloatArray,
    covariance: TraceCovariance,
    taus: FloatArray,
    n_threads: int,
) -> PairPrior:
    """The shares of the Gaussians, from units that span the range of rates."""
    counts, grid = design.events.counts, LagGrid(design.decay)
    prior, active = PairPrior.unlearnt(taus, covariance), np.flatnonzero(counts)
    if active.size < 2:
        return prior
    size = min(max(_PILOT_PAIRS // active.size, _LEAST_PILOT), active.size)
    ranks = (np.arange(size) + 0.5) * active.size / size
    pilot = active[np.argsort(counts[active], kind="stable")[ranks.astype(int)]]
    models = [_LinearModel(u, counts, slopes[u], covariance, grid, prior) for u in pilot]
    pairs, shares = (counts > 0) & (np.arange(counts.size) != pilot[:, None]), prior.shares
    for _ in range(_PILOT_ROUNDS):
        evidence = np.array(map_threads(_LinearModel.weigh, models, n_threads))[pairs]
        shares = _mixture_shares(evidence, shares)
        for model in models:
            model.shrink(shares)
    return replace(prior, shares=shares)


def _mixture_shares(evidence: FloatArray, shares: FloatArray) -> FloatArray:
    """EM. One more pair is spread over all Gaussians, so that none is ruled out."""
    relative = evidence / evidence.max(axis=1, keepdims=True)
    evidence = np.maximum(relative, 1e-20).astype(np.float32)
    for _ in range(_EM_ITERATIONS):
        counts = shares * (1 / (evidence @ shares.astype(np.float32)) @ evidence)
        shares = (counts + 1 / shares.size) / (len(evidence) + 1)
    return shares


def starts(
    design: Design,
    post: IntArray,
    slopes: FloatArray,
    covariance: TraceCovariance,
    prior: PairPrior,
    poll: Poll = None,
) -> list[Start]:
    """The prior and first weights of the units `post`, whose rows of `pair_slopes` are given."""
    counts, grid, found = design.events.counts, LagGrid(design.decay), []
    for unit, row, *own in zip(post, slopes, *own_history(design, post, prior.taus), strict=True):
        if poll is not None:
            poll()
        model = _LinearModel(unit, counts, row, covariance, grid, prior)
        for _ in range(_ROUNDS):
            model.weigh()
            model.shrink(prior.shares)
        weights = model.weights()
        weights *= grid.step_fractions(0 * weights, 2 * weights)[:, None]
        # The linear model saves a pass, unless the log rate would vary too much for it to hold.
        weights *= np.vdot(weights, row) < _LINEAR_VARIANCE * counts[unit]
        weights[unit], model.precision[unit] = own
        found.append(Start(Gaussian(model.precision), weights))
    return found
