"""A first, cheap look at every pair, which settles those that are plainly null."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray
from neurofast.connectivity._synapses._evidence import Atoms
from neurofast.connectivity._synapses.lags import Lags
from neurofast.connectivity._synapses.shapes import Shapes

_BENDING_LAG = 10.0
# Centres and half widths, in milliseconds, of the boxes in which artefacts show.
_CENTRAL_BOXES = [(0, 0.25), (0, 0.6), (0, 1.2), (0, 2.2), (-0.45, 0.2), (0.45, 0.2)]


def smoother(lags: Lags, bending: float) -> FloatArray:
    """[cell, cell] from counts to the density of a baseline of this stiffness."""
    return np.asarray(np.linalg.inv(np.diag(lags.widths) + bending**4 * lags.curvature), float)


class Screen:
    """Scores that are linear in the counts: the pair model with one baseline, near a flat one."""

    def __init__(self, shapes: Shapes) -> None:
        lags, self.shapes = shapes.lags, shapes
        boxes = [np.abs(lags.centres - at) <= max(half, lags.tick_ms / 2 + abs(at) / 9)
                 for at, half in _CENTRAL_BOXES]  # fmt: skip
        atoms, n = np.vstack([shapes.forward, boxes]), len(shapes.forward)
        smooth = smoother(lags, _BENDING_LAG)
        filters = atoms - atoms * lags.widths @ smooth
        variance = filters**2 @ lags.widths
        weights = atoms**2 * lags.widths
        levels = weights / weights.sum(axis=1, keepdims=True) @ smooth
        # A smoother's side lobes could make a level negative.
        levels = np.maximum(levels, 0) + 0.1 / lags.widths.sum()
        levels /= (levels @ lags.widths)[:, None]
        self.matrix = np.vstack([filters, levels]).T.astype(np.float32, order="C")
        powers = [shapes.forward**k @ lags.widths for k in (1, 2, 3)]
        # A rebound takes back what its first lobe gave, and only that lobe is the effect.
        powers[0] = np.maximum(shapes.forward, 0) @ lags.widths
        powers[0] *= variance[:n] / (filters[:n] * shapes.forward @ lags.widths)
        self.moments, self.central = np.array([variance[:n], *powers]), variance[n:]

    def run(
        self, counts: NDArray[np.number], atoms: Atoms, inflation: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """`Atoms.screen` of counts[pair, cell], and the largest z-score of anything at zero lag."""
        scores, levels = np.hsplit(counts.astype(np.float32) @ self.matrix, 2)
        scores, levels = np.ascontiguousarray(scores), levels + np.float32(0.002)
        found = atoms.screen(scores, levels, self.moments, self.shapes.kinds, inflation)
        n = self.moments.shape[1]
        z = np.abs(scores[:, n:]) / np.sqrt(levels[:, n:] * self.central + 1)
        return found, z.max(axis=1)


@lru_cache(maxsize=4)
def screen_for(shapes: Shapes) -> Screen:
    return Screen(shapes)
