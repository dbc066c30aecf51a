"""The ways a log rate may behave within a segment: the prior of the default method."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray

# As nf_bank in src/rate/lanes.h.
FIELDS = (
    *("axx", "axv", "avx", "avv", "qxx", "qxv", "qvv", "pxx", "pvv"),
    *("level", "level_variance", "weight"),
)
LEVEL, LEVEL_VARIANCE, WEIGHT = map(FIELDS.index, ("level", "level_variance", "weight"))
N_LANES = 32
LEVEL_SPREAD = 1.4  # the prior variance of a log level
KINDS = ("flat", "trend", "decay", "drift", "rhythm")
FLAT, TREND, DECAY, DRIFT, RHYTHM = range(5)

_KIND_PROBABILITIES = np.array([0.62, 0.1, 0.06, 0.1, 0.12])
_DRIFT_DAMPING, _RHYTHM_DAMPING = 0.8, 0.1


@dataclass(frozen=True)
class Models:
    """[lane] kind, time scale in seconds, size in log rate, prior probability, and whether the
    level is expected to be high.

    The log rate is a level plus nothing (flat), a straight line (trend), an offset that dies away
    (decay), or a damped oscillator driven by noise (drift, or rhythm where the damping is light).
    """

    kind: IntArray
    timescale: FloatArray
    size: FloatArray
    weight: FloatArray
    high: NDArray[np.bool_]

    @classmethod
    def spanning(cls, interval: float, duration: float) -> "Models":
        """Time scales from the few `interval`s that spikes can resolve, up to the `duration`."""
        fast = min(8 * interval, duration / 16) / (2 * np.pi)
        slow = duration / (2 * np.pi)
        decays = np.geomspace(2 * fast, min(slow, 100 * fast), 3)
        drifts = np.geomspace(fast, slow, 7)
        rhythms = np.geomspace(fast, min(slow / 1.5, 40 * fast), 11)
        rows = [
            (FLAT, np.inf, 0, 0.9, False),
            (FLAT, np.inf, 0, 0.1, True),
            (TREND, duration, 1.0, 1, False),
            *((DECAY, time, 1.0, 1, False) for time in decays),
            (DECAY, decays[1], 2.0, 0.5, True),
            *((DRIFT, time, size, 1, False) for time in drifts for size in (0.35, 0.9)),
            *((RHYTHM, time, 0.65, 1, False) for time in rhythms),
        ]
        kind, timescale, size, weight, high = map(np.array, zip(*rows, strict=True))
        weight *= (_KIND_PROBABILITIES / np.bincount(kind, weight))[kind]
        return cls(kind, timescale, size, weight, high)

    def bank(self, bin_size: float, typical_rate: FloatArray) -> FloatArray:
        """[unit, field, lane] for the kernels."""
        step = bin_size / self.timescale
        damping = np.where(self.kind == RHYTHM, _RHYTHM_DAMPING, _DRIFT_DAMPING)
        frequency = np.sqrt(1 - damping**2)
        cos = np.exp(-damping * step) * np.cos(frequency * step)
        sin = np.exp(-damping * step) * np.sin(frequency * step) / frequency
        noisy = self.kind >= DRIFT
        axx = np.where(noisy, cos + damping * sin, np.exp(-step) * (self.kind == DECAY))
        axv, avx, avv = noisy * sin, noisy * -sin, noisy * (cos - damping * sin)
        variance = noisy * self.size**2
        trend = self.kind == TREND  # v is the slope, per time scale
        axx[trend], axv[trend], avv[trend] = 1, step[trend], 1
        bank = np.empty((typical_rate.size, len(FIELDS), N_LANES))
        bank[:, :LEVEL] = [
            *(axx, axv, avx, avv),
            variance * (1 - axx**2 - axv**2),
            variance * -(axx * avx + axv * avv),
            variance * (1 - avx**2 - avv**2),
            ~trend * self.size**2,
            variance + trend * self.size**2,
        ]
        # A gamma prior has a thin upper tail, so some lanes expect far higher rates.
        bank[:, LEVEL] = np.log(typical_rate)[:, None] + np.where(self.high, np.log(8), 0)
        bank[:, LEVEL_VARIANCE] = np.where(self.high, 3, LEVEL_SPREAD)
        bank[:, WEIGHT] = self.weight
        return bank
