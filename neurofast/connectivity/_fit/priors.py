"""Priors on the weights, as penalties: minus their log density."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray

# The Student-t tails of ARD are too weak to hold the self-weights of a refractory unit, which
# run into the thousands. Past |w| of about 10 the prior therefore turns into this Gaussian.
LEAST_ARD_PRECISION = 0.01
DEFAULT_A0 = 0.003
# Stands for no prior: it moves no finite optimum visibly, and makes every optimum finite.
VANISHING_RIDGE = 1e-9


@dataclass(frozen=True)
class Ridge:
    strength: float

    def precision(self, weights: FloatArray) -> FloatArray:
        return np.full_like(weights, self.strength)

    def penalty(self, weights: FloatArray) -> float:
        return 0.5 * self.strength * float(np.vdot(weights, weights))


@dataclass(frozen=True)
class ARD:
    """Equations (8) and (9), with the precisions integrated out."""

    a0: float

    def precision(self, weights: FloatArray) -> FloatArray:
        """The E-step."""
        return np.maximum((self.a0 + 0.5) / (self.a0 + 0.5 * weights**2), LEAST_ARD_PRECISION)

    def penalty(self, weights: FloatArray) -> float:
        energy = 0.5 * weights**2
        student = np.minimum(energy, (self.a0 + 0.5) / LEAST_ARD_PRECISION - self.a0)
        gaussian = LEAST_ARD_PRECISION * (energy - student).sum()
        return float((self.a0 + 0.5) * np.log1p(student / self.a0).sum() + gaussian)


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A precision for each of one unit's weights."""

    precisions: FloatArray

    def precision(self, weights: FloatArray) -> FloatArray:
        return self.precisions

    def penalty(self, weights: FloatArray) -> float:
        return 0.5 * float(np.vdot(weights, self.precisions * weights))


@dataclass(frozen=True)
class Learnt:
    """Asks for a `Gaussian` for each unit, learnt from the recording."""

    taus: tuple[float, ...]  # in seconds


Prior = Ridge | ARD | Gaussian


class Start(NamedTuple):
    """What one unit's solver begins with."""

    prior: Prior
    weights: FloatArray | None = None
