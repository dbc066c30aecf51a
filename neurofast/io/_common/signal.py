"""`Signal`: continuous samples that stay where they are until they are sliced."""

import math
import mmap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from neurofast._core.checks import FloatArray, finite_time, is_integer
from neurofast._core.trains import listed
from neurofast.io._common.clock import in_hertz
from neurofast.io._common.errors import option, some
from neurofast.io._common.units import time_range

# Samples from a start up to a stop, as [sample, channel], of the channels at these positions.
Read = Callable[[int, int, list[int]], Any]


@dataclass(frozen=True, eq=False, repr=False)
class Signal:  # numpydoc ignore=PR01
    """Evenly spaced samples, as [sample, channel]; `as_signal` and `read_signal` make one.

    `signal[start:stop]` and `signal[start:stop, channels]` read just that part, as a new float64
    array. Sample k is at `t_start + k / sampling_rate` seconds.

    Attributes
    ----------
    sampling_rate : float
        In Hz.
    t_start : float
        The time of the first sample, in seconds.
    """

    sampling_rate: float
    t_start: float
    _read: Read
    _rows: range
    _columns: tuple[int, ...]
    _names: tuple[str, ...]
    _units: tuple[str, ...]
    _positions: FloatArray | None = None
    _groups: tuple[Any, ...] | None = None

    ndim = 2
    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of samples and of channels."""
        return len(self._rows), len(self._columns)

    @property
    def duration(self) -> float:
        """In seconds."""
        return len(self) / self.sampling_rate

    @property
    def t_stop(self) -> float:
        """The time one step after the last sample, in seconds."""
        return self.t_start + self.duration

    @property
    def channel_names(self) -> list[str]:
        """The source's names, or else the positions as strings."""
        return [self._names[column] for column in self._columns]

    @property
    def channel_units(self) -> list[str]:
        """Such as 'uV' or 'pA', or '' where the source does not say."""
        return [self._units[column] for column in self._columns]

    @property
    def channel_positions(self) -> FloatArray | None:
        """[channel, 2 or 3] positions in micrometres, or None where the source does not say."""
        return None if self._positions is None else self._positions[list(self._columns)]

    @property
    def channel_groups(self) -> list[Any] | None:
        """Each channel's shank or tetrode, or None where the source does not say."""
        return None if self._groups is None else [self._groups[k] for k in self._columns]

    def select(self, channels: Iterable[int | str] | int) -> "Signal":
        """Keep some of the channels.

        Parameters
        ----------
        channels : int, str or list of them
            Their names, or positions from 0.

        Returns
        -------
        Signal
            Those channels in the order given; no sample is read.
        """
        columns = tuple(self._columns[self._position(channel)] for channel in listed(channels))
        if not columns:
            raise ValueError(f"{option('channels')} is empty; give at least one.")
        return replace(self, _columns=columns)

    def restrict(self, t_start: float | None = None, t_stop: float | None = None) -> "Signal":
        """Keep a part of the signal.

        Parameters
        ----------
        t_start, t_stop : float, optional
            From this second up to, but not including, that one; by default the signal's ends.

        Returns
        -------
        Signal
            The samples in that range, on the same clock; none is read.
        """
        start, stop = time_range(t_start, t_stop)
        first = 0 if start is None else self._sample_at(start)
        rows = self._rows[first : None if stop is None else self._sample_at(stop)]
        if not rows:
            raise ValueError(
                f"t_start={start} and t_stop={stop} leave nothing of the signal, "
                f"which runs from {self.t_start} to {self.t_stop} s."
            )
        return replace(self, t_start=self.t_start + first / self.sampling_rate, _rows=rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, key: Any) -> FloatArray:
        keys = key if isinstance(key, tuple) else (key,)
        samples, channels = (slice(None) if k is ... else k for k in (*keys, ...)[:2])
        if len(keys) > 2 or not isinstance(samples, slice | Integral):
            raise IndexError("Index a Signal as [start:stop] or [start:stop, channels].")
        rows = self._rows[samples]
        columns = np.array(self._columns)[channels]
        values = self._load(rows if isinstance(rows, range) else range(rows, rows + 1), columns)
        return values if isinstance(rows, range) else values[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self[:], dtype)

    def __repr__(self) -> str:
        return (
            f"Signal({len(self)} samples, {self.shape[1]} channel(s), {self.sampling_rate:.10g} Hz,"
            f" {self.t_start:.10g} to {self.t_stop:.10g} s)"
        )

    def _load(self, rows: range, columns: Any) -> FloatArray:
        if not rows or not columns.size:
            return np.empty((len(rows), *columns.shape))
        distinct, order = np.unique(columns, return_inverse=True)  # HDF5 reads only in order
        start, stop = min(rows[0], rows[-1]), max(rows[0], rows[-1]) + 1
        block = np.asarray(self._read(start, stop, distinct.tolist()))[:: rows.step]
        values = np.take(block, order, axis=1).astype(np.float64, order="C", copy=False)
        if block.dtype.kind == "f" and not np.isfinite(values).all():
            row = rows[np.argwhere(~np.isfinite(values))[0, 0]]
            raise ValueError(
                f"The signal holds NaN or infinite values, the first at "
                f"{self.t_start + (row - self._rows[0]) / self.sampling_rate:.10g} s; "
                "fill them in, or choose a range or channels without them."
            )
        return values

    def _position(self, channel: Any) -> int:
        names = self.channel_names
        if isinstance(channel, str) and channel in names:
            return names.index(channel)
        if str(channel).isdecimal() and int(channel) < len(names):
            return int(channel)
        raise ValueError(
            f"{option('channels')} must be positions from 0 to {len(names) - 1}, or among the "
            f"names {some(names)}, not {channel!r}."
        )

    def _sample_at(self, time: float) -> int:
        """The first sample that is not before `time`, give or take rounding."""
        slack = max(1e-6, 4 * math.ulp(time) * self.sampling_rate)
        position = (time - self.t_start) * self.sampling_rate - min(slack, 0.5)
        return math.ceil(min(max(position, 0), len(self)))


def make_signal(
    read: Read,
    shape: Sequence[int],
    sampling_rate: Any,
    t_start: Any = 0.0,
    names: Iterable[Any] | None = None,
    units: Iterable[Any] | None = None,
    positions: Any = None,
    groups: Any = None,
) -> Signal:
    n_samples, n_channels = map(int, shape)
    if not n_samples or not n_channels:
        raise ValueError(f"The signal is empty: its shape is {(n_samples, n_channels)}.")
    rate = in_hertz(sampling_rate)
    if rate is None:
        raise ValueError(f"The sampling rate is not stated; give {option('sampling_rate')} in Hz.")
    return Signal(
        rate,
        finite_time(t_start, "t_start"),
        read,
        range(n_samples),
        tuple(range(n_channels)),
        tuple(map(str, range(n_channels) if names is None else names)),
        ("",) * n_channels if units is None else tuple(map(str, units)),
        None if positions is None else np.array(positions, float),
        None if groups is None else tuple(np.asarray(groups).tolist()),
    )


def from_array(array: Any, sampling_rate: Any, t_start: Any = 0.0, **labels: Any) -> Signal:
    """Over anything sliceable as [sample] or [sample, channel]: NumPy, HDF5, Zarr."""
    if np.dtype(array.dtype).kind not in "iuf" or len(array.shape) not in (1, 2):
        raise ValueError(
            "The signal must be real numbers, as [sample] or [sample, channel], "
            f"but it is {array.dtype} of shape {array.shape}."
        )

    def read(start: int, stop: int, columns: list[int]) -> Any:
        if len(array.shape) == 1:
            return np.asarray(array[start:stop])[:, None]
        block = np.asarray(array[start:stop, columns[0] : columns[-1] + 1])
        return (
            block if block.shape[1] == len(columns) else block[:, np.subtract(columns, columns[0])]
        )

    def read_mapped(start: int, stop: int, columns: list[int]) -> Any:
        block = np.array(read(start, stop, columns))
        array._mmap.madvise(mmap.MADV_DONTNEED)  # or all that was ever read would stay resident
        return block

    is_mapped = getattr(array, "mode", None) == "r" and getattr(array, "_mmap", None) is not None
    reader = read_mapped if is_mapped and hasattr(mmap, "MADV_DONTNEED") else read
    return make_signal(reader, (*array.shape, 1)[:2], sampling_rate, t_start, **labels)


def check_rate(signal: Signal, sampling_rate: Any) -> Signal:
    """`signal`, unless the user states a rate that it does not have."""
    rate = in_hertz(sampling_rate)
    if rate is not None and not math.isclose(rate, signal.sampling_rate, rel_tol=1e-4):
        raise ValueError(
            f"The signal's own rate is {signal.sampling_rate:.10g} Hz, not {rate:.10g}; "
            f"leave out {option('sampling_rate')}."
        )
    return signal


def one_segment(segments: Sequence[Any], segment: Any) -> Any:
    if segment is None and len(segments) == 1:
        return segments[0]
    if is_integer(segment) and 0 <= segment < len(segments):
        return segments[int(segment)]
    raise ValueError(
        f"The signal has {len(segments)} segment(s); set {option('segment')} to one of them, "
        "counting from 0."
    )
