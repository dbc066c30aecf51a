"""How fine a structure the pooled spikes give evidence of."""

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray

_EVIDENCE = 9.0  # nats, of a window against its flanks; chance gives it once in 40,000
_BINS_IN_A_FEATURE = 4
_SINGLE_SPIKE = 2.1e-3  # s; in so short a window a trial has one spike at most, bursts or not


def resolve(
    counts: FloatArray, exposure: FloatArray, step: float, coarsest: int
) -> tuple[int, NDArray[np.bool_]]:
    """How many bins of `step` seconds to join, a power of two up to `coarsest`, and which bins
    belong to a feature so brief that each of its spikes comes from a trial of its own."""
    factor, brief = coarsest, np.zeros(counts.size, bool)
    sums = np.zeros((2, counts.size + 1))
    np.cumsum([counts, exposure], axis=1, out=sums[:, 1:])
    width = 1
    while width < _BINS_IN_A_FEATURE * factor or width * step < _SINGLE_SPIKE:
        starts = np.arange(0, counts.size - width + 1, max(width // 2, 1))
        found = starts[_contrast(sums, starts, width) > _EVIDENCE]
        if found.size:
            factor = min(factor, max(width // _BINS_IN_A_FEATURE, 1))
        if width * step < _SINGLE_SPIKE:
            brief[(found[:, None] + np.arange(-width, 2 * width)).clip(0, counts.size - 1)] = True
        width *= 2
    return factor, brief


def _contrast(sums: FloatArray, starts: np.ndarray, width: int) -> FloatArray:
    """The log-likelihood that each window gains by a rate other than that of its two flanks."""
    marks = (starts + width * np.array([[-3], [0], [1], [4]])).clip(0, sums.shape[1] - 1)
    (inside, spent), (total, whole) = (
        sums[:, marks[last]] - sums[:, marks[first]] for first, last in ((1, 2), (0, 3))
    )
    expected = np.maximum(total * spent / np.maximum(whole, 1e-300), 1e-9)
    outside, rest = total - inside, np.maximum(total - expected, 1e-9)
    own = inside * np.log(np.maximum(inside, 1e-9) / expected)
    return np.where(spent > 0, own + outside * np.log(np.maximum(outside, 1e-9) / rest), 0)
