"""A raw trace that is never in memory whole."""

import copy
import mmap
import threading
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import butter

from neurofast._core.checks import FloatArray, IntArray, finite_array
from neurofast.io._common.signal import Signal, check_rate
from neurofast.io._objects.signals import has_clock, only_segment
from neurofast.sorting._detect._band_kernel import filter_both_ways
from neurofast.sorting._detect.blanks import Blanks, runs, swamped
from neurofast.sorting._spikes.events import Mask
from neurofast.sorting._spikes.inputs import check_sampling_rate
from neurofast.sorting._spikes.overlaps import resample

MAX_CHANNELS = 1024
_CHUNK_NUMBERS = 2**20
_CHUNK_SECONDS = 3.0
_NOISE_PIECES, _NOISE_SECONDS = 16, 0.25


def cut_out(filtered: FloatArray, samples: FloatArray, offsets: IntArray) -> FloatArray:
    """[spike, channel, offset] from [channel, sample], interpolated between samples."""
    whole = np.floor(samples).astype(np.int64)
    reach = np.arange(offsets[0] - 1, offsets[-1] + 3)
    wide = filtered.take(whole[:, None] + reach, axis=1, mode="clip").swapaxes(0, 1)
    return resample(wide, (samples - whole)[:, None] + offsets - reach[0])


def _release_pages(trace: Any) -> None:
    """Pages of a mapped file count as the process's memory until they are given back."""
    if isinstance(trace, np.memmap) and trace.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        with suppress(AttributeError, OSError):  # a copy of a map is backed by no file
            trace._mmap.madvise(mmap.MADV_DONTNEED)  # type: ignore[attr-defined]


class Piece(NamedTuple):
    """The samples from `start` to `stop`, with margins; the first of them is sample `first`."""

    values: FloatArray  # [channel, sample]; zero where blank
    blank: Mask  # [channel, sample]
    first: int
    start: int
    stop: int

    @property
    def core(self) -> slice:
        return slice(self.start - self.first, self.stop - self.first)

    def unobserved(self) -> IntArray:
        """[stretch, (start, stop)] in samples of the whole trace."""
        return self.start + runs(np.logical_and.reduce(self.blank[:, self.core]))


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
                f"channels, but its shape is {shape}; transpose it or select channels."
            )
        self.rate, self.is_flat = rate, len(shape) == 1 or (is_timed and shape[1] == 1)
        self.n_samples, self.channels = int(shape[0]), np.arange((*shape, 1)[1])
        if self.n_samples < 0.02 * rate:
            remedy = "transpose it" if self.n_channels > self.n_samples else "give at least 20 ms"
            raise ValueError(f"trace has {self.n_samples} samples; {remedy}.")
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
        self._lock = threading.Lock()  # few readers of files are safe in threads

    @property
    def n_channels(self) -> int:
        return len(self.channels)

    def select(self, channels: IntArray) -> "FilteredTrace":
        """These channels of the original trace, with blanks and noise of their own."""
        part = copy.copy(self)
        part.channels = channels
        for name in ("noise", "samples_of_noise", "_survey"):
            vars(part).pop(name, None)
        return part

    def spans(self) -> list[tuple[int, int]]:
        """The first and the after-last sample of each chunk."""
        size = min(_CHUNK_NUMBERS // self.n_channels, round(_CHUNK_SECONDS * self.rate))
        size = max(size, 4 * self.margin)
        return [(at, min(at + size, self.n_samples)) for at in range(0, self.n_samples, size)]

    def raw(self, start: int, stop: int) -> FloatArray:
        """[channel, sample], unfiltered."""
        with self._lock:
            if isinstance(self.trace, Signal):
                block = self.trace[start:stop, self.channels]
            else:
                block = self.trace[start:stop]
                if np.ndim(block) == 2 and np.shape(block)[1] > self.n_channels:
                    block = np.asanyarray(block)[:, self.channels]
            values = finite_array(block, "trace", (1, 2)).reshape(stop - start, -1).T
            _release_pages(self.trace)
        return values

    def read(self, start: int, stop: int) -> Piece:
        first, last = max(start - self.margin, 0), min(stop + self.margin, self.n_samples)
        values, blank = self._survey[0].bridge(self.raw(first, last))
        values = self._filtered(values)
        return Piece(
            np.where(blank, 0, values) if blank.any() else values, blank, first, start, stop
        )

    def read_clean(self, start: int, stop: int) -> Piece:
        """As `read`, with bursts of noise blank too."""
        piece = self.read(start, stop)
        if not (lost := swamped(piece.values, self.noise, self.rate)).any():
            return piece
        return piece._replace(values=np.where(lost, 0, piece.values), blank=piece.blank | lost)

    def read_unmasked(self, start: int, stop: int) -> tuple[FloatArray, int]:
        """As `read`, with blanks left as they are: the values and the first one's sample."""
        first, last = max(start - self.margin, 0), min(stop + self.margin, self.n_samples)
        return self._filtered(self.raw(first, last)), first

    def _filtered(self, raw: FloatArray) -> FloatArray:
        return (
            raw
            if self.sections is None
            else filter_both_ways(np.ascontiguousarray(raw.T), self.sections).T
        )

    @cached_property
    def samples_of_noise(self) -> list[Piece]:
        """Short pieces from all over the recording."""
        return [self.read(*span) for span in self._survey[1]]

    @cached_property
    def _survey(self) -> tuple[Blanks, list[tuple[int, int]]]:
        """What is blank, and the spans that tell; more are read where most are blank."""
        length = min(round(_NOISE_SECONDS * self.rate), self.n_samples)
        n_pieces, most = _NOISE_PIECES, self.n_samples // length
        while True:
            starts = np.linspace(0, self.n_samples - length, min(n_pieces, most)).astype(int)
            read = ((at, self.raw(at, at + length)) for at in starts.tolist())
            live = {at: raw for at, raw in read if (raw != raw[:, :1]).any()}
            if len(live) >= _NOISE_PIECES / 4 or n_pieces >= min(most, 64 * _NOISE_PIECES):
                break
            n_pieces *= 4
        live = live or {0: self.raw(0, length)}
        return Blanks(list(live.values()), self.rate), [(at, at + length) for at in live]

    @cached_property
    def noise(self) -> FloatArray:
        """Each channel's robust standard deviation where observed; infinite for a dead one."""
        pieces = self.samples_of_noise
        sizes = np.abs(
            np.hstack([piece.values[:, piece.core][:, ::3] for piece in pieces]), order="C"
        )
        seen = ~np.hstack([piece.blank[:, piece.core][:, ::3] for piece in pieces])
        levels = np.full(self.n_channels, np.inf)
        for channel, row in enumerate(sizes):
            if (own := row[seen[channel]]).any():
                # The floor serves traces without noise, whose median is the filter's ringing.
                floor = 1e-3 * own.max() * self._survey[0].is_quiet
                levels[channel] = max(np.median(own) / 0.6745, floor, 1e-9 * own.max())
        return levels
