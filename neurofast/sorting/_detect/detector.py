"""Threshold crossings of a filtered trace, one chunk at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurofast._core.checks import FloatArray, IntArray, one_of, positive_number
from neurofast.sorting._detect._peak_kernel import are_main_lobes, crossings
from neurofast.sorting._detect.trace import FilteredTrace, cut_out
from neurofast.sorting._spikes.events import Mask

THRESHOLD, BAND = 4.5, (300.0, 5000.0)
POLARITIES = ("both", "negative", "positive")
_BEFORE, _AFTER = 0.0008, 0.0014  # s of waveform about the peak
# A peak is a side lobe if within this time (s) lies another that is this many times larger.
_SIDE_LOBES = np.array([(0.001, 1.0), (0.002, 2.0), (0.004, 6.0)])


def waveform_offsets(rate: float) -> IntArray:
    """The samples of a waveform, counted from its peak."""
    return np.arange(-round(_BEFORE * rate), round(_AFTER * rate) + 1)


def signed(values: NDArray[Any], polarity: str) -> NDArray[Any]:
    """The values turned so that peaks of this polarity point up."""
    return np.abs(values) if polarity == "both" else -values if polarity == "negative" else values


def check_detection(threshold: Any, polarity: Any) -> float:
    one_of(polarity, "polarity", POLARITIES)
    return positive_number(threshold, "threshold")


class Found(NamedTuple):
    waveforms: FloatArray  # [spike, channel, sample]
    samples: FloatArray
    unobserved: IntArray  # [stretch, (start, stop)]


class Detector(NamedTuple):
    """A peak hides smaller ones only on the channels that `neighbours` [channel, channel] names."""

    rate: float
    threshold: float
    polarity: str
    neighbours: Mask

    def detect(self, source: FilteredTrace, advance: Callable[[float], object]) -> Found:
        """`advance` is told each chunk's share of the trace."""
        parts = []
        for start, stop in source.spans():
            piece = source.read(start, stop)
            samples = self.peaks(piece.values / source.noise[:, None], piece.core)[0]
            waveforms = cut_out(piece.values, samples, waveform_offsets(self.rate))
            parts.append((waveforms, piece.first + samples, piece.unobserved()))
            advance((stop - start) / source.n_samples)
        return Found(*map(np.concatenate, zip(*parts, strict=True)))

    def peaks(self, scaled: NDArray[Any], core: slice) -> tuple[FloatArray, IntArray]:
        """The fractional samples and channels at which [channel, sample], in noise units, peaks."""
        above, below = (
            np.inf if self.polarity == other else self.threshold
            for other in ("negative", "positive")
        )
        scaled, n = np.ascontiguousarray(scaled), scaled.shape[1]
        found = crossings(scaled, above, -below)
        channels, peaks = np.divmod(found[np.argsort(found % n, kind="stable")], n)
        heights, rules = np.abs(scaled[channels, peaks], dtype=float), _SIDE_LOBES * [self.rate, 1]
        kept = are_main_lobes(
            peaks, channels, heights, self.neighbours.astype(np.uint8, "C"), rules
        )
        offsets = waveform_offsets(self.rate)
        kept &= (max(core.start, 2 - offsets[0]) <= peaks) & (
            peaks < min(core.stop, n - offsets[-1] - 2)
        )
        channels, peaks = channels[kept], peaks[kept]
        return peaks + _vertices(scaled, peaks, self.neighbours[channels].T), channels


def _vertices(scaled: NDArray[Any], peaks: IntArray, near: Mask) -> FloatArray:
    """The offset of a parabola's vertex from each peak, with near channels weighted by size."""
    weights = np.where(near, scaled[:, peaks], 0).astype(float)
    left, top, right = ((scaled[:, peaks + by] * weights).sum(axis=0) for by in (-1, 0, 1))
    curvature = np.maximum(2 * top - left - right, 1e-300)
    return np.clip(right - left, -2 * curvature, 2 * curvature) / (2 * curvature)
