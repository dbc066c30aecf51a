"""Each unit's prior on its covariate weights, learnt from the covariates alone, and first weights.

Variances follow MacKay's updates, pooled over neighbouring coordinates: a response may be sharp in
one place and flat elsewhere. Bursts and gains that vary make counts noisier than Poisson's. That
dispersion is measured from the differences between folds of time, and tempers the likelihood.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from neurofast._core.checks import FloatArray
from neurofast.connectivity._covariates._roots import inverse_roots
from neurofast.connectivity._covariates.blocks import Block
from neurofast.connectivity._covariates.regressors import slices
from neurofast.connectivity._design.passes import Poll

_ROUNDS, _LARGEST_RISE = 7, 2.0
_PULL = 0.3  # towards a block's typical variance, in well-determined coordinates
_LARGEST_VARIANCE = 1000  # times the starting one
_LEAST_FOLDS = 4


class Smoothed(NamedTuple):
    """By unit."""

    coordinates: FloatArray
    precision: FloatArray  # of the coordinates, against the Poisson likelihood
    dispersion: FloatArray  # [unit, block]
    apparent: FloatArray  # the weights with which each block alone would mimic all


@dataclass(frozen=True, eq=False)
class Blocks:
    blocks: list[Block]
    gram: FloatArray  # centred

    @cached_property
    def places(self) -> list[slice]:
        return slices([block.size for block in self.blocks])

    def __iter__(self) -> Any:
        return zip(self.blocks, self.places, strict=True)

    @cached_property
    def root(self) -> Any:
        """[weight, coordinate]"""
        roots = [sparse.csr_array(block.smoothness.root) for block in self.blocks]
        return sparse.block_diag(roots, "csr") if roots else sparse.csr_array((0, 0))

    @cached_property
    def mimicry(self) -> FloatArray:
        """[weight, weight] each block's regression on itself and on all the others."""
        out = np.empty_like(self.gram)
        for block, at in self:
            ridge = np.diag(1e-4 * np.abs(np.diag(block.gram)) + 1e-9)
            out[at] = np.linalg.solve(block.gram + ridge, self.gram[at])
            out[at, at] = np.eye(block.size)
        return out


def smooth(
    blocks: Blocks, sums: FloatArray, counts: FloatArray, bins: FloatArray, poll: Poll = None
) -> Smoothed:
    """From the regressors' sums[unit, fold, weight] at the spikes, and [unit, fold] counts."""
    n_units, n_spikes = len(sums), counts.sum(axis=1)
    coordinates, weights, variance = np.zeros((3, n_units, sums.shape[2]))
    dispersion = np.ones((n_units, len(blocks.blocks)))
    for block, at in blocks:
        variance[:, at] = block.smoothness.variance
    hessians: dict[int, FloatArray] = {}
    for done in range(_ROUNDS):
        for k, (block, at) in enumerate(blocks):
            if poll is not None:
                poll()
            root, apparent = block.smoothness.root, weights @ blocks.mimicry[at].T
            scores = (sums[:, :, at] - block.expected(apparent, counts, bins)) @ root
            if done < 3 or done % 2:  # later steps hardly change it
                hessians[k] = block.hessian(apparent, n_spikes)
            hessian = hessians[k]
            precision = dispersion[:, [k]] / variance[:, at]
            whiten = inverse_roots(hessian, precision)
            slope = scores.sum(axis=1) - precision * coordinates[:, at]
            step = (whiten.mT @ (whiten @ slope[..., None]))[..., 0]
            rise = block.rise(step @ root.T)
            coordinates[:, at] += step * (_LARGEST_RISE / np.maximum(rise, _LARGEST_RISE))[:, None]
            weights[:, at] = coordinates[:, at] @ root.T
            if not done:
                continue
            known = np.maximum(1 - precision * np.einsum("uij,uij->uj", whiten, whiten), 1e-9)
            dispersion[:, k] = _dispersion(scores @ whiten.mT, known, block)
            # No less than leaves one coordinate to the data, so that bands do not close on zero.
            least = dispersion[:, [k]] / (np.einsum("ukk->u", hessian)[:, None] + 1e-9)
            most = _LARGEST_VARIANCE * block.smoothness.variance
            learnt = _variances(coordinates[:, at] ** 2, known, block.smoothness.pool)
            variance[:, at] = np.minimum(np.maximum(learnt, least), most)
    precision = dispersion.repeat([block.size for block in blocks.blocks], axis=1) / variance
    return Smoothed(coordinates, precision, dispersion, weights @ blocks.mimicry.T)


def _dispersion(whitened: FloatArray, known: FloatArray, block: Block) -> FloatArray:
    """[unit] how much more the [unit, fold, coordinate] scores vary than Poisson's would."""
    exposure = np.abs(block.exposure).sum(axis=1)
    shares = exposure / max(exposure.sum(), 1e-300)
    if (shares > 0).sum() < _LEAST_FOLDS:
        return np.ones(len(known))
    spread = ((whitened - shares[:, None] * whitened.sum(axis=1)[:, None]) ** 2).sum(axis=(1, 2))
    return np.maximum(spread / (known.sum(axis=1) * (1 - shares @ shares) + 1e-3), 1)


def _variances(squares: FloatArray, known: FloatArray, pool: FloatArray) -> FloatArray:
    support = known @ pool
    local = np.log((squares @ pool + 1e-300) / support)
    typical = local.mean(axis=1, keepdims=True)
    return np.exp((support * local + _PULL * typical) / (support + _PULL))
