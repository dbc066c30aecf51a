"""Threshold crossings of a filtered trace, one chunk at a time."""

from typing import NamedTuple

import numpy as np

from neurofast._core.checks import FloatArray, IntArray, one_of, positive_number
from neurofast._core.threads import progress_bar
from neurofast.sorting._detect.trace import FilteredTrace, cut_out
from neurofast.sorting._spikes.events import Mask

THRESHOLD, BAND = 4.5, (300.0, 5000.0)
POLARITIES = ("both", "negative", "positive")
_BEFORE, _AFTER = 0.0008, 0.0014  # s of waveform about the peak
_MARGINAL = 1.33  # of the threshold
# A peak is a side lobe if within this time (s) lies another that is this many times larger.
_SIDE_LOBES = ((0.001, 1.0), (0.002, 2.0), (0.004, 6.0))


class Found(NamedTuple):
    waveforms: FloatArray
    times: FloatArray  # s from the trace's first sample


class Detector:
    def __init__(self, source: FilteredTrace, threshold: float, polarity: str) -> None:
        one_of(polarity, "polarity", POLARITIES)
        self.source, self.polarity = source, polarity
        self.threshold = positive_number(threshold, "threshold")
        self.offsets = np.arange(-round(_BEFORE * source.rate), round(_AFTER * source.rate) + 1)

    def detect(self, progress: bool | None) -> Found:
        source, waveforms, samples = self.source, [], []
        with progress_bar(source.n_samples, "Detecting", progress) as bar:
            for start, stop in source.spans():
                filtered, first = source.read(start, stop)
                scaled = filtered / source.noise[:, None]
                peaks = self.peaks(scaled, start - first, stop - first)
                exact = peaks + _vertices(scaled, peaks)
                waveforms.append(cut_out(filtered, exact, self.offsets))
                samples.append(first + exact)
                bar.update(stop - start)
        return self._result(np.concatenate(waveforms), np.concatenate(samples))

    def spikes_at(self, samples: FloatArray) -> Found:
        return self._result(self.source.cut(samples, self.offsets), samples)

    def is_marginal(self, waveforms: FloatArray) -> Mask:
        """Whether each peak is so near the threshold that noise could have made it."""
        peaks = np.abs(waveforms[..., -self.offsets[0]]).reshape(len(waveforms), -1)
        return (peaks / self.source.noise).max(axis=1) < _MARGINAL * self.threshold

    def _result(self, waveforms: FloatArray, samples: FloatArray) -> Found:
        shaped = waveforms[:, 0] if self.source.is_flat else waveforms
        return Found(shaped, samples / self.source.rate)

    def peaks(self, scaled: FloatArray, start: int, stop: int) -> IntArray:
        """The samples from `start` to `stop` at which [channel, sample], in noise units, peaks."""
        signed = -scaled if self.polarity == "negative" else scaled
        score = (np.abs(scaled) if self.polarity == "both" else signed).max(axis=0)
        inner = score[1:-1]
        # Of a clipped spike's flat top, only the first sample counts.
        peaks = 1 + np.flatnonzero(
            (inner > self.threshold) & (inner > score[:-2]) & (inner >= score[2:])
        )
        kept = np.ones(len(peaks), bool)
        for step in range(1, len(peaks)):
            gaps = (peaks[step:] - peaks[:-step]) / self.source.rate
            if gaps.min() > _SIDE_LOBES[-1][0]:
                break
            early, late = score[peaks[:-step]], score[peaks[step:]]
            for seconds, ratio in _SIDE_LOBES:
                kept[step:] &= (gaps > seconds) | (early < ratio * late)
                kept[:-step] &= (gaps > seconds) | (late <= ratio * early)
        low = max(start, 2 - self.offsets[0])
        high = min(stop, len(score) - self.offsets[-1] - 2)
        return peaks[kept & (low <= peaks) & (peaks < high)]


def _vertices(scaled: FloatArray, peaks: IntArray) -> FloatArray:
    """The offset of a parabola's vertex from each peak, with channels weighted by their size."""
    left, top, right = ((scaled[:, peaks + by] * scaled[:, peaks]).sum(axis=0) for by in (-1, 0, 1))
    curvature = np.maximum(2 * top - left - right, 1e-300)
    return np.clip(right - left, -2 * curvature, 2 * curvature) / (2 * curvature)
