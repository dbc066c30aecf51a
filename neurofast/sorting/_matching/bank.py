"""The units' templates and habits, and matching them against a whitened chunk."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import toeplitz

from neurofast._core.checks import FloatArray, IntArray
from neurofast.sorting._matching._match_kernel import match
from neurofast.sorting._matching._trace_kernel import (
    N_PHASES,
    WEIGHTS,
    add_templates,
    cut,
    sum_of_cuts,
)
from neurofast.sorting._matching.whitening import Samples
from neurofast.sorting._spikes.events import Mask

DEAD_TIME = 0.0006  # s; well below the refractory period, so that violations of that can show
_BEFORE, _AFTER = 0.0042, 0.004  # s of template; long enough for the filter's side lobes
_CORE_BEFORE, _CORE_AFTER = 0.0008, 0.0014  # s in which units differ
_MAX_RANK = 8
_TOUCH = 0.2  # deviations of the noise; a spike's lesser effect on another unit's score is ignored
_PLACES = 8000.0  # distinguishable times for a spike in a second
_ROUNDS = 2  # of placing spikes and solving doubtful ones again
_BLOCK_WINDOWS = 4  # the least length of a Fourier transform, in templates


class Window(NamedTuple):
    """`length` samples, of which `before` precede the spike's time."""

    before: int
    length: int

    @classmethod
    def whole(cls, rate: float) -> "Window":
        return cls(round(_BEFORE * rate), round((_BEFORE + _AFTER) * rate))

    @classmethod
    def core(cls, rate: float) -> "Window":
        return cls(round(_CORE_BEFORE * rate), round((_CORE_BEFORE + _CORE_AFTER) * rate))

    def cut(self, trace: Samples, positions: IntArray, channels: IntArray | None = None) -> Samples:
        rows = np.arange(len(trace)) if channels is None else channels
        return cut(trace, positions - self.before * N_PHASES, rows, self.length)

    def total(self, trace: Samples, positions: IntArray, weights: FloatArray) -> Samples:
        """The weighted sum of the waveforms that `cut` would give."""
        return sum_of_cuts(trace, positions - self.before * N_PHASES, weights, self.length)


@dataclass
class Unit:
    """A template [channel, sample] in whitened units, and what its spikes' sizes do."""

    template: Samples
    firing_rate: float
    spread: float = 0.2  # of the sizes about what is expected, beyond the noise
    own_noise: float = 0.0  # the energy that the template owes to the noise of its spikes
    times: FloatArray = field(default_factory=lambda: np.zeros(0))  # of the spikes that made it
    family: int = 0
    delta: float = 0.0
    recovery_rate: float = 500.0
    # Samples of the recording, and the unit's size at rest there.
    drift: tuple[FloatArray, FloatArray] = field(default_factory=lambda: (np.zeros(1), np.ones(1)))


class Matches(NamedTuple):
    """Spikes in order of time. Sizes are multiples of the unit's template."""

    positions: IntArray  # in 1 / N_PHASES of a sample
    units: IntArray
    sizes: FloatArray
    expected: FloatArray  # from drift and attenuation alone
    measured: FloatArray  # from the trace alone

    def take(self, which: np.ndarray) -> "Matches":
        return Matches._make(column[which] for column in self)

    def within(self, core: slice) -> "Matches":
        samples = self.positions // N_PHASES
        return self.take((core.start <= samples) & (samples < core.stop))


def denoised(mean: FloatArray, n: float) -> Samples:
    """A mean of n whitened waveforms, without the channels and components that are its noise."""
    n_channels, length = mean.shape
    # Every window holds a little of every template's mean level, which would feed on itself.
    ends = max(length // 20, 1)
    mean = mean - (mean[:, :ends] + mean[:, -ends:]).mean(axis=1, keepdims=True) / 2
    left, strengths, right = np.linalg.svd(mean, full_matrices=False)
    n_strong = np.count_nonzero(strengths > 1.1 * (n_channels**0.5 + length**0.5) / n**0.5)
    rank = int(np.clip(n_strong, 1, _MAX_RANK))
    loads = left[:, :rank] * strengths[:rank]
    energy = (loads**2).sum(axis=1)
    loads[energy < min(2 * rank / n, energy.max())] = 0
    return (loads @ right[:rank]).astype(np.float32)


def products(templates: Samples) -> FloatArray:
    """[u, v, lag]: template u times v placed lag samples later; lag 0 is in the middle."""
    length = templates.shape[2]
    size = next_fast_len(2 * length)
    spectra = np.moveaxis(rfft(templates, size), 2, 0)
    full = irfft(np.moveaxis(spectra @ spectra.conj().mT, 0, 2), size)
    return full[:, :, np.arange(1 - length, length)]


class Bank:
    """Units made ready for the kernel."""

    def __init__(self, units: list[Unit], rate: float) -> None:
        self.units, self.rate, self.window = units, rate, Window.whole(rate)
        self.templates = np.stack([unit.template for unit in units])
        self._block = 1 << (_BLOCK_WINDOWS * self.window.length).bit_length()
        spectra = rfft(self.templates, self._block).conj()
        self._spectra = np.ascontiguousarray(spectra.transpose(2, 1, 0))
        gram, taps = products(self.templates), WEIGHTS.shape[1]
        self._gram = np.pad(gram, ((0, 0), (0, 0), (2 * taps, 2 * taps))).astype(np.float32, "C")
        middle = self._gram.shape[2] // 2
        own = np.einsum("uul->ul", self._gram)[:, middle : middle + taps].astype(float)
        self._energy = np.stack([(WEIGHTS @ toeplitz(row) * WEIGHTS).sum(axis=1) for row in own])
        self.norms = np.sqrt(own[:, 0]) + 1e-9
        sizes = np.abs(gram)
        self._likeness = (sizes.max(axis=2) / np.outer(self.norms, self.norms)).astype(float)
        np.fill_diagonal(self._likeness, 1)
        lags = np.abs(np.arange(gram.shape[2]) - gram.shape[2] // 2) + 2
        self._touch = (
            np.where(sizes >= _TOUCH * self.norms[:, None], lags, 0).max(axis=2).astype(np.int64)
        )
        np.fill_diagonal(self._touch, gram.shape[2])
        spread, firing_rate = np.array([(unit.spread, unit.firing_rate) for unit in units]).T
        self.precision, self.smallest = spread**-2, np.clip(1 - 4 * spread, 0.4, 0.6)
        self.cost = (
            np.log(_PLACES / firing_rate.clip(0.05, 50)) + np.log1p(own[:, 0] * spread**2) / 2
        )

    def least_measured(self, units: IntArray, expected: FloatArray) -> FloatArray:
        """The least measured size at which a lone spike of this expected size is accepted."""
        energy, precision = self.norms[units] ** 2, self.precision[units]
        by_cost = np.sqrt((energy + precision) * (2 * self.cost[units] + precision * expected**2))
        by_size = self.smallest[units] * expected * (energy + precision)
        return (np.maximum(by_cost, by_size) - precision * expected) / energy

    def scores(self, white: Samples) -> Samples:
        """[unit, sample]: each template's product with the trace, which zeros lengthen a little."""
        (n_channels, n), block = white.shape, self._block
        hop = block - self.window.length + 1
        n_blocks = -(-n // hop)
        padded = np.zeros((n_channels, n_blocks * hop + block), np.float32)
        padded[:, self.window.before : self.window.before + n] = white
        blocks = sliding_window_view(padded, block, axis=1)[:, ::hop][:, :n_blocks]
        spectra = rfft(blocks.transpose(2, 1, 0), axis=0)
        scores = irfft((spectra @ self._spectra).transpose(2, 1, 0), block)
        return np.ascontiguousarray(scores[:, :, :hop].reshape(len(self.units), -1))

    def match(self, scores: Samples, sample: float, among: Mask | bool = True) -> Matches:
        """The spikes of a chunk about this sample of the recording; `scores` loses them."""
        drift, delta, recovery = np.array(
            [
                (np.interp(sample, *u.drift), u.delta, u.recovery_rate / self.rate)
                for u in self.units
            ]
        ).T
        every = np.arange(len(self.units))
        least = [self.least_measured(every, drift * (1 - k * delta)) for k in (0, 0.5, 1)]
        floor = 0.8 * np.min(least, axis=0) * self.norms**2  # a peak between samples is higher
        floor, cost = (np.where(among, each, np.inf) for each in (floor, self.cost))
        priors = [drift, delta, recovery, self.precision, cost, self.smallest, floor]
        dead, millisecond = (max(round(seconds * self.rate), 1) for seconds in (DEAD_TIME, 0.001))
        positions, units, sizes = match(
            scores,
            self._gram,
            self._energy,
            self._likeness,
            self._touch,
            np.column_stack(priors),
            dead,
            millisecond,
            _ROUNDS,
        )
        return Matches(positions, units, *np.ascontiguousarray(sizes.T))

    def score_noise(self, scores: Samples, residual: Samples, core: slice) -> FloatArray:
        """The deviation of each unit's scores over that of white noise; 0 in a blank chunk."""
        some = scores[:, core][:, ::32][:, residual[:, core][:, ::32].any(axis=0)]
        if not some.size:
            return np.zeros(len(scores))
        # A quantile, since whatever no template explains is in the scores too.
        return np.sort(np.abs(some))[:, some.shape[1] * 3 // 4] / 1.1503 / self.norms

    def add(self, trace: Samples, found: Matches, sign: float) -> None:
        starts = found.positions - self.window.before * N_PHASES
        add_templates(trace, self.templates, starts, found.units, sign * found.sizes)
