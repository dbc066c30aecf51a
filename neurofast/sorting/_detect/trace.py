"""A raw trace that is never in memory whole."""

from typing import Any

import numpy as np
from scipy.signal import butter, sosfiltfilt

from neurofast._core.checks import FloatArray, IntArray, finite_array
from neurofast.io._common.signal import check_rate
from neurofast.io._objects.signals import has_clock, only_segment
from neurofast.sorting._spikes.inputs import check_sampling_rate
from neurofast.sorting._spikes.overlaps import resample

MAX_CHANNELS = 32
_CHUNK_NUMBERS = 2**19
_NOISE_PIECES = 16


def cut_out(filtered: FloatArray, samples: FloatArray, offsets: IntArray) -> FloatArray:
    """[spike, channel, offset] from [channel, sample], interpolated between samples."""
    whole = np.floor(samples).astype(np.int64)
    reach = np.arange(offsets[0] - 1, offsets[-1] + 3)
    wide = filtered.take(whole[:, None] + reach, axis=1, mode="clip").swapaxes(0, 1)
    return resample(wide, (samples - whole)[:, None] + offsets - reach[0])


class FilteredTrace:
    """Any sliceable [sample] or [sample, channel] object, filtered without delay on demand."""

    def __init__(self, trace: Any, sampling_rate: Any, band: tuple[float, float] | None) -> None:
        self.t_start, is_timed = 0.0, has_clock(trace)
        if is_timed:
            trace = check_rate(only_segment(trace, "trace"), sampling_rate)
            self.t_start, sampling_rate = trace.t_start, trace.sampling_rate
        elif sampling_rate is None:
            raise ValueError("trace carries no rate; give sampling_rate in hertz.")
        rate = check_sampling_rate(sampling_rate)
        self.trace = trace if hasattr(trace, "shape") else finite_array(trace, "trace", (1, 2))
        shape = tuple(self.trace.shape)
        if len(shape) not in (1, 2) or not 0 < (*shape, 1)[1] <= MAX_CHANNELS:
            raise ValueError(
                f"trace must be [sample] or [sample, channel] with at most {MAX_CHANNELS} "
                f"channels, but its shape is {shape}; transpose it or select one tetrode."
            )
        self.rate, self.is_flat = rate, len(shape) == 1 or (is_timed and shape[1] == 1)
        self.n_samples, self.n_channels = int(shape[0]), int((*shape, 1)[1])
        if self.n_samples < 0.02 * rate:
            raise ValueError(f"trace has {self.n_samples} samples; give at least 20 ms.")
        self.sections, self.margin = None, round(0.02 * rate)
        if band is not None:
            edges = finite_array(band, "band")
            if len(edges) != 2 or not 1 <= edges[0] < min(edges[1], 0.45 * rate):
                raise ValueError(
                    f"band must be (low, high) in hertz, from 1 to below half of sampling_rate, "
                    f"not {band!r}."
                )
            edges = np.minimum(edges, 0.45 * rate)
            self.sections = butter(2, edges, "bandpass", fs=rate, output="sos")
            self.margin += round(6 * rate / edges[0])  # the filter forgets the chunk's edge
        self.noise = self._noise_levels()

    def spans(self) -> list[tuple[int, int]]:
        """The first and the after-last sample of each chunk."""
        size = max(_CHUNK_NUMBERS // self.n_channels, 4 * self.margin)
        return [(at, min(at + size, self.n_samples)) for at in range(0, self.n_samples, size)]

    def cut(self, samples: FloatArray, offsets: IntArray) -> FloatArray:
        """[spike, channel, offset] about these fractional samples."""
        result = np.zeros((len(samples), self.n_channels, len(offsets)))
        for start, stop in self.spans():
            if (inside := (start <= samples) & (samples < stop)).any():
                filtered, first = self.read(start, stop)
                result[inside] = cut_out(filtered, samples[inside] - first, offsets)
        return result

    def read(self, start: int, stop: int) -> tuple[FloatArray, int]:
        """[channel, sample] with margins on both sides, and the index of its first sample."""
        first, last = max(start - self.margin, 0), min(stop + self.margin, self.n_samples)
        piece = finite_array(self.trace[first:last], "trace", (1, 2)).reshape(last - first, -1).T
        if self.sections is None:
            return piece, first
        # Without its offset, a dead channel stays exactly zero.
        return sosfiltfilt(self.sections, piece - piece[:, :1]), first

    def _noise_levels(self) -> FloatArray:
        """Each channel's robust standard deviation; infinite for a dead channel."""
        length = min(round(self.rate), self.n_samples)
        n_pieces = min(_NOISE_PIECES, self.n_samples // length)
        levels = []
        for start in np.linspace(0, self.n_samples - length, n_pieces).astype(int).tolist():
            sizes = np.abs(self.read(start, start + length)[0])
            # The floor serves traces without noise, whose median is the filter's faint ringing.
            levels.append(np.maximum(np.median(sizes, axis=1) / 0.6745, 1e-3 * sizes.max(axis=1)))
        live = [channel[channel > 0] for channel in np.transpose(levels)]  # gaps are often zeros
        return np.array([np.median(channel) if channel.size else np.inf for channel in live])
