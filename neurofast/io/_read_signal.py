"""`read_signal`: a continuous signal from a file, left on disk where the format allows."""

from collections.abc import Iterable
from typing import Any

from neurofast._core.files import PathLike
from neurofast.io._common.clock import in_hertz
from neurofast.io._common.errors import reading
from neurofast.io._common.paths import existing_path
from neurofast.io._common.request import Request
from neurofast.io._common.signal import Signal, check_rate, one_segment
from neurofast.io._common.units import time_range
from neurofast.io._registry import read


def read_signal(
    path: PathLike,
    *,
    t_start: float | None = None,
    t_stop: float | None = None,
    channels: Iterable[int | str] | int | None = None,
    stream: str | None = None,
    segment: int | None = None,
    sampling_rate: float | None = None,
    dtype: Any = None,
    n_channels: int | None = None,
    header_bytes: int = 0,
) -> Signal:
    """Open a continuous signal; the format is found from the file.

    It reads NPY, NPZ, MATLAB, HDF5 and NWB files, tables, raw binary, SpikeInterface's folders, and
    acquisition systems' files such as .abf, .ncs, .ns6 and .rhd.

    Parameters
    ----------
    path : str or path-like
        The file or the folder.
    t_start, t_stop : float, optional
        Keep this range, in seconds.
    channels : int, str or list of them, optional
        The names, or positions from 0, of the channels to keep.
    stream : str, optional
        The variable, NWB series or Neo stream, where the file holds several.
    segment : int, optional
        The sweep or continuous stretch, from 0, where the range reaches several.
    sampling_rate : float, optional
        In Hz, where the file does not say. It overrides a variable such as `fs`.
    dtype : str or numpy.dtype, optional
        The type of a sample of raw binary, such as "int16".
    n_channels : int, optional
        The number of interleaved channels of raw binary.
    header_bytes : int, default=0
        The bytes to skip at the start of raw binary.

    Returns
    -------
    Signal
        On the file's clock. The samples stay on disk where the format allows.
    """
    t_start, t_stop = time_range(t_start, t_stop)
    segments = read_segments(path, channels, stream, sampling_rate, dtype, n_channels, header_bytes)
    reached = [
        signal
        for signal in segments
        if (t_start is None or t_start < signal.t_stop)
        and (t_stop is None or t_stop > signal.t_start)
    ]
    if segment is None and len(reached) == 1:
        segments = reached
    with reading(str(path)):
        return one_segment(segments, segment).restrict(t_start, t_stop)


def read_segments(
    path: PathLike,
    channels: Any = None,
    stream: str | None = None,
    sampling_rate: float | None = None,
    dtype: Any = None,
    n_channels: int | None = None,
    header_bytes: int = 0,
) -> list[Signal]:
    """Every sweep or continuous stretch of the file."""
    rate, source = in_hertz(sampling_rate), existing_path(path)
    request = Request(
        stream=stream,
        sampling_rate=rate,
        dtype=dtype,
        n_channels=n_channels,
        header_bytes=header_bytes,
    )
    with reading(source):
        found = [check_rate(signal, rate) for signal in read(source, request, "signal")]
        return found if channels is None else [signal.select(channels) for signal in found]
