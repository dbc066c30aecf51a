"""The covariance of the traces: at zero weights, every unit's Hessian for each of its spikes.

It follows from X'z alone. A trace's product with another, summed over all later bins, is a
geometric series that starts at a spike.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.connectivity._design.passes import Design
from neurofast.connectivity._fit._blocks import cholesky, in_tiles, invert_lower, tiled_triangles

MAX_MODES = 32
_LEAST_MODE = 1.5  # eigenvalue; weaker ones cost the solver less than they cost to apply
_JITTER = 1e-6  # of the diagonal: the error of sums in single precision


@dataclass(frozen=True)
class TraceCovariance:
    """Approximately R (I + modes modes') R', where R has a block for each unit."""

    mean: FloatArray  # [unit, tau]
    factors: FloatArray  # [unit, tau, tau], the blocks of R
    modes: FloatArray  # [mode, unit, tau] in tiles: fluctuations that many units share

    @cached_property
    def tiled_factors(self) -> FloatArray:
        return tiled_triangles(self.factors)


def centred_factors(second_moments: FloatArray, mean: FloatArray) -> FloatArray:
    """Cholesky factors of each unit's covariance, from its [tau, tau] second moments."""
    jittered = second_moments * (1 + _JITTER * np.eye(mean.shape[1]))
    return cholesky(jittered - mean[:, :, None] * mean[:, None, :])


def trace_covariance(design: Design, at_spikes: FloatArray) -> TraceCovariance:
    """`at_spikes` is X'z of all units, [post, pre, tau]."""
    events, decay = design.events, design.decay
    tail = decay / -np.expm1(np.log(decay))
    products = np.outer(decay, decay)
    series = products / (1 - products)
    own = np.einsum("jjm->jm", at_spikes) + events.squared_counts[:, None] / 2
    endless_second = series * (own[:, :, None] + own[:, None, :])
    endless_first = events.counts[:, None] * tail
    first_overhang, second_overhang = _traces_at_epoch_ends(design)
    mean = (endless_first - first_overhang * tail) / events.n_bins
    factors = centred_factors((endless_second - second_overhang * series) / events.n_bins, mean)
    modes = _shared_modes(design, at_spikes, series, tail, factors)
    return TraceCovariance(mean, factors, in_tiles(modes.T.reshape(-1, *design.shape)))


def _traces_at_epoch_ends(design: Design) -> tuple[FloatArray, FloatArray]:
    """Sums over epochs of the traces that they end with, and of those traces' products."""
    events, decay = design.events, design.decay
    first, second = np.zeros(design.shape), np.zeros((*design.shape, len(decay)))
    reach = int(min(25 / -np.log(decay.max()), events.n_bins)) + 1
    for start, stop in zip(events.epoch_bins[:-1], events.epoch_bins[1:], strict=True):
        late = slice(*np.searchsorted(events.bins, [max(start, stop - reach), stop]))
        ages, units = stop - 1 - events.bins[late], events.units[late]
        traces = np.array([np.bincount(units, a**ages, events.n_units) for a in decay]).T
        first += traces
        second += traces[:, :, None] * traces[:, None, :]
    return first, second


def _shared_modes(
    design: Design, at_spikes: FloatArray, series: FloatArray, tail: FloatArray, factors: FloatArray
) -> FloatArray:
    """The leading eigenvectors of the whitened covariance between units, by subspace iteration."""
    n_units, n_taus = design.shape
    counts, n_bins = design.events.counts, design.events.n_bins
    # Around the mean, so that spikes in one bin, which X'z leaves out, count as chance would.
    between = np.empty((n_taus, n_units, n_units), np.float32)
    for unit, count in enumerate(counts):
        between[:, unit] = (at_spikes[unit].T - np.outer(tail, count / n_bins * counts)) / n_bins
        between[:, unit, unit] = 0
    # Whitening also magnifies rounding, where a unit's traces are all but collinear.
    blocks = factors @ factors.mT
    whiten = invert_lower(cholesky(blocks * (1 + 1e-4 * np.eye(n_taus))))

    def apply(vectors: FloatArray) -> FloatArray:
        v = (whiten.mT @ vectors.reshape(n_units, n_taus, -1)).transpose(1, 0, 2)
        product = np.tensordot(series, between @ v.astype(np.float32), 1)
        product += between.mT @ np.tensordot(series, v, 1).astype(np.float32)
        return (whiten @ product.transpose(1, 0, 2)).reshape(vectors.shape) + vectors

    size = min(MAX_MODES + 8, n_units * n_taus // 6)
    basis = np.random.default_rng(0).standard_normal((n_units * n_taus, size))
    if size == 0:
        return basis
    for _ in range(4):
        basis = np.linalg.qr(apply(basis))[0]
    values, rotation = np.linalg.eigh(basis.T @ apply(basis))
    kept = np.flatnonzero(values > _LEAST_MODE)[-MAX_MODES:]
    # No mode can exceed the number of units, whatever the approximations above did.
    return basis @ rotation[:, kept] * np.sqrt(np.minimum(values[kept], max(n_units, 1)) - 1)
