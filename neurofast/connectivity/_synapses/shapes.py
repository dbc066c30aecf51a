"""The shapes that a correlogram can hold: synapses in either direction, and shared input."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from neurofast._core.checks import FloatArray

_MS = 0.001
# In milliseconds: a synapse's rise and decay times, and a shared input's centre and width.
_SYNAPSES = [(0.3, 0.5), (0.3, 1.5), (0.4, 4.0), (1.1, 1.5), (1.5, 4.0)]
_SHARED = [
    *((0, width) for width in (0.1, 0.4, 0.8, 1.6, 3, 6)),
    *((centre, 0.6) for centre in (-0.5, 0.5)),
    *((centre, 16) for centre in range(-24, 25, 4)),
]
# Resonant cells fire in excess after inhibition. Without an atom for that, the rebound would be
# taken for late excitation.
_REBOUND, _REBOUND_LAG = 0.9, 8 * _MS
_FLANK = 30 * _MS  # of the correlogram, beyond the longest delay
_SUBSAMPLES = 8


@dataclass(frozen=True)
class Shapes:
    """Atoms on the lags of a correlogram, each of unit length."""

    bin_size: float
    max_delay: float

    @cached_property
    def merged(self) -> int:
        """Bins to a lag: an odd number, so that zero stays central, making at most 1 ms."""
        return max(1, int(_MS / self.bin_size + 1e-6 - 1) // 2 * 2 + 1)

    @cached_property
    def step(self) -> float:
        return self.merged * self.bin_size

    @cached_property
    def lags(self) -> FloatArray:
        half = max(math.ceil((self.max_delay + _FLANK) / self.step - 1e-6), 10)
        return np.arange(-half, half + 1, dtype=float) * self.step

    @property
    def reach(self) -> int:
        """The longest lag, in bins."""
        return (self.lags.size * self.merged) // 2

    def merge(self, by_bin: FloatArray) -> FloatArray:
        return by_bin.reshape(*by_bin.shape[:-1], -1, self.merged).sum(axis=-1)

    @cached_property
    def synapses(self) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """[atom] delays, rise times, decay times and rebounds.

        Delays lie as close as can be told apart.
        """
        kinds = [(*times, 0, self.max_delay) for times in np.array(_SYNAPSES) * _MS]
        kinds.append((*kinds[-1][:2], _REBOUND, min(self.max_delay, _REBOUND_LAG / 2)))
        table = [
            (delay, rise, decay, rebound)
            for rise, decay, rebound, last in kinds
            for delay in np.arange(0.5 * _MS, last + 1e-9, max(1.2 * rise, 0.8 * self.step))
        ]
        delay, rise, decay, rebound = np.array(table).T
        return delay, rise, decay, rebound

    @property
    def n_forward(self) -> int:
        return self.synapses[0].size

    @cached_property
    def shared(self) -> tuple[FloatArray, FloatArray]:
        """[atom] centres and widths of the peaks that shared input makes."""
        centre, width = np.array(_SHARED).T * _MS
        return centre, width

    @cached_property
    def atoms(self) -> FloatArray:
        """[atom, lag]: forward synapses, their mirror images, and shared input."""
        n = _SUBSAMPLES * math.ceil(self.step / _MS)
        fine = (
            (np.arange((self.lags.size + 1) * n) + 0.5) * self.step / n + self.lags[0] - self.step
        )
        delay, rise, decay, rebound = (column[:, None] for column in self.synapses)
        since = np.maximum([fine - delay, fine - delay - _REBOUND_LAG], 0)
        first, echo = np.exp(-since / decay) - np.exp(-since / rise)
        synapses = first - rebound * echo
        centre, width = self.shared
        peaks = np.exp(-np.abs(fine - centre[:, None]) / width[:, None])
        cells = np.vstack([synapses, peaks]).reshape(-1, self.lags.size + 1, n)
        # Two spikes a time t apart fall k bins apart with a chance that is triangular in t.
        ramp = (np.arange(n) + 0.5) / n
        binned = cells[:, :-1] @ ramp + cells[:, 1:] @ ramp[::-1]
        forward, shared = np.split(binned, [self.n_forward])
        atoms = np.vstack([forward, forward[:, ::-1], shared])
        return atoms / np.linalg.norm(atoms, axis=1, keepdims=True)
