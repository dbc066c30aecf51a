"""The shapes that a correlogram can hold: synapses in either direction, and shared input."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d

from neurofast._core.checks import FloatArray, IntArray
from neurofast.connectivity._synapses.lags import Lags

# Stiffnesses, as the lag in milliseconds over which a baseline can bend, stiffest first.
BENDING_LAGS = np.array([32, 14, 8, 5, 2.7, 1.6])
# Resonant cells fire in excess after inhibition. Without an atom for that, the rebound would be
# taken for late excitation.
_REBOUND_LAG = 8.0
# They also pause after excitation: so many of the peak's deviations later, and so much wider.
_PAUSE_LAG, _PAUSE_WIDTH = 4.0, 1.4
_FINE = 0.025  # the step at which shapes are drawn before they are put into cells


class Kind(NamedTuple):
    """In milliseconds: a bell of deviation `rise`, or a difference of two exponentials."""

    rise: float
    decay: float
    first: float  # the range of its start: a bell's centre, or else its onset
    last: float = np.inf
    rebound: float = 0.0
    plateau: float = 0.0  # how long a bell stays at its top

    def at(self, since: FloatArray) -> FloatArray:
        if not self.decay:
            bell = np.exp(-0.5 * (np.maximum(np.abs(since) - self.plateau / 2, 0) / self.rise) ** 2)
            pause = np.exp(-0.5 * ((since / self.rise - _PAUSE_LAG) / _PAUSE_WIDTH) ** 2)
            return bell - self.rebound * pause
        since = np.maximum([since, since - _REBOUND_LAG], 0)
        first, echo = np.exp(-since / self.decay) - np.exp(-since / self.rise)
        return first - self.rebound * echo


KINDS = [
    Kind(0.08, 0, 0.72, 4),
    Kind(0.2, 0, 0.9, 8),
    Kind(0.4, 0, 1.3),
    Kind(0.8, 0, 2.0),
    Kind(1.5, 0, 3.6),
    Kind(0.35, 0, 2.3, 8, plateau=2.2),
    Kind(0.3, 1.5, 0.6),
    Kind(0.4, 4.0, 0.6),
    Kind(0.6, 7.0, 0.6, 5),
    Kind(1.1, 1.5, 0.5),
    Kind(1.5, 4.0, 0.5),
    Kind(1.7, 0, 4.6, 5, 1.1),
    Kind(1.5, 4.0, 0.5, _REBOUND_LAG / 2, 0.9),
]
# Centres and widths of the peaks that shared input and synchrony make.
_SHARED = [
    *((0, width) for width in (0.1, 0.4, 0.8, 1.6, 3, 6)),
    *((centre, 0.6) for centre in (-0.5, 0.5)),
    *((centre, 0.12) for centre in (-0.5, -0.25, 0.25, 0.5)),
    *((centre, 4.5) for centre in (-4, 4)),
    *((centre, 16) for centre in range(-24, 25, 4)),
]
# Hertz and phases of shared rhythms. A baseline that could follow a weak one would bend too easily.
_RHYTHMS = [(hertz, quarter * np.pi / 2) for hertz in (30, 40, 52, 66) for quarter in range(4)]
_RHYTHM_FADING = 60.0  # ms
# Of their sizes, in log counts. Without a limit, a huge shared peak and a baseline that cancels
# most of it could mimic any synapse.
_SHARP_PRECISION, _BROAD_PRECISION = 4.0, 6.0


@dataclass(frozen=True)
class Shapes:
    """Atoms on the cells of a correlogram, each with a peak of 1."""

    lags: Lags

    @cached_property
    def table(self) -> tuple[IntArray, FloatArray]:
        """[atom] kinds and starts, in order of time. Starts lie as close as can be told apart."""
        lags, rows = self.lags, []
        for number, kind in enumerate(KINDS):
            # On a coarse clock all narrow shapes look alike.
            if not kind.decay and kind.rise < min(lags.tick_ms / 4, 0.4):
                continue
            start = kind.first
            while start <= max(min(kind.last, 1000 * lags.max_delay), 1):
                rows.append((start, number))
                cell = lags.widths[np.searchsorted(lags.edges, start) - 1]
                start += max((1.2 if kind.decay else 1.4) * kind.rise, 0.5 * bool(kind.decay),
                             0.8 * cell)  # fmt: skip
        starts, kinds = np.array(sorted(rows)).T
        return kinds.astype(np.int64), starts

    @property
    def kinds(self) -> IntArray:
        return self.table[0]

    @cached_property
    def timing(self) -> FloatArray:
        """[onset, peak or width at half height; atom] in milliseconds."""
        since, rows = np.arange(-3, 12, 0.005), []
        for kind in KINDS:
            curve = kind.at(since)
            half = since[curve >= curve.max() / 2]
            onset = 0 if kind.decay else -1.5 * kind.rise - kind.plateau / 2
            rows.append([onset, since[curve > 0.999 * curve.max()].mean(), half[-1] - half[0]])
        return np.array(rows)[self.kinds].T + np.outer([1, 1, 0], self.table[1])

    @cached_property
    def forward(self) -> FloatArray:
        """[atom, cell]"""
        rows = [KINDS[kind].at(self._fine - start) for kind, start in zip(*self.table, strict=True)]
        return self._in_cells(np.array(rows))

    @cached_property
    def shared(self) -> FloatArray:
        """[atom, cell]"""
        x = self._fine
        peaks = [np.exp(-np.abs(x - centre) / width) for centre, width in _SHARED]
        fading = np.exp(-np.abs(x) / _RHYTHM_FADING)
        waves = [fading * np.cos(2e-3 * np.pi * hertz * x + phase) for hertz, phase in _RHYTHMS]
        return self._in_cells(np.array(peaks + waves))

    @cached_property
    def shared_odds(self) -> FloatArray:
        """[atom] how common each is, before any data."""
        return np.repeat([1, 0.25], [len(_SHARED), len(_RHYTHMS)])

    @cached_property
    def others(self) -> FloatArray:
        """[atom, cell] all but the forward atoms: their mirror images, and shared input."""
        return np.vstack([self.forward[:, ::-1], self.shared])

    @cached_property
    def precisions(self) -> FloatArray:
        """[atom] of the normal priors of the sizes of `others`, in log counts."""
        shared = [_BROAD_PRECISION if width > 10 else _SHARP_PRECISION for _, width in _SHARED]
        return np.concatenate([self.free, shared, [_BROAD_PRECISION] * len(_RHYTHMS)])

    @cached_property
    def free(self) -> FloatArray:
        """The same for synapses, which only keeps an empty trough finite."""
        return np.full(len(self.forward), 1e-3)

    @cached_property
    def _fine(self) -> FloatArray:
        n = int(self.lags.edges[-1] / _FINE) + 1
        return np.arange(-n, n + 1, dtype=float) * _FINE

    def _in_cells(self, curves: FloatArray) -> FloatArray:
        # Two spikes a time t apart fall k ticks apart with a chance that is triangular in t:
        # one tick's blur here, and the cell's own width below.
        blur = round(self.lags.tick_ms / _FINE / 2)
        if blur:
            curves = convolve1d(curves, np.r_[0.5, np.ones(2 * blur - 1), 0.5], mode="nearest")
        atoms = np.array([self.lags.gather(self._fine, curve) for curve in curves])
        atoms /= self.lags.widths
        atoms /= atoms.max(axis=1, keepdims=True)
        return np.where(np.abs(atoms) > 1e-4, atoms, 0)


@lru_cache(maxsize=4)
def shapes_for(tick: float, max_delay: float) -> Shapes:
    return Shapes(Lags(tick, max_delay))
