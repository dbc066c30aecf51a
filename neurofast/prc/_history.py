"""The fitted history, and the second-order curve and lasting shift that follow from it."""

from typing import Any, NamedTuple, Self

import numpy as np

from neurofast._core.checks import FloatArray
from neurofast.prc._basis import N_LEGENDRE, full_basis, legendre_basis
from neurofast.prc._charges import Charges
from neurofast.prc._intervals import Intervals
from neurofast.prc._memory import Memory

KINDS = ("first", "second", "lasting")
_LEAST_RETURN = 0.02  # of 1 − Σh: at 0 a kick would change the rate for ever
_UNKNOWN_JUMP = 1e4
_PASSES = 2


class History(NamedTuple):
    """Coefficients of `full_basis`, of h and of G (see `_memory`), with their replicates."""

    memory: Memory
    coef: FloatArray
    replicates: FloatArray  # [replicate, coefficient]
    refined: bool  # whether the phase followed the curve
    n_sweeps: int  # of the fit; one says nothing of how sweeps differ

    def saved(self) -> dict[str, Any]:
        """The plain values that a fit holds and saves."""
        return self._asdict() | {"memory": self.memory._asdict()}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> Self:
        return cls(**saved)._replace(memory=Memory(**saved["memory"]))

    @property
    def n_charges(self) -> int:
        return len(self.coef) - self.memory.n_past - self.memory.n_carried

    @property
    def n_harmonics(self) -> int:
        return (self.n_charges - N_LEGENDRE) // 2

    def curve(self, kind: str, phase: FloatArray, first: FloatArray) -> FloatArray:
        """The curve of this kind, given the first-order curve at the same phases."""
        return self._derive(kind, phase, first[..., None], self.coef[None])[..., 0]

    def replicate_curves(self, kind: str, phase: FloatArray) -> FloatArray:
        """[..., replicate]. A jump at the spike stays sharp, which no Fourier series can draw."""
        first = full_basis(phase, self.n_harmonics) @ self.replicates[:, : self.n_charges].T
        return self._derive(kind, phase, first, self.replicates)

    def free_periods(self, intervals: Intervals) -> FloatArray:
        """Each interval's period in another recording, from its past."""
        memory = self.memory if self.n_sweeps > 1 else self.memory._replace(jump=_UNKNOWN_JUMP)
        curve, periods = self.coef[: self.n_charges] if self.refined else None, intervals.periods
        for _ in range(_PASSES):
            charges = Charges(intervals, self.n_harmonics, periods, curve)
            periods = charges.free_periods(memory, self.coef)
        return periods

    def _derive(
        self, kind: str, phase: FloatArray, first: FloatArray, coefs: FloatArray
    ) -> FloatArray:
        if kind == "first":
            return first
        memory = self.memory
        h, g = np.split(coefs[:, self.n_charges :], [memory.n_past], axis=1)
        carried = legendre_basis(phase, memory.n_carried) @ g.T
        if kind == "second":
            return (1 - memory.decay) * h[:, 0] * first + (1 - memory.carried_decay) * carried
        return (first + carried) / np.maximum(1 - h.sum(axis=1), _LEAST_RETURN)
