"""Smooth baselines of a correlogram: Gaussian priors that penalise second differences."""

from functools import lru_cache

import numpy as np

from neurofast.connectivity._synapses.shapes import Shapes

# Stiffnesses, as the lag in seconds over which a baseline can bend, stiffest first.
BENDING_LAGS = np.array([32, 16, 10, 7, 5, 3.5, 2.5]) * 0.001
# How much of the network's predicted structure a pair shows: a normal prior. The prediction
# explains chains, but also holds echoes of the common input that the GLM took for coupling.
NETWORK_SHARE, NETWORK_SHARE_SD = 1.0, 0.7


class Baselines:
    """Projections that remove each baseline from unit-variance residuals.

    Lags nearer to zero than `blind` steps are left out, for units that cannot be seen together.
    """

    def __init__(self, shapes: Shapes, blind: int) -> None:
        n = shapes.lags.size
        self.seen = np.abs(np.arange(n) - n // 2) >= blind
        seen = self.seen
        differences = np.diff(np.eye(n), 2, axis=0)
        penalty = differences.T @ differences
        # The baseline still runs through the blind lags: integrate its values there out.
        hidden = penalty[np.ix_(~seen, seen)]
        penalty = penalty[np.ix_(seen, seen)] - hidden.T @ np.linalg.solve(
            penalty[np.ix_(~seen, ~seen)], hidden
        )
        roughness, vectors = np.linalg.eigh(penalty)
        self.modes = np.zeros((n, seen.sum() - 2))  # without the straight lines, which are free
        self.modes[seen] = vectors[:, 2:]
        strength = np.maximum(BENDING_LAGS / shapes.step, 1.5)[:, None] ** 4 * roughness[2:]
        self.kept = strength / (1 + strength)  # [stiffness, mode], the share left in the residual
        self.log_determinants = -np.log(self.kept).sum(axis=1)
        self.atoms = shapes.atoms @ self.modes  # [atom, mode]
        filters = self.kept[:, :, None] * self.atoms.T  # [stiffness, mode, atom]
        self.gram, self.filters = self.atoms @ filters, filters.astype(np.float32, order="C")


@lru_cache(maxsize=4)
def baselines(shapes: Shapes, blind: int) -> Baselines:
    return Baselines(shapes, blind)
