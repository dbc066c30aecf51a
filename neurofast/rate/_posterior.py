"""The average over segmentations, and the rate and band that come of it."""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.rate._mixture import rate_quantile
from neurofast.rate._partition import Partition

SLOTS = 12
_NEGLIGIBLE = 3e-3


def segmentations(
    counts: FloatArray,
    exposure: FloatArray,
    bank: FloatArray,
    changes: FloatArray,
    slots: int = SLOTS,
) -> Partition:
    """`changes` is the number of changes that the prior expects on the way into each bin."""
    hazard = np.minimum(-np.expm1(-changes), 0.5)
    return Partition(counts, exposure, bank, hazard, slots, _NEGLIGIBLE)


def mean_rate(mixture: FloatArray) -> FloatArray:
    """Each component stands for a gamma law whose mean is the exponential of its centre."""
    weighted = mixture[..., 0] * np.exp(mixture[..., 1])
    return weighted[..., 0] + weighted[..., 1]


def rate_band(mixture: FloatArray, tail: float, excess: FloatArray | float = 0.0) -> FloatArray:
    """[2, bin] limits of one unit's rate; `excess` is a further variance of its logarithm."""
    excess = np.full(len(mixture), excess)
    lower, upper = (rate_quantile(mixture, excess, p) for p in (tail, 1 - tail))
    rate = mean_rate(mixture)
    return np.array([np.minimum(lower, rate), np.maximum(upper, rate)])


def fitted_freedom(mixture: FloatArray, exposure: FloatArray) -> FloatArray:
    """[unit] degrees of freedom: posterior variance times information is each bin's leverage."""
    information = exposure * mean_rate(mixture)
    return np.einsum("umc,umc,um->u", mixture[..., 0], mixture[..., 2], information)
