"""The recording's own clock. Lags that ignore it make a comb of a correlogram."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft

from neurofast._core.checks import FloatArray, IntArray
from neurofast.spikes import SpikeTrains

FINEST_TICK = 1e-5
_LONGEST_TICK, _LONGEST_LAG = 0.021, 0.5
_MOST_SPIKES, _MOST_LAGS = 200_000, 20_000
_RESOLUTION, _FFT_SIZE = 2.5e-6, 1 << 19
_LEAST_COHERENCE = 0.35
# A stimulus can lock spikes to a slow grid too, but not to this harmonic of it.
_HARMONIC, _SLOW_TICK = 7, 2.5e-4


@dataclass(frozen=True)
class Ticks:
    """Spike times as whole ticks from `origin`."""

    trains: list[IntArray]
    tick: float
    origin: float

    @classmethod
    def of(cls, spikes: SpikeTrains, tick: float | None = None) -> "Ticks":
        tick = tick or find_tick(spikes)
        origin = min((times[0] for times in spikes if times.size), default=0.0)
        return cls([np.rint((t - origin) / tick).astype(np.int64) for t in spikes], tick, origin)

    def stream(self) -> tuple[IntArray, int]:
        """All spikes in order of time, as tick << shift | unit; and the shift."""
        shift = len(self.trains).bit_length()
        keys, start = np.empty(sum(map(len, self.trains)), np.int64), 0
        for unit, train in enumerate(self.trains):
            keys[start : start + train.size] = train << shift | unit
            start += train.size
        keys.sort()
        return keys, shift


def find_tick(spikes: SpikeTrains) -> float:
    """The period of the grid on which most spike times lie, or `FINEST_TICK` without one."""
    lags = _some_lags(spikes)
    if lags.size < 30:
        return FINEST_TICK
    histogram = np.bincount(np.rint(lags / _RESOLUTION).astype(np.int64))
    coherence = rfft(histogram.astype(np.float32), _FFT_SIZE).real / lags.size
    hertz = np.arange(coherence.size) / (_FFT_SIZE * _RESOLUTION)
    inner = coherence[1:-1]
    is_peak = (inner >= coherence[:-2]) & (inner > coherence[2:])
    is_peak &= inner > max(_LEAST_COHERENCE, 4 / np.sqrt(lags.size))
    is_peak &= (hertz[1:-1] > 1 / _LONGEST_TICK) & (hertz[1:-1] < 1 / FINEST_TICK)
    for rough in hertz[1:-1][is_peak][:50]:
        tick = 1 / rough
        for _ in range(4):
            whole = np.rint(lags / tick)
            near = np.abs(lags / tick - whole) < 0.25
            tick = lags[near] @ whole[near] / max(whole[near] @ whole[near], 1) or tick
        first, harmonic = np.cos(np.outer([1, _HARMONIC], 2 * np.pi * lags / tick)).mean(axis=1)
        if tick < _SLOW_TICK or harmonic > 0.6 * first > 0.5 * _LEAST_COHERENCE:
            return float(f"{tick:.12g}")
    return FINEST_TICK


def _some_lags(spikes: SpikeTrains) -> FloatArray:
    """Differences of many sizes, from the end of the recording, where rounding is coarsest."""
    share = min(1, _MOST_SPIKES / max(spikes.counts.sum(), 1))
    times = np.unique(np.concatenate([t[t.size - int(np.ceil(share * t.size)) :] for t in spikes]))
    generator = np.random.default_rng(0)
    early = generator.choice(times.size, min(times.size, _MOST_LAGS), replace=False)
    wanted = times[early] + generator.uniform(0, _LONGEST_LAG / 2, early.size)
    late = np.minimum(np.searchsorted(times, wanted, side="right"), times.size - 1)
    lags = times[late] - times[early]
    return lags[(lags > 1e-3) & (lags < _LONGEST_LAG)]
