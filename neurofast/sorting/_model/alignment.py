"""Clusters that are one waveform cut at different places.

A detector may align a spike on either of two lobes, channels or samples of nearly equal size.
"""

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.sorting._spikes.events import Labels
from neurofast.sorting._spikes.overlaps import shifted

_LEFT_OVER = 0.2  # of the squared difference, after the shift
_STEP = 0.25  # samples


def misalignments(shapes: FloatArray, counts: FloatArray) -> dict[int, tuple[int, float]]:
    """{cluster: (larger cluster, delay in samples that makes it match that one)}."""
    reach = shapes.shape[-1] // 3
    delays = np.arange(-reach, reach + _STEP / 2, _STEP)
    covered = shifted(np.ones((len(delays), 1, shapes.shape[-1])), delays)
    moves: dict[int, tuple[int, float]] = {}
    anchors: list[int] = []
    for cluster in np.argsort(-counts, kind="stable").tolist():
        shape, targets = shapes[cluster], shapes[anchors]
        if anchors and counts[cluster] >= 10:
            moved = shifted(np.broadcast_to(shape, (len(delays), *shape.shape)), delays)
            left = ((moved - covered * targets[:, None]) ** 2).sum(axis=(2, 3))
            anchor, step = np.unravel_index(left.argmin(), left.shape)
            limit = min(_LEFT_OVER * left[anchor, len(delays) // 2], 0.1 * np.sum(moved[step] ** 2))
            if left[anchor, step] < limit:
                moves[cluster] = anchors[anchor], float(delays[step])
                continue
        anchors.append(cluster)
    return moves


def realigned(
    waveforms: FloatArray, labels: Labels, shapes: FloatArray, moves: dict[int, tuple[int, float]]
) -> FloatArray:
    """A copy with the moves made; what a shift uncovers is filled from the larger cluster."""
    result = waveforms.copy()
    n_samples = waveforms.shape[-1]
    for cluster, (anchor, delay) in moves.items():
        shift = shifted(np.eye(n_samples)[:, None], np.full(n_samples, delay))[:, 0]
        own = labels == cluster
        result[own] = waveforms[own] @ shift + (1 - shift.sum(axis=0)) * shapes[anchor]
    return result
